"""What workbooks share: the choice of a sheet, and its cells as text."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.grid import read_grid
from dirichlet_t.reading.limits import too_large
from dirichlet_t.reading.notes import Notes, listed, quoted
from dirichlet_t.reading.numerals import is_number
from dirichlet_t.reading.options import ReadOptions
from dirichlet_t.reading.rows import Row

_MOST_ROWS = 1 << 20


class Sheet(NamedTuple):
    visible: bool
    values: Callable[[], Iterable[Iterable[Any]]]  # row by row, from the first

    def rows(self, decimal: str = ".") -> Iterator[Row]:
        for line, values in enumerate(self.values(), start=1):
            if line > _MOST_ROWS:
                raise too_large(f"The sheet has more than {_MOST_ROWS:,} rows")
            cells = [_as_text(value, decimal) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            yield line, cells

    def has_table(self) -> bool:
        """Whether there are numbers side by side near the top, as there are not on a cover sheet."""
        return self.visible and any(sum(map(is_number, cells)) > 1 for _, cells in islice(self.rows(), 100))


def read_sheets(sheets: dict[str, Sheet], options: ReadOptions, notes: Notes) -> Iterator[Source]:
    options.refuse("separator", "encoding", form="a workbook")
    filled = (name for name, sheet in sheets.items() if any(cells for _, cells in sheet.rows()))
    name = choose_sheet(list(sheets), filled, lambda name: sheets[name].has_table(), options.sheet, notes)
    rows = islice(sheets[name].rows(options.decimal or "."), options.lines_above, None)
    return read_grid(rows, options, notes, short_rows="pad")


def choose_sheet(
    names: list[str],
    filled: Iterable[str],
    has_table: Callable[[str], bool],
    wanted: str | int | None,
    notes: Notes,
    noun: str = "sheet",
) -> str:
    """The one that is `wanted`, or else the first that holds a table."""
    if wanted is None:
        if not (filled := list(filled)):
            raise InputError("The workbook is empty.")
        chosen = next(filter(has_table, filled), filled[0])
        if len(filled) > 1:
            notes.notices.append(
                f"Of the {noun}s {listed(filled)}, read {quoted(chosen)}. Choose one with sheet= (--sheet)."
            )
    elif wanted in names:
        chosen = str(wanted)
    elif not isinstance(wanted, str) and wanted < len(names):
        chosen = names[wanted]
    else:
        raise InputError(f"The file has no {noun} {quoted(wanted)}. Choose from {listed(names, most=30)}.")
    notes.notices.append(f"Read the {noun} {quoted(chosen)}.")
    return chosen


def _as_text(value: Any, decimal: str) -> str:
    """Some formats hold every number as a float, so a whole one loses its .0."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)
