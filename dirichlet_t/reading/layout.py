"""Where the table starts among the first rows of a file, and which row is its header."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.reading.labels import names_labels, reason_for_labels
from dirichlet_t.reading.notes import Notes, named, quoted
from dirichlet_t.reading.numerals import Kind, kind_of, rough_value
from dirichlet_t.reading.options import ReadOptions

Row = tuple[int, list[str]]
"""A line number, from 1, and the cells on that line."""

COMMENT_MARKS = ("#", "!", "//")
_COLUMNS_SEEN = 300
_HEADER_OPTION = "header=True or False (--header, --no-header)"


@dataclass(frozen=True)
class Layout:
    """What the first rows show.

    Attributes:
        names: a name, perhaps empty, for each column; None if there is no header.
        start: the position of the first row of data.
        width: the number of cells in a row, with any empty ones at its end.
        filled_width: the number of cells that a row needs to reach the last column in use.
        numeric_width: the number of columns, less those seen to be labels, text or empty.
        labelled: whether the header is one cell short, which makes the first column labels.
    """

    names: list[str] | None
    start: int
    width: int
    filled_width: int
    numeric_width: int
    labelled: bool


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row is a comment. A label such as #12 before numbers is not, and neither is #N/A."""
    first = cells[0]
    if not first.startswith(COMMENT_MARKS) or kind_of(first.strip()) == Kind.MISSING:
        return False
    spaced = first.lstrip("#!/")[:1] in ("", " ")
    return spaced or not any(kind_of(cell.strip()) == Kind.NUMBER for cell in cells[1:_COLUMNS_SEEN])


def find_layout(rows: list[Row], options: ReadOptions, notes: Notes) -> Layout:
    head = _Head(rows, options.missing)
    header, start = _find_header(head, options, notes)
    if skipped := [line for i, line in enumerate(head.lines[:start]) if i != header]:
        notes.notices.append(f"Skipped {named('line', skipped)}, above the table.")
    names, labelled = None, False
    if header is None:
        notes.notices.append("Found no header, so the columns are numbered from 0.")
    else:
        notes.notices.append(f"Line {head.lines[header]} is the header.")
        names, labelled = _fit_header(head, header, start, options)
    not_numeric = ~head.numeric
    not_numeric[0] |= labelled or head.starts_with_labels(names[0] if names else None, start)
    return Layout(
        names,
        start,
        width=max(head.width, len(names or ())),
        filled_width=max(head.filled_width, _extent(names or ())),
        numeric_width=head.width - int(not_numeric.sum()),
        labelled=labelled,
    )


class _Head:
    """The first rows, with the kind of each cell and the shape that the rows of numbers share."""

    def __init__(self, rows: list[Row], missing: Sequence[str]) -> None:
        self.lines = [line for line, _ in rows]
        self.cells = [[cell.strip() for cell in cells] for _, cells in rows]
        self.comments = np.array([is_comment(cells) for cells in self.cells], dtype=bool)
        self.kinds = np.full((len(rows), _COLUMNS_SEEN), Kind.EMPTY)
        for kinds, cells in zip(self.kinds, self.cells, strict=True):
            kinds[: len(cells)] = [kind_of(cell, missing) for cell in cells[:_COLUMNS_SEEN]]
        with_numbers = np.flatnonzero((self.kinds == Kind.NUMBER).any(axis=1) & ~self.comments)
        lengths = Counter(len(self.cells[i]) for i in with_numbers if len(self.cells[i]) > 1)
        if not lengths:
            raise InputError(
                "Found no rows of numbers in two or more columns. If the file has them, give the separator "
                "with separator= (--separator), or pass over the top lines with skip_rows= (--skip-rows)."
            )
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        typical = [i for i in with_numbers if len(self.cells[i]) == self.width]
        self.filled_width = max(_extent(self.cells[i]) for i in typical)
        self.kinds = self.kinds[:, : self.width]
        numbers, words = ((self.kinds[typical] == kind).sum(axis=0) for kind in (Kind.NUMBER, Kind.WORD))
        self.numeric = (numbers >= words) & (numbers > 0)

    def share(self, row: int, kind: Kind) -> float:
        """The share of the numeric columns in which a row has this kind of cell."""
        return float((self.kinds[row, self.numeric] == kind).sum() / max(self.numeric.sum(), 1))

    def is_data(self, row: int) -> bool:
        numbers = self.share(row, Kind.NUMBER)
        return not self.comments[row] and numbers > 0 and numbers >= self.share(row, Kind.WORD)

    def is_names(self, row: int) -> bool:
        """Whether a row has words over most columns of numbers, allowing for a header one cell short."""
        words = (self.kinds[row] == Kind.WORD).sum()
        wordy = self.share(row, Kind.WORD) > self.share(row, Kind.NUMBER) or not self.is_data(row)
        only_labels = len(self.cells[row]) >= self.width and self.share(row, Kind.WORD) == 0
        return bool(wordy and not only_labels and words >= max(2, self.numeric.sum() / 2))

    def is_units(self, row: int) -> bool:
        """Whether a row under the header is more of it: words where numbers belong, or only dashes."""
        if self.comments[row] or self.share(row, Kind.NUMBER) > 0:
            return False
        return self.share(row, Kind.WORD) > 0 or not "".join(self.cells[row]).strip("-")

    def fits(self, cells: Sequence[str]) -> bool:
        return self.filled_width - 1 <= len(cells) and _extent(cells) <= self.width

    def values(self, start: int) -> np.ndarray:
        """The numbers from a row on, closely enough to tell whole numbers from others."""
        values = np.full(self.kinds.shape, np.nan)
        for i, j in np.argwhere((self.kinds == Kind.NUMBER) & ~self.comments[:, None]):
            values[i, j] = rough_value(self.cells[i][j])
        return values[start:]

    def starts_with_labels(self, name: str | None, start: int) -> bool:
        return (
            reason_for_labels(name, self.values(start)[:, 0], self.kinds[start:, 0] == Kind.WORD) is not None
        )


