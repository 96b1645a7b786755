"""Rows of text, from a delimited file or a worksheet, to `Cells`."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dirichlet_t.errors import InputError
from dirichlet_t.reading.answers import Levels
from dirichlet_t.reading.cells import Cells, Source
from dirichlet_t.reading.genomics import unwrap
from dirichlet_t.reading.layout import Layout, find_layout
from dirichlet_t.reading.limits import check_file_size
from dirichlet_t.reading.notes import Notes, named, quoted
from dirichlet_t.reading.numerals import (
    Kind,
    detect_decimal,
    has_point,
    mask_codes,
    parse_numbers,
    points_may_group,
)
from dirichlet_t.reading.options import ReadOptions, is_as_is
from dirichlet_t.reading.rows import (
    COMMENT_MARKS,
    Row,
    ShortRows,
    first_table,
    is_comment,
    not_empty,
    number_levels,
    regular,
)

_HEAD_ROWS = 200
_BLOCK_CELLS = 100_000


def read_grid(
    rows: Iterator[Row],
    options: ReadOptions,
    notes: Notes,
    *,
    count_lines: Callable[[], Iterable[int]] = tuple,
    short_rows: ShortRows,
) -> Iterator[Source]:
    """Find the table in `rows` and parse it.

    `count_lines` gives a running count of the lines with content, so that a table past the limits
    is refused before it is read. `short_rows` says what becomes of a row with too few cells.
    """
    rows, format, annotation_lines = unwrap(not_empty(rows, notes), notes)
    transpose = format is not None if options.transpose is None else options.transpose
    if format:
        notes.notices.append(f"The file is in the {format} format, which has a gene in each row.")
    else:
        if options.levels:
            levels = Levels(options.levels, options.missing)
            notes.notices.append(levels.notice)
            rows = number_levels(rows, levels)
        rows = first_table(rows, options.missing, notes)
    head = _take_head(rows, pad=short_rows == "pad")
    layout = find_layout(head, options, notes, known_format=format is not None)
    width = layout.shape.width
    stream = options.stream and not (transpose or options.pivot)

    def check(num_rows: int) -> None:
        check_file_size(num_rows, layout.shape.numeric_width, width, options, transpose)

    def parsed(grid: _Grid) -> Source:
        source = _parse(grid, layout, options, notes)
        return source._replace(
            transpose=transpose, labelled=f"{format} format" if format else source.labelled
        )

    above = annotation_lines + sum(not is_comment(cells) for _, cells in head[: layout.start])
    for count in () if stream else count_lines():
        check(count - above)
    grid = _Grid(width)
    rows = regular(chain(head[layout.start :], rows), layout.shape, short_rows, notes)
    while block := list(islice(rows, max(1, _BLOCK_CELLS // width))):
        if stream and grid.lines:
            yield parsed(grid)
            grid, options = grid.successor(), replace(options, decimal=grid.decimal)
        check(len(grid.lines) + len(block))
        grid.extend(block)
    if not grid.lines:
        raise InputError("The file has a header but no rows below it. Check header= and skip_rows=.")
    yield parsed(grid)


class _Grid:
    """Trimmed text, row after row, in Arrow arrays: these take far less memory than Python strings."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.blocks: list[pa.Array] = []
        self.lines = array("q")
        self.first_row = 0
        self.decimal: str | None = None  # these two are settled by the first stretch of a stream
        self.used: np.ndarray | None = None

    def successor(self) -> "_Grid":
        following = _Grid(self.width)
        following.first_row = self.first_row + len(self.lines)
        following.used = self.used
        return following

    def extend(self, rows: list[Row]) -> None:
        cells = pa.array(list(chain.from_iterable(cells for _, cells in rows)), pa.large_string())
        self.blocks.append(pc.utf8_trim_whitespace(cells))
        self.lines.extend(line for line, _ in rows)

    def cell(self, i: int, j: int) -> str:
        return pa.chunked_array(self.blocks)[int(i) * self.width + int(j)].as_py()

    def quote(self, i: int, j: int) -> str:
        return f"{quoted(self.cell(i, j))} (line {self.lines[i]})"

    def column(self, j: int) -> list[str]:
        return [cell for block in self.blocks for cell in block[int(j) :: self.width].to_pylist()]


