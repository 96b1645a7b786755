"""The one way in for files."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import among, arrange, find_label_column
from dirichlet_t.reading.cells import Cells, Source
from dirichlet_t.reading.formats import reader_for
from dirichlet_t.reading.limits import check_finite, check_size
from dirichlet_t.reading.long_tables import refuse_long
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.numerals import Kind, mask_codes, with_limits
from dirichlet_t.reading.odd_rows import feature_rows, odd_rows
from dirichlet_t.reading.options import ReadOptions


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    transpose: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    header: bool | None = None,
    header_row: int | Iterable[int] | None = None,
    row_labels: str | bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    columns: str | Iterable[str | int] | None = None,
    column_pattern: str | Iterable[str] = (),
    exclude: str | Iterable[str | int] = (),
    drop_rows: str | int | Iterable[str | int] = (),
    text_columns: str | Iterable[str] = (),
    levels: Iterable[str] | Iterable[Iterable[str]] = (),
    pivot: Iterable[str] = (),
    as_is: str | Iterable[str] | bool = (),
) -> pd.DataFrame:
    """Read a file into the DataFrame that `fit` would use, with one observation in each row.

    Reads delimited text (also compressed), xlsx, xls, ods, SPSS, Stata, SAS transport, R, Parquet, npy, GEO
    series matrix, GCT and PCL. Columns are floats, or categoricals where the file says so. A cell such
    as "<0.5" stays text, which `fit` takes for a censored value. An option left at None is worked out
    from the file.

    Each choice that was made is kept as a notice in the frame's ``attrs``, and reaches the report. A column
    that is renamed or left out, and a row that is no observation, also give a `DataWarning`.

    Args:
        path: The file to read. Its content decides the format, not its name.
        sheet: The name of a worksheet or of an R object, or its position from 0.
        transpose: Whether each row of the file is a variable. By default that is assumed only in GEO, GCT and
            PCL files.
        separator: What stands between two cells: one character, or "comma", "tab", "semicolon", "pipe" or
            "space". The last means any run of blanks.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file. Any that Python knows will do, such as "cp1251" or "shift_jis".
        skip_rows: The number of lines to pass over at the top.
        header: Whether the table's first row names its columns.
        header_row: The line that holds the names, counted from 1. The names on several lines are joined.
        row_labels: The column that labels the rows: True for the first, False for none, or a name.
        missing: Codes for a missing cell, such as -999, besides an empty cell, NA, NaN and the like.
        columns: The variables to keep, in this order.
        column_pattern: A pattern for the names of the columns to keep, with * for any text and ? for one
            character.
        exclude: The columns to leave out.
        drop_rows: The labels of the rows to leave out.
        text_columns: The columns to keep as text even if they hold numbers, such as the codes of sites.
        levels: The words of ordered answers, from the lowest to the highest. They become 1, 2 and so on.
            For several scales, give a list of such lists. The usual English scales need none.
        pivot: For a long table, three columns: the one that names the rows, the one that names the variables,
            and the one that holds the values.
        as_is: The columns that stay variables and are read as they are written: an answer such as "6 - Not
            applicable" keeps its number, a nominal column keeps its codes as ordered levels, and a percent
            sign on only some cells is dropped. True does so for all columns, and also accepts short lines,
            rows named as genes, and whatever a workbook stores for formulas that were never calculated.

    Returns:
        The table, with one observation in each row.

    Raises:
        InputError: the file is unreadable, ambiguous or past the limits, or has a word or an infinity
            among its numbers. The message names the place and the option that settles it.
    """
    return read_frame(**locals())


def read_frame(path: str | os.PathLike[str], **given: Any) -> pd.DataFrame:
    """`read_table`, with the further settings of `ReadOptions`."""
    (frame,) = read_stretches(path, **given)
    return frame


def read_stretches(path: str | os.PathLike[str], **given: Any) -> Iterator[pd.DataFrame]:
    """The whole table, or with `stream` a long text file a stretch of rows at a time, all laid out alike."""
    options = ReadOptions.of(**given)
    notes = Notes(reading=options.given)
    label_column = None
    said = set[str]()
    for number, source in enumerate(_sources(path, options, notes)):
        if not source.transpose:
            source = source._replace(cells=_with_numbered_answers(source, options, notes))
        if number == 0:
            if not (options.chooses_columns or source.transpose or options.needed or options.text_columns):
                refuse_long(source.cells)
            label_column = find_label_column(source, options, notes)
        frame = _as_frame(arrange(source, label_column, options, notes), source, options, notes)
        Notes(warnings=[warning for warning in notes.all_warnings if warning not in said]).announce()
        said.update(notes.all_warnings)
        notes.codes = {name: notes.codes[name] for name in map(str, frame.columns) if name in notes.codes}
        notes.attach(frame)
        notes.notices.clear()
        yield frame


def _with_numbered_answers(source: Source, options: ReadOptions, notes: Notes) -> Cells:
    """A needed column of words stays as it is written, since it may be a categorical covariate."""
    cells = source.cells
    as_given = among(cells.columns, (*options.text_columns, *options.as_written, *source.ordered))
    needed = among(cells.columns, options.needed)
    cells = cells.with_numbered_answers(notes, ~as_given & ~needed, as_is=options.as_is)
    mostly_numbers = ~as_given & needed & ~cells.is_text
    return cells.with_numbered_answers(notes, mostly_numbers, must_repeat=False, as_is=options.as_is)


def _sources(path: str | os.PathLike[str], options: ReadOptions, notes: Notes) -> Iterator[Source]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        if not file.is_file():
            fault = "is a folder or a pipe" if file.exists() else "does not exist"
            raise InputError(f"{str(file)!r} {fault}. Give the path of a file that holds a table.")
        yield from reader_for(file)(file, options, notes)
    except OSError as error:
        raise InputError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from None


def _as_frame(cells: Cells, source: Source, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Floats, but for categories, the columns that are kept as text, and those with cells such as <0.5."""
    needed = among(cells.columns, options.needed)
    named_as_text = among(cells.columns, (*options.text_columns, *options.as_written))
    text = named_as_text | (cells.is_text & needed)
    declared = among(cells.columns, source.ordered) & ~text
    is_label = needed | among(cells.columns, source.nominal)
    declared |= among(cells.columns, source.unordered) & is_label & ~named_as_text
    declared &= not source.transpose
    if options.columns is None:
        text |= cells.is_text & ~declared & options.spare_text
    numbers = cells.take(np.flatnonzero(~text & ~declared))
    if options.columns is None:
        numbers = numbers.without_text(notes)
    is_settled = options.transpose is not None or source.transpose or options.pivot or options.stream
    if not (is_settled or options.as_is is True):
        for question in feature_rows(cells.rows, cells.columns):
            raise InputError(question)
    check_size(len(numbers.rows), len(numbers.columns), source.transpose)
    numbers.check_words(notes, options.as_is, options.missing)
    values = mask_codes(numbers.values, options.missing)
    check_finite(values, numbers.rows, numbers.columns)
    if not (source.transpose or options.stream or options.spare_text or options.as_is is True):
        notes.warnings += odd_rows(values, numbers.rows)
    frame = pd.DataFrame(values, index=numbers.rows, columns=numbers.columns, copy=False)
    censoring = numbers.censoring
    for j in np.flatnonzero(censoring.any(axis=0)).tolist():
        frame.isetitem(j, with_limits(values[:, j], censoring[:, j]))
    if not (text | declared).any():
        return frame
    others = {
        cells.columns[j]: _as_given(cells, j, declared[j], options)
        for j in np.flatnonzero(text | declared).tolist()
    }
    frame = pd.concat([frame, pd.DataFrame(others, frame.index)], axis=1)
    return frame.loc[:, [name for name in cells.columns if name in frame.columns]]


def _as_given(cells: Cells, j: int, is_categorical: bool, options: ReadOptions) -> Any:
    column = cells.original(j)
    absent = (cells.kinds[:, j] != Kind.WORD) & np.isnan(mask_codes(cells.values[:, j], options.missing))
    absent &= ~among(column, options.known_words)
    if is_categorical:
        return column.array.remove_categories(column[absent].dropna().unique())
    return column.array if column.dtype.kind == "M" else column.astype(str).where(~absent).array