def _find_header(head: _Head, options: ReadOptions, notes: Notes) -> tuple[int | None, int]:
    """The position of the header, if there is one, and of the first row of data."""
    positions = range(len(head.lines))
    if options.skip_rows is not None and options.header is not None:
        return (0, 1) if options.header else (None, 0)
    full = [i for i in positions if not head.comments[i] and head.fits(head.cells[i])]
    if options.header is False:
        return None, min(full, default=0)

    dense = next((i for i in full if head.is_data(i) and head.share(i, Kind.NUMBER) > 0.5), len(positions))
    if candidates := [i for i in range(dense) if head.is_names(i) and not head.comments[i]]:
        return _choose_header(head, candidates, notes)
    first = next((i for i in full if head.is_data(i) or _is_all_missing(head, i)), min(full, default=0))
    commented = first > 0 and head.comments[first - 1] and head.fits(_uncomment(head, first - 1))
    if commented and head.is_names(first - 1):
        return first - 1, first
    if options.header or _is_numeric_header(head, first, notes):
        return first, first + 1
    return None, first


def _is_all_missing(head: _Head, row: int) -> bool:
    return head.share(row, Kind.MISSING) > 0 and head.share(row, Kind.WORD) == 0


def _choose_header(head: _Head, candidates: list[int], notes: Notes) -> tuple[int, int]:
    """Of several rows of words, such as titles, groups, names and units, the one most like names."""

    def merit(row: int) -> tuple[bool, int]:
        return head.fits(head.cells[row]), len(set(head.cells[row]) - {""})

    header = max(candidates, key=merit)
    start = header + 1
    while start < len(head.lines) and head.is_units(start):
        start += 1
    above = [i for i in candidates if i < header and head.fits(head.cells[i])]
    if rivals := [head.lines[i] for i in (*above, *range(header + 1, start))]:
        notes.warnings.append(
            f"Took line {head.lines[header]} for the header and skipped {named('line', rivals)}. "
            "To choose another, give the number of lines above it with skip_rows= (--skip-rows)."
        )
    return header, start


def _is_numeric_header(head: _Head, row: int, notes: Notes) -> bool:
    """Whether a first row that has numbers names the columns, as years, doses and positions do."""
    cells, line = head.cells[row], head.lines[row]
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
    first, below = values[0], values[1:][~np.isnan(values[1:])]
    whole = len(set(first)) == len(first) and (first == first.round()).all()
    counts_columns = len(first) > 3 and (first == np.arange(len(first))).all()
    if counts_columns or (
        whole and below.size > 3 and (below != below.round()).mean() > 0.8 and _bare(cells)
    ):
        notes.warnings.append(
            f"Took the numbers on line {line} for column names, as they are unlike the rows below. "
            "If they are data, use header=False (--no-header)."
        )
        return True
    return False


def _bare(cells: Sequence[str]) -> bool:
    """Whether no number is written with decimals, as a measured 3.0 would be."""
    return all(cell.isdigit() for cell in cells if kind_of(cell) == Kind.NUMBER)


def _uncomment(head: _Head, row: int) -> list[str]:
    """The cells of a header that is written as a comment, as NumPy's savetxt does."""
    cells = head.cells[row]
    if not head.comments[row]:
        return cells
    first = cells[0].lstrip("#!/ ")
    return [first, *cells[1:]] if first or len(cells) <= head.width else cells[1:]


def _fit_header(head: _Head, header: int, start: int, options: ReadOptions) -> tuple[list[str], bool]:
    """A name for each column, and whether the header leaves the first column to the row labels."""
    names = _uncomment(head, header)
    if len(names) >= head.filled_width and not (len(names) < head.width and not names[-1]):
        return names + [""] * (head.width - len(names)), False
    is_short = _extent(names) == head.filled_width - 1
    if is_short and (options.row_labels is True or head.starts_with_labels("", start)):
        return ["", *names] + [""] * (head.width - len(names) - 1), True
    remedy = (
        "If the first column labels the rows, use row_labels=True (--row-labels)."
        if is_short
        else ("Correct it, or use separator= (--separator) or skip_rows= (--skip-rows).")
    )
    raise InputError(
        f"The header on line {head.lines[header]} has {_extent(names)} names, "
        f"but the rows have {head.filled_width} cells. {remedy}"
    )


def _extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((j + 1 for j in reversed(range(len(cells))) if cells[j]), 0)
