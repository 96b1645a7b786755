"""The formats, each known by its first bytes. A reader gives the cells, whole or in stretches of rows."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import decompressed
from dirichlet_t.reading.formats import arrays, delimited, r_data, statistical, workbooks
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.options import ReadOptions

Reader = Callable[[Path, ReadOptions, Notes], Iterator[Source]]

_READERS: dict[bytes, Reader] = {
    rb"PK\x03\x04": workbooks.read_zipped,
    rb"\xd0\xcf\x11\xe0": workbooks.read_xls,
    rb"PAR1\x15": arrays.read_parquet,
    rb"\x93NUMPY": arrays.read_npy,
    rb"\$FL[23]": statistical.read_spss,
    rb"<stata_dta>|[h-s][\x01\x02]\x01": statistical.read_stata,
    rb"HEADER RECORD\*{3}": statistical.read_sas_transport,
}
_R_DATA = rb"RD[AX][23]\n|X\n\x00\x00\x00|A\n[23]\n[0-9]{6}\n"  # under any compression
_REFUSED = {
    rb"\x89HDF": "an HDF5 or netCDF file",
    rb"%PDF": "a PDF document",
    rb"MATLAB 5": "a MATLAB file",
    rb"\x00{12}\xc2\xea\x81\x60": "a sas7bdat file",
}


def reader_for(file: Path) -> Reader:
    with file.open("rb") as stream:
        start = stream.read(16)
    for magic, form in _REFUSED.items():
        if re.match(magic, start):
            raise InputError(f"{file.name!r} is {form}. Save the table as CSV, xlsx, Parquet or npy.")
    for magic, reader in _READERS.items():
        if re.match(magic, start):
            return reader
    with decompressed(file) as stream:
        return r_data.read_r if re.match(_R_DATA, stream.read(16)) else delimited.read_delimited
