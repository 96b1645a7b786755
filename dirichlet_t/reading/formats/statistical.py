"""SPSS and Stata files. Declared missing values are missing, and value labels make a column ordinal."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api import types

from dirichlet_t.reading import limits
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import optional_library, refusing_damage
from dirichlet_t.reading.notes import Notes, named
from dirichlet_t.reading.options import LAYOUT_OPTIONS, ReadOptions


def read_spss(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    yield _read("read_sav", "an SPSS file", path, options, notes)


def read_stata(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    yield _read("read_dta", "a Stata file", path, options, notes)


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
    return Source.of_frame(with_value_labels(frame, about.variable_value_labels, notes), options, notes)


def with_value_labels(
    frame: pd.DataFrame, labelled: dict[Any, Iterable[float]], notes: Notes
) -> pd.DataFrame:
    """A column is ordinal if all its values have labels. They keep their numbers."""
    ordinal = [
        name
        for name, codes in labelled.items()
        if types.is_numeric_dtype(frame[name]) and frame[name].dropna().isin(list(codes)).all()
    ]
    if ordinal:
        notes.notices.append(
            f"Took the labelled values of {named('column', ordinal)} for levels, in the order of their "
            "numbers. Leave out any that have no order with exclude= (--exclude)."
        )
    return frame.astype(dict.fromkeys(ordinal, float)).astype(
        dict.fromkeys(ordinal, pd.CategoricalDtype(ordered=True))
    )
