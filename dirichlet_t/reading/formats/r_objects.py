"""The data frames and matrices among parsed R objects. Nothing else is converted.

rdata converts each vector, but not the whole file. It would drop one of two columns that share a name, and
fail on a column that is a matrix, or on a workspace that also holds a function.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

_VECTORS = ("LGL", "INT", "REAL", "STR")
_MOST_DEPTH = 3  # of lists within lists


class RTable(NamedTuple):
    frame: pd.DataFrame
    labels: dict[str, dict[float, str]]  # of the values of columns that came from SPSS or Stata through haven


class Finder:
    """For one parsed file."""

    def __init__(self, parsed: Any, encoding: str | None) -> None:
        self._parsed = parsed
        self._encoding = encoding

    def tables(self, node: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, RTable]]:
        """Each with its name, such as "study$scores". The one object of an rds file has none."""
        kind = node.info.type.name
        num_axes = len(self._attribute(node, "dim", ())) if kind in _VECTORS else 0
        if kind == "VEC" and "data.frame" in self._classes(node):
            yield name, self._data_frame(node)
        elif kind in _VECTORS and (num_axes == 2 or (depth == 0 and num_axes < 2)):
            yield name, RTable(_with_plain_axes(_as_frame(self._convert(node))), {})
        elif kind in ("LIST", "VEC") and depth < _MOST_DEPTH:
            for part_name, part in self._parts(node):
                yield from self.tables(part, f"{name}${part_name}" if name else part_name, depth + 1)

    def _convert(self, node: Any) -> Any:
        import rdata

        classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
        return rdata.conversion.convert(
            replace(self._parsed, object=node),
            classes,
            default_encoding=self._encoding,
            force_default_encoding=bool(self._encoding),
        )

    def _parts(self, node: Any) -> Iterator[tuple[str, Any]]:
        """The names and the elements of a list, or of a linked list such as a workspace."""
        if node is not None and node.info.type.name == "VEC":
            names = self._attribute(node, "names", range(1, len(node.value) + 1))
            yield from zip(map(str, names), node.value, strict=True)
        while node is not None and node.info.type.name == "LIST":
            yield str(self._convert(node.tag)) if node.tag else "", node.value[0]
            node = node.value[1]

    def _attribute(self, node: Any, name: str, otherwise: Any = None) -> Any:
        found = dict(self._parts(node.attributes)).get(name)
        return otherwise if found is None else self._convert(found)

    def _classes(self, node: Any) -> list[str]:
        return list(self._attribute(node, "class", ()))

    def _data_frame(self, node: Any) -> RTable:
        """Column by column, since names may repeat, and a column may be a matrix or a data frame itself."""
        pieces = []
        labels = {}
        for name, part in self._parts(node):
            is_nested = "data.frame" in self._classes(part)
            piece = self._data_frame(part).frame if is_nested else _as_frame(self._convert(part))
            names = [name] if piece.shape[1] == 1 else [f"{name}.{inner}" for inner in piece.columns]
            pieces.append(piece.set_axis(names, axis=1).reset_index(drop=True))
            codes = self._attribute(part, "labels")
            if "haven_labelled" in self._classes(part) and hasattr(codes, "dims"):
                labels[name] = {float(code): str(label) for label, code in codes.to_pandas().items()}
        frame = pd.concat(pieces, axis=1) if pieces else pd.DataFrame()
        rows = self._attribute(node, "row.names", ())
        if len(rows) == len(frame) and not np.ma.is_masked(rows):
            frame.index = pd.Index(rows)
        return RTable(_with_plain_axes(frame), labels)


def _numbers(values: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    """A level that is itself NA, as `addNA` makes, is a missing cell."""
    levels = pd.Series(np.ma.asarray(attributes["levels"]).tolist(), range(1, len(attributes["levels"]) + 1))
    is_ordered = "ordered" in list(attributes["class"])
    return pd.Categorical(levels.reindex(_numbers(codes)), levels.dropna(), ordered=is_ordered)


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """On the clock of their time zone, if they have one that is known."""
    moments = pd.to_datetime(_numbers(seconds), unit="s")
    zone = str(next(iter(attributes.get("tzone", ())), ""))
    is_local = zone not in ("UTC", "GMT") and zone in available_timezones()
    return (moments.tz_localize("UTC").tz_convert(zone) if is_local else moments).array


def _calendar_moments(fields: Mapping[str, Any], _: Any) -> Any:
    names = {"year": "year", "month": "mon", "day": "mday", "hour": "hour", "minute": "min", "second": "sec"}
    parts = pd.DataFrame({unit: _numbers(fields[name]) for unit, name in names.items()})
    parts[["year", "month"]] += [1900, 1]
    return pd.to_datetime(parts, errors="coerce").array


def _long_integers(values: Any, _: Any) -> Any:
    """They are stored in the bits of doubles, with the lowest one for NA."""
    integers = np.asarray(values).astype(np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _without_declared_missing(values: Any, attributes: Mapping[str, Any]) -> Any:
    if np.asarray(values).dtype.kind not in "iuf":
        return values
    numbers = _numbers(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    is_missing = np.isin(numbers, attributes.get("na_values", ())) | ((low <= numbers) & (numbers <= high))
    return np.where(is_missing, np.nan, numbers)


_CLASSES: dict[Any, Any] = {
    "factor": _factor,
    "ordered": _factor,
    "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D").array,
    "POSIXct": _moments,
    "POSIXlt": _calendar_moments,
    "integer64": _long_integers,
    "haven_labelled": _without_declared_missing,
    "ts": lambda values, _: values,
}


def _as_frame(values: Any) -> pd.DataFrame:
    """Of a vector or a matrix. The elements of a list become text."""
    if hasattr(values, "dims"):  # it has names
        return pd.DataFrame(values.to_pandas())
    if isinstance(values, list | Mapping):
        return pd.DataFrame(list(map(str, values)))
    if isinstance(values, np.ndarray) and values.dtype.kind in "bi" and values.ndim == 1:
        nullable = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
        return pd.DataFrame(nullable(np.ma.getdata(values), np.ma.getmaskarray(values)))
    is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    return pd.DataFrame(_numbers(values) if is_numeric else values)


def _with_plain_axes(frame: pd.DataFrame) -> pd.DataFrame:
    """R numbers unnamed rows from 1. Here they count from 0, as in any other file."""
    if frame.index.tolist() == list(range(1, len(frame) + 1)):
        frame = frame.reset_index(drop=True)
    frame.index, frame.columns = (
        axis if isinstance(axis, pd.RangeIndex) else pd.Index(np.asarray(axis).tolist())
        for axis in frame.axes
    )
    return frame
