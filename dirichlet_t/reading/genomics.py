"""Expression formats with one gene in each row: GEO series matrix, GCT and PCL."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from dirichlet_t.errors import InputError
from dirichlet_t.reading.head import extent
from dirichlet_t.reading.notes import Notes, named
from dirichlet_t.reading.rows import Row

GCT_MARKS = ("#1.2", "#1.3")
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
        return Unwrapped(_geo(rows), "GEO series matrix")
    if first[0] in GCT_MARKS and not any(first[1:]):
        return _gct(rows, notes)
    if "GWEIGHT" in first or (len(start) == 2 and start[1][1][0] in _PCL_ROWS):
        annotation = [j for j, name in enumerate(first) if j > 0 and name.upper() in _PCL_COLUMNS]
        genes = (row for row in rows if row[1][0] not in _PCL_ROWS)
        return Unwrapped(_without(genes, first, annotation, notes), "PCL", len(_PCL_ROWS))
    return Unwrapped(rows)


def _geo(rows: Iterator[Row]) -> Iterator[Row]:
    declared = ""
    count = -1
    marks = set()
    for row in rows:
        if not row[1][0].startswith("!"):
            count += 1
            yield row
        elif (mark := row[1][0].strip().lower()) == "!sample_data_row_count":
            declared = f" of the {row[1][-1]} that it declares"
        else:
            marks.add(mark)
    if "!series_matrix_table_begin" in marks and "!series_matrix_table_end" not in marks:
        raise InputError(
            f"The GEO file is cut short: it has {max(count, 0):,} genes{declared}, and lacks its last line, "
            "!series_matrix_table_end. Fetch it again. To read what is there, add that line."
        )


def _gct(rows: Iterator[Row], notes: Notes) -> Unwrapped:
    try:
        (_, version), (_, sizes), header = islice(rows, 3)
        numbers = sizes[:4] if version[0].strip() == "#1.3" else [*sizes[:2], "1", "0"]
        num_genes, num_samples, num_columns, num_rows = map(int, numbers)
        genes = islice(rows, num_rows, None)
    except ValueError:
        raise InputError(
            "The file starts as GCT does, but its sizes (line 2) or its header (line 3) cannot be read. "
            "Correct them, or pass over the first lines with skip_rows= (--skip-rows)."
        ) from None

    def counted() -> Iterator[Row]:
        yield header
        count = 0
        samples = extent(header[1]) - 1 - num_columns
        for row in genes:
            count += 1
            yield row
        if (count, samples) != (num_genes, num_samples):
            raise InputError(
                f"The GCT file declares {num_genes:,} genes and {num_samples:,} samples, but has {count:,} "
                f"and {samples:,}. If it is cut short, fetch it again. To read what is there, correct line 2."
            )

    annotation = list(range(1, min(1 + num_columns, len(header[1]))))
    return Unwrapped(_without(counted(), header[1], annotation, notes), "GCT", 1 + num_rows)


def _without(rows: Iterator[Row], header: list[str], positions: list[int], notes: Notes) -> Iterator[Row]:
    if positions:
        notes.notices.append(f"Left out the annotation in {named('column', (header[j] for j in positions))}.")
    dropped = set(positions)
    return ((line, [cell for j, cell in enumerate(cells) if j not in dropped]) for line, cells in rows)
