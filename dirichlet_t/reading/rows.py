"""Filters on a file's rows of text, which leave those of one table and say what they took out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from dirichlet_t.errors import InputError
from dirichlet_t.reading.answers import Levels
from dirichlet_t.reading.notes import Notes, named
from dirichlet_t.reading.numerals import Kind, is_number, kind_of

Row = tuple[int, list[str]]
"""A line number, from 1, and the cells on that line."""

ShortRows = Literal["pad", "accept", "if_usual", "refuse"]
"""What becomes of a line with too few cells. Its last cells are missing without a word ("pad"), with a notice
("accept"), or only if several lines show that the file's writer leaves off empty cells ("if_usual")."""

COMMENT_MARKS = ("#", "!", "//")
COLUMNS_SEEN = 300
_FEWEST_ROWS = 3  # in a table that another can follow
_FEWEST_SHORT_LINES = 3  # that show a habit of the writer's, and not a slip


class Shape(NamedTuple):
    """What the rows of a table share."""

    width: int  # the number of cells in a row, with any empty ones at its end
    filled_width: int  # the number that a row needs to reach the last column in use
    numeric_width: int  # the number of columns, less those seen to be labels, text or empty


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row is a comment. A label such as #12 before numbers is not, and neither is #N/A."""
    first = cells[0]
    if not first.startswith(COMMENT_MARKS) or kind_of(first.strip()) == Kind.MISSING:
        return False
    spaced = first.lstrip("#!/")[:1] in ("", " ")
    return spaced or not any(is_number(cell.strip()) for cell in cells[1:COLUMNS_SEEN])


def not_empty(rows: Iterable[Row], notes: Notes) -> Iterator[Row]:
    skipped = pending = 0
    for row in rows:
        if any(map(str.strip, row[1])):
            skipped = skipped + pending
            pending = 0
            yield row
        else:
            pending += 1
    if skipped:
        notes.notices.append(f"Skipped {skipped:,} empty {'line' if skipped == 1 else 'lines'}.")


def number_levels(rows: Iterable[Row], levels: Levels) -> Iterator[Row]:
    return ((line, [levels.number(cell, j) for j, cell in enumerate(cells)]) for line, cells in rows)


def first_table(rows: Iterable[Row], missing: Sequence[str], notes: Notes) -> Iterator[Row]:
    """Stop where rows of numbers give way to a new header, with more numbers below it."""
    header: list[str] = []
    last: list[str] = []
    count, held = 0, list[Row]()  # the run of rows of numbers, and the rows without any since then
    for row in rows:
        cells = row[1]
        repeated = count >= _FEWEST_ROWS and cells == header
        if repeated or not any(is_number(cell.strip()) for cell in cells) or is_comment(cells):
            held.append(row)
            if count < _FEWEST_ROWS or len(held) > COLUMNS_SEEN:
                header = cells
                count = 0
                yield from held
                held = []
            continue
        if held and (held[-1][1] == header or _is_header(held[-1][1], last, cells, missing)):
            notes.notices.append(
                f"Read only the first table. Another starts on line {held[-1][0]}: to read that one, use "
                f"skip_rows={held[-1][0] - 1} (--skip-rows {held[-1][0] - 1})."
            )
            return
        yield from (*held, row)
        header = header or cells
        count = count + 1
        last = cells
        held = []
    yield from held


def _is_header(cells: list[str], above: list[str], below: list[str], missing: Sequence[str]) -> bool:
    """Whether a row has different words where both of its neighbours have two numbers or more."""
    if is_comment(cells) or abs(len(cells) - len(below)) > 1:
        return False
    numeric = [[j for j, cell in enumerate(row) if is_number(cell.strip())] for row in (above, below)]
    words = {
        cells[j] for j in numeric[1] if j < len(cells) and kind_of(cells[j].strip(), missing) == Kind.WORD
    }
    return min(map(len, numeric)) > 1 and len(words) >= max(2, len(numeric[1]) - 1)


def regular(rows: Iterable[Row], shape: Shape, short_rows: ShortRows, notes: Notes) -> Iterator[Row]:
    """The rows of data, all of one width."""
    comments: list[int] = []
    remarks: list[int] = []
    short: list[int] = []
    for line, cells in rows:
        if is_comment(cells):
            like_data = len(cells) == shape.width and is_number(cells[-1].strip())
            (remarks if like_data else comments).append(line)
            continue
        too_long = len(cells) > shape.width and any(map(str.strip, cells[shape.width :]))
        if too_long or (len(cells) < shape.filled_width and short_rows != "pad"):
            if _is_remark(cells, shape):
                remarks.append(line)
                continue
            if too_long or short_rows == "refuse":
                raise InputError(
                    f"Line {line} has {len(cells)} cells, but the table has {shape.filled_width} columns. "
                    "Write NA for a missing cell, quote a cell that holds the separator, or set separator= "
                    "(--separator)."
                )
            short.append(line)
        yield line, cells[: shape.width] + [""] * (shape.width - len(cells))
    if comments:
        notes.notices.append(f"Skipped the comments on {named('line', comments)}.")
    if remarks:
        notes.notices.append(
            f"Skipped the text on {named('line', remarks)}, which looks like a remark. A row of data needs "
            f"{shape.filled_width} cells, and no comment mark in front."
        )
    if not short:
        return
    found = f"Found fewer than {shape.filled_width} cells on {named('line', short)}"
    if short_rows == "if_usual" and len(short) < _FEWEST_SHORT_LINES:
        raise InputError(
            f"{found}. A separator may be absent, which would put values in the wrong columns, or the file "
            "may be cut short. Write NA for each missing cell. If it is the last cells that are missing, "
            "as_is=True (--as-is) reads the file so."
        )
    notes.notices.append(f"{found}, and took the last ones to be missing. If others are, write NA for them.")


def _is_remark(cells: list[str], shape: Shape) -> bool:
    """Whether a row of the wrong length is more words than numbers, and has too few numbers to be data."""
    numbers = sum(is_number(cell.strip()) for cell in cells)
    words = sum(kind_of(cell.strip()) == Kind.WORD for cell in cells)
    return words > 2 * numbers and numbers < shape.numeric_width / 2
