"""SPSS, Stata and SAS transport files. Declared missing values are missing."""

from collections.abc import Iterator
from pathlib import Path

from pandas.api import types

from dirichlet_t.reading import limits
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import optional_library, refusing_damage
from dirichlet_t.reading.formats.declarations import with_declarations
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.options import LAYOUT_OPTIONS, ReadOptions


def read_spss(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    yield _read("read_sav", "an SPSS file", path, options, notes)


def read_stata(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    yield _read("read_dta", "a Stata file", path, options, notes)


def read_sas_transport(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    yield _read("read_xport", "a SAS transport file", path, options, notes)


def _read(function: str, form: str, path: Path, options: ReadOptions, notes: Notes) -> Source:
    options.refuse("sheet", *LAYOUT_OPTIONS, form=form)
    read = getattr(optional_library("pyreadstat", form), function)
    with refusing_damage(form):
        _, about = read(str(path), metadataonly=True, encoding=options.encoding)
        width = about.number_columns
        kinds = about.readstat_variable_types.values()
        num_rows = about.number_rows or 0
        numeric_width = sum(kind != "string" for kind in kinds)
        limits.check_file_size(num_rows, numeric_width, width, options, bool(options.transpose))
        limits.check_bytes(num_rows * sum(about.variable_storage_width.values()))
        most = 0 if num_rows > 0 else limits.MAX_CELLS // max(1, width) + 1  # some writers record no length
        frame, about = read(str(path), row_limit=most, encoding=options.encoding)
    limits.check_cells(len(frame) * (width if most else numeric_width))
    notes.notices.append(f"Read as {form}.")
    numeric = [name for name, kind in about.readstat_variable_types.items() if kind != "string"]
    for name in numeric:  # a missing cell among whole numbers makes them objects
        if types.infer_dtype(frame[name]) in ("integer", "mixed-integer-float", "integer-na"):
            frame[name] = frame[name].astype(float)
    frame = with_declarations(frame, about.variable_value_labels, about.variable_measure, options, notes)
    source = Source.of_frame(frame, options, notes)
    return source._replace(nominal=source.unordered)
