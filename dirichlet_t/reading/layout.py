"""Where the table starts among the first rows of a file, and which rows are its header."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.reading.head import Head, extent
from dirichlet_t.reading.labels import names_labels
from dirichlet_t.reading.notes import Notes, named, quoted
from dirichlet_t.reading.numerals import Kind, kind_of
from dirichlet_t.reading.options import ReadOptions
from dirichlet_t.reading.rows import Row, Shape

_HEADER_OPTION = "header=True or False (--header, --no-header)"


@dataclass(frozen=True)
class Layout:
    """What the first rows show.

    Attributes:
        names: a name, perhaps empty, for each column; None if there is no header.
        start: the position of the first row of data.
        labelled: whether the header is one cell short, which makes the first column labels.
    """

    names: list[str] | None
    start: int
    shape: Shape
    labelled: bool


def find_layout(rows: list[Row], options: ReadOptions, notes: Notes, known_format: bool) -> Layout:
    """A known format starts with its header."""
    head = Head(rows, options.missing)
    header, start = (
        ([0], 1) if known_format and options.header is not False else _find_header(head, options, notes)
    )
    names = None
    labelled = False
    if header:
        lines = [head.lines[row] for row in header]
        notes.notices.append(
            f"Joined the names on {named('line', lines)}."
            if header[1:]
            else f"Line {lines[0]} is the header."
        )
        names, labelled = _fit_header(head, header, start, options)
        if (
            start - header[0] > 1
            and start < len(rows)
            and head.cells[start][0]
            and extent(head.cells[start]) == 1
        ):
            names[0], header, start = head.cells[start][0], [*header, start], start + 1  # as pandas writes it
    else:
        notes.notices.append("Found no header, so the columns are numbered from 0.")
    if skipped := [line for row, line in enumerate(head.lines[:start]) if row not in header]:
        notes.notices.append(f"Skipped {named('line', skipped)}, above the table.")
    not_numeric = ~head.numeric
    not_numeric[0] |= labelled or known_format or head.starts_with_labels(names[0] if names else None, start)
    shape = Shape(
        width=max(head.width, len(names or ())),
        filled_width=max(head.filled_width, extent(names or ())),
        numeric_width=head.width - int(not_numeric.sum()),
    )
    return Layout(names, start, shape, labelled)


def _find_header(head: Head, options: ReadOptions, notes: Notes) -> tuple[list[int], int]:
    """The positions of the header's rows, and of the first row of data."""
    positions = range(len(head.lines))
    if options.header_row:
        if absent := set(options.header_row) - set(head.lines):
            raise InputError(
                f"Line {min(absent)} is empty or past the top of the table. Give another header_row."
            )
        header = [head.lines.index(line) for line in sorted(set(options.header_row))]
        return header, _past_units(head, header[-1])
    if options.skip_rows is not None and options.header is not None:
        return ([0], 1) if options.header else ([], 0)
    full = [i for i in positions if not head.comments[i] and head.fits(head.cells[i])]
    if options.header is False:
        return [], min(full, default=0)

    dense = next((i for i in full if head.is_data(i) and head.share(i, Kind.NUMBER) > 0.5), len(positions))
    if candidates := [i for i in range(dense) if head.is_names(i) and not head.comments[i]]:
        return _choose_header(head, candidates, notes)
    first = next((i for i in full if head.is_data(i) or _is_all_missing(head, i)), min(full, default=0))
    commented = first > 0 and head.comments[first - 1] and head.fits(_uncomment(head, first - 1))
    if commented and head.is_names(first - 1):
        return [first - 1], first
    if options.header or _is_numeric_header(head, first, notes):
        return [first], first + 1
    return [], first


def _is_all_missing(head: Head, row: int) -> bool:
    return head.share(row, Kind.MISSING) > 0 and head.share(row, Kind.WORD) == 0


def _past_units(head: Head, row: int) -> int:
    return next(
        (below for below in range(row + 1, len(head.lines)) if not head.is_units(below)), len(head.lines)
    )


