"""Expression formats with one gene in each row: GEO series matrix, GCT and PCL."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from dirichlet_t.errors import InputError
from dirichlet_t.reading.layout import Row
from dirichlet_t.reading.notes import Notes, named

_PCL_COLUMNS = ("NAME", "GWEIGHT", "GORDER")
_PCL_ROWS = ("EWEIGHT", "EORDER")


class Unwrapped(NamedTuple):
    """The rows of a plain table, the format they came in, and how many lines it spent on annotation."""

    rows: Iterator[Row]
    format: str | None = None
    annotation_lines: int = 0


def unwrap(rows: Iterator[Row], notes: Notes) -> Unwrapped:
    """Strip the annotation from a known format. Any other rows pass through."""
    start = list(islice(rows, 2))
    rows = chain(start, rows)
    first = [cell.strip() for cell in start[0][1]] if start else [""]
    if first[0].lower().startswith(("!series_", "!sample_")):
        return Unwrapped((row for row in rows if not row[1][0].startswith("!")), "GEO series matrix")
    if first[0] in ("#1.2", "#1.3") and not any(first[1:]):
        return _gct(rows, notes)
    if "GWEIGHT" in first or (len(start) == 2 and start[1][1][0] in _PCL_ROWS):
        annotation = [j for j, name in enumerate(first) if j > 0 and name.upper() in _PCL_COLUMNS]
        genes = (row for row in rows if row[1][0] not in _PCL_ROWS)
        return Unwrapped(_without(genes, first, annotation, notes), "PCL", len(_PCL_ROWS))
    return Unwrapped(rows)


def _gct(rows: Iterator[Row], notes: Notes) -> Unwrapped:
    try:
        (_, version), (_, sizes), header = islice(rows, 3)
        _, _, num_columns, num_rows = map(int, sizes[:4]) if version[0].strip() == "#1.3" else (0, 0, 1, 0)
        genes = chain([header], islice(rows, num_rows, None))
    except ValueError:
        raise InputError(
            "The file starts as GCT does, but its sizes (line 2) or its header (line 3) cannot be read. "
            "Correct them, or pass over the first lines with skip_rows= (--skip-rows)."
        ) from None
    annotation = list(range(1, min(1 + num_columns, len(header[1]))))
    return Unwrapped(_without(genes, header[1], annotation, notes), "GCT", 1 + num_rows)


def _without(rows: Iterator[Row], header: list[str], positions: list[int], notes: Notes) -> Iterator[Row]:
    if positions:
        notes.notices.append(f"Left out the annotation in {named('column', (header[j] for j in positions))}.")
    dropped = set(positions)
    return ((line, [cell for j, cell in enumerate(cells) if j not in dropped]) for line, cells in rows)