def _take_head(rows: Iterator[Row], pad: bool) -> list[Row]:
    head: list[Row] = []
    size = content = 0
    for row in rows:
        head.append(row)
        size = size + len(row[1])
        content = content + (not row[1][0].startswith(COMMENT_MARKS))
        if content >= _HEAD_ROWS or len(head) >= 25 * _HEAD_ROWS or (size > _BLOCK_CELLS and content > 2):
            break
    if not head:
        raise InputError("The file is empty.")
    width = max(len(cells) for _, cells in head) if pad else 0
    return [(line, cells + [""] * (width - len(cells))) for line, cells in head]


def _parse(grid: _Grid, layout: Layout, options: ReadOptions, notes: Notes) -> Source:
    decimal = grid.decimal = options.decimal or detect_decimal(grid.blocks)
    if decimal == ",":
        notes.notices.append("Commas mark the decimals.")
    parsed = zip(*(parse_numbers(block, decimal, options.missing) for block in grid.blocks), strict=True)
    values, kinds = (np.concatenate(parts).reshape(-1, grid.width) for parts in parsed)
    if options.decimal is None and decimal == "." and points_may_group(grid.blocks):
        _check_points(grid, mask_codes(values, options.missing), layout, options)
        notes.notices.append(
            "Took the points for decimal marks, though each has three digits after it. "
            "If they mark thousands, use decimal=',' (--decimal)."
        )
    if options.decimal is None and (grouped := kinds == Kind.GROUPED).any():
        i, j = divmod(int(grouped.argmax()), grid.width)
        notes.notices.append(
            f"Read {grid.quote(i, j)} as {values[i, j]:.15g}, and others like it in the same way. "
            "If that is wrong, give the decimal mark with decimal= (--decimal)."
        )
    n = len(values) - _count_footnotes(grid, kinds)
    if n < len(values):
        notes.notices.append(f"Skipped the text on {named('line', grid.lines[n:])}, below the table.")

    in_use = (kinds[:n] != Kind.EMPTY).any(axis=0)
    if layout.names is not None:
        in_use |= np.array(layout.names, dtype=object) != ""
    used = grid.used = np.flatnonzero(in_use) if grid.used is None else grid.used
    if empty := int((~in_use[: used.max(initial=0)]).sum()):
        notes.notices.append(f"Skipped {empty:,} empty {'column' if empty == 1 else 'columns'} with no name.")
    names = pd.RangeIndex(grid.width) if layout.names is None else pd.Index(layout.names)
    rows = pd.RangeIndex(grid.first_row, grid.first_row + n)
    cells = Cells(values[:n], kinds[:n], rows, names, grid.quote, lambda j: _as_labels(grid.column(j)[:n]))
    return Source(
        cells.take(used), layout.names is not None, "header, one cell short," if layout.labelled else None
    )


def _check_points(grid: _Grid, values: np.ndarray, layout: Layout, options: ReadOptions) -> None:
    """Refuse a column with both 1.234 and 987, whose order depends on what the point marks.

    Where every number of a column has the point, the two readings differ only in their unit.
    """
    pointed = has_point(grid.blocks).reshape(values.shape) & ~np.isnan(values)
    bare = ~pointed & (np.abs(values) > 0)
    for j in np.flatnonzero(pointed.any(axis=0) & bare.any(axis=0)).tolist():
        name = j if layout.names is None else layout.names[j]
        if not (is_as_is(options.as_is, name) or str(name) in options.exclude):
            with_point, without = (grid.quote(int(cells[:, j].argmax()), j) for cells in (pointed, bare))
            raise InputError(
                f"The point in {with_point} may mark decimals or thousands: every point has three digits "
                f"after it, and the same column holds {without}. Give the decimal mark: decimal='.' or "
                "decimal=',' (--decimal)."
            )


def _count_footnotes(grid: _Grid, kinds: np.ndarray) -> int:
    """How many of the last rows hold nothing but a phrase."""
    count = 0
    for i in range(len(kinds) - 1, max(len(kinds) - _HEAD_ROWS, 0), -1):
        filled = np.flatnonzero(kinds[i])
        if len(filled) != 1 or kinds[i, filled[0]] != Kind.WORD or " " not in grid.cell(i, filled[0]):
            break
        count += 1
    return count


def _as_labels(texts: list[str]) -> pd.Index:
    """Integers if that loses nothing, as it would for 007, and otherwise the text."""
    labels = pd.Index(texts)
    return labels.astype(np.int64) if labels.str.fullmatch(r"0|[1-9][0-9]{0,17}").all() else labels
