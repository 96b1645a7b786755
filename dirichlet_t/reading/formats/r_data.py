"""R's files: one object in an rds, or several in an rda. They are parsed, and no code in them is run."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading import limits
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import decompressed, refusing_damage
from dirichlet_t.reading.formats.sheets import choose_sheet
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.options import LAYOUT_OPTIONS, ReadOptions

_BYTES_IN_A_NUMBER = 8


def read_r(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    options.refuse(*LAYOUT_OPTIONS, form="an R file")
    with decompressed(path) as stream:
        size = 0
        while chunk := stream.read(1 << 20):
            limits.check_bytes(size := size + len(chunk), _BYTES_IN_A_NUMBER * limits.MAX_CELLS)
    with decompressed(path) as stream, refusing_damage("an R file"):
        content = stream.read()
        found = _convert(content, options.encoding)
        objects = found if isinstance(found, Mapping) else {"data": found}
        tables = {
            str(name): frame for name, value in objects.items() if (frame := _as_frame(value)) is not None
        }
    if not tables:
        raise InputError("The R file holds no data frame or matrix. Save one with saveRDS.")
    notes.notices.append("Read as an R file.")
    frame = tables[next(iter(tables))]
    if isinstance(found, Mapping) or options.sheet is not None:
        sizes = {name: table.select_dtypes("number").shape[1] > 1 for name, table in tables.items()}
        frame = tables[
            choose_sheet(list(tables), list(tables), sizes.__getitem__, options.sheet, notes, "object")
        ]
    numeric_width = frame.select_dtypes("number").shape[1]
    limits.check_file_size(len(frame), numeric_width, frame.shape[1], options, bool(options.transpose))
    yield Source.of_frame(frame, options, notes, has_header=not isinstance(frame.columns, pd.RangeIndex))


def _convert(content: bytes, encoding: str | None) -> Any:
    import rdata  # Slow to import, and needed for this format alone.

    total = 0

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores a sequence such as 1:1e9 in a few bytes."""

        def expand_if_small(state: Any) -> Any:
            nonlocal total
            limits.check_cells(total := total + int(state.value[0]))
            return expand(state)

        return expand_if_small

    expanders = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with warnings.catch_warnings(action="ignore"):  # about the classes that it passes over, such as tibbles
        parsed = rdata.parser.parse_data(content, altrep_constructor_dict=expanders)
        classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
        return rdata.conversion.convert(
            parsed, classes, default_encoding=encoding, force_default_encoding=bool(encoding)
        )


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that came from SPSS or Stata through haven."""
    if np.asarray(values).dtype.kind not in "iuf":
        return values
    numbers = _numbers(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    numbers[np.isin(numbers, attributes.get("na_values", ())) | ((low <= numbers) & (numbers <= high))] = (
        np.nan
    )
    complete = np.isin(numbers[~np.isnan(numbers)], attributes.get("labels", ())).all()
    return pd.Categorical(numbers, ordered=True) if complete else numbers


_CLASSES: dict[Any, Any] = {
    "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D").array,
    "POSIXct": lambda seconds, _: pd.to_datetime(_numbers(seconds), unit="s").array,
    "haven_labelled": _labelled,
    "ts": lambda values, _: values,
}


def _as_frame(value: Any) -> pd.DataFrame | None:
    """R numbers unnamed rows from 1. Here they count from 0, as in any other file."""
    if hasattr(value, "dims") and value.ndim in (1, 2):  # a matrix with names
        value = pd.DataFrame(value.to_pandas())
    if isinstance(value, np.ndarray) and value.ndim in (1, 2):
        value = pd.DataFrame(_numbers(value) if value.dtype.kind in "biuf" else value)
    if not isinstance(value, pd.DataFrame):
        return None
    if value.index.tolist() == list(range(1, len(value) + 1)):
        value = value.reset_index(drop=True)
    axes = (
        axis if isinstance(axis, pd.RangeIndex) else pd.Index(np.asarray(axis).tolist())
        for axis in value.axes
    )
    value.index, value.columns = axes
    return value
