"""The one way in for files."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import arrange
from dirichlet_t.reading.binary import read_npy, read_parquet
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.delimited import read_delimited
from dirichlet_t.reading.limits import check_finite, check_size
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.numerals import mask_codes
from dirichlet_t.reading.options import ReadOptions, as_separator, as_texts
from dirichlet_t.reading.workbook import read_workbook

_Reader = Callable[[Path, ReadOptions, Notes], Source]
_READERS: dict[bytes, _Reader] = {
    b"PK\x03\x04": read_workbook,
    b"PAR1\x15": read_parquet,
    b"\x93NUMPY": read_npy,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"%PDF": "a PDF document",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"MATLAB 5": "a MATLAB file",
}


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
    row_labels: str | bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    columns: str | Iterable[str | int] | None = None,
    exclude: str | Iterable[str | int] = (),
) -> pd.DataFrame:
    """Read a file into the DataFrame that `fit` would use: floats, with one observation in each row.

    Reads delimited text (also compressed), xlsx, Parquet, npy, GEO series matrix, GCT and PCL. An option
    left at None is worked out from the file. What was assumed is kept in the frame's ``attrs`` and
    reaches the report; a guess that deserves a look also gives a `DataWarning`.

    Args:
        path: the file. Its content decides the format, not its name.
        sheet: the name of a worksheet, or its position from 0.
        transpose: whether each row of the file is a variable. By default only in GEO, GCT and PCL files.
        separator: one character, or "comma", "tab", "semicolon", "pipe" or "space" (any run of blanks).
        decimal: "." or ",".
        encoding: any that Python knows, such as "cp1251" or "shift_jis".
        skip_rows: the number of lines to pass over at the top.
        header: whether the table's first row names its columns.
        row_labels: True for the first column of the file, False for none, or the name of a column.
        missing: codes for a missing cell, such as -999, besides an empty cell, NA, NaN and the like.
        columns: the variables to keep, in this order.
        exclude: the columns to leave out.

    Raises:
        InputError: the file is unreadable, ambiguous or past the limits, or has a word or an infinity
            among its numbers. The message names the place and the option that settles it.
    """
    options = ReadOptions(
        sheet=sheet,
        transpose=transpose,
        separator=as_separator(separator),
        decimal=decimal,
        encoding=encoding,
        skip_rows=skip_rows,
        header=header,
        row_labels=row_labels,
        missing=as_texts(missing),
        columns=None if columns is None else as_texts(columns),
        exclude=as_texts(exclude),
    )
    notes = Notes()
    cells = arrange(_read_source(path, options, notes), options, notes)
    check_size(*cells.values.shape)
    cells.refuse_words()
    values = mask_codes(cells.values, options.missing)
    check_finite(values, cells.rows, cells.columns)
    frame = pd.DataFrame(values, index=cells.rows, columns=cells.columns, copy=False)
    notes.attach(frame)
    notes.announce()
    return frame


def _read_source(path: str | os.PathLike[str], options: ReadOptions, notes: Notes) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        if not file.is_file():
            fault = "is a folder or a pipe" if file.exists() else "does not exist"
            raise InputError(f"{str(file)!r} {fault}. Give the path of a file that holds a table.")
        return _reader_for(file)(file, options, notes)
    except OSError as error:
        raise InputError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from None


def _reader_for(file: Path) -> _Reader:
    with file.open("rb") as stream:
        start = stream.read(16)
    for magic, form in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{file.name!r} is {form}. Save the table as CSV, xlsx, Parquet or npy.")
    return next((reader for magic, reader in _READERS.items() if start.startswith(magic)), read_delimited)