def _choose_header(head: Head, candidates: list[int], notes: Notes) -> tuple[list[int], int]:
    """Of several rows of words, such as titles, groups, names and units, those most like names.

    That is the row with the most different cells, unless it only describes a row of codes above it. Two
    rows that tell the columns apart only together are joined.
    """

    def distinct(row: int) -> int:
        return len(set(head.cells[row]) - {""})

    best = max(candidates, key=lambda row: (head.fits(head.cells[row]), distinct(row)))
    above = [row for row in candidates if row < best and head.fits(head.cells[row])]
    codes = [row for row in above if distinct(row) > extent(head.cells[row]) / 2]
    header = [codes[0] if codes and _is_description(head.cells[best]) else best]
    start = _past_units(head, best)
    if header == [best] and not _are_distinct(head.cells[best]):
        pairs = ([row, row + 1] for row in (best - 1, best) if 0 <= row < start - 1)
        header = next((pair for pair in pairs if _are_two_levels(head, pair)), header)
    if rivals := [head.lines[row] for row in (*above, *range(best, start)) if row not in header]:
        notes.notices.append(
            f"Took {named('line', (head.lines[row] for row in header))} for the header and skipped "
            f"{named('line', rivals)}. To choose another, give its number in header_row= (--header-row)."
        )
    return header, start


def _is_description(cells: list[str]) -> bool:
    """Whether most cells are questions, sentences or JSON."""
    return sum(cell.endswith(("?", "}")) or cell.count(" ") > 1 for cell in cells) > len(cells) / 2


def _are_distinct(cells: list[str]) -> bool:
    return len(set(names := [cell for cell in cells if cell])) == len(names)


def _are_two_levels(head: Head, rows: list[int]) -> bool:
    levels = [head.cells[row] for row in rows]
    return all(sum(map(bool, cells)) > 1 and head.fits(cells) for cells in levels) and _are_distinct(
        _join(levels)
    )


def _join(levels: list[list[str]]) -> list[str]:
    """A name in an upper level spans the empty cells to its right, as a merged cell does."""

    def spanning(left: str, cell: str) -> str:
        return cell or left

    spans = [list(accumulate(cells, spanning)) for cells in levels[:-1]]
    names = [" ".join(filter(None, parts)) for parts in zip_longest(*spans, levels[-1], fillvalue="")]
    return names[: max(map(extent, levels))]


def _is_numeric_header(head: Head, row: int, notes: Notes) -> bool:
    """Whether a first row that has numbers names the columns, as years, doses and positions do."""
    cells = head.cells[row]
    line = head.lines[row]
    if len(cells) == head.filled_width - 1 or cells == ["", *map(str, range(len(cells) - 1))]:
        return True
    if (stray := (head.kinds[row] == Kind.WORD) & head.numeric).any() and not names_labels(cells[0]):
        raise InputError(
            f"Line {line} mixes numbers with {quoted(cells[stray.argmax()])}, so it may be a header or a "
            f"row of data. Say which with {_HEADER_OPTION}."
        )
    if names_labels(cells[0]) and (cells[0] or head.starts_with_labels(None, row + 1)):
        return True
    values = head.values(row)[:, head.numeric]
    first = values[0]
    below = values[1:][~np.isnan(values[1:])]
    whole = len(set(first)) == len(first) and (first == first.round()).all()
    counts_columns = len(first) > 3 and (first == np.arange(len(first))).all()
    if counts_columns or (
        whole and below.size > 3 and (below != below.round()).mean() > 0.8 and _bare(cells)
    ):
        notes.notices.append(
            f"Took the numbers on line {line} for column names, as they are unlike the rows below. "
            "If they are data, use header=False (--no-header)."
        )
        return True
    return False


def _bare(cells: Sequence[str]) -> bool:
    """Whether no number is written with decimals, as a measured 3.0 would be."""
    return all(cell.isdigit() for cell in cells if kind_of(cell) == Kind.NUMBER)


def _uncomment(head: Head, row: int) -> list[str]:
    """The cells of a header that is written as a comment, as NumPy's savetxt does."""
    cells = head.cells[row]
    if not head.comments[row]:
        return cells
    first = cells[0].lstrip("#!/ ")
    return [first, *cells[1:]] if first or len(cells) <= head.width else cells[1:]


def _fit_header(head: Head, header: list[int], start: int, options: ReadOptions) -> tuple[list[str], bool]:
    """A name for each column, and whether the header leaves the first column to the row labels."""
    names = _join([head.cells[row] for row in header]) if header[1:] else _uncomment(head, header[0])
    if len(names) >= head.filled_width and not (len(names) < head.width and not names[-1]):
        return names + [""] * (head.width - len(names)), False
    is_short = extent(names) == head.filled_width - 1
    if is_short and (options.row_labels is True or head.starts_with_labels("", start)):
        return ["", *names] + [""] * (head.width - len(names) - 1), True
    remedy = (
        "If the first column labels the rows, use row_labels=True (--row-labels)."
        if is_short
        else ("Correct it, or use separator= (--separator) or header_row= (--header-row).")
    )
    raise InputError(
        f"The header on line {head.lines[header[0]]} has {extent(names)} names, "
        f"but the rows have {head.filled_width} cells. {remedy}"
    )
