"""A pandas index as plain JSON values and back, with its type and its names."""

import datetime
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_DAYS_IN_NANOSECONDS = pd.Timedelta.max.days


def _read_timestamp(text: str) -> pd.Timestamp:
    """pandas writes years of any sign and length, but reads only those of four digits."""
    if re.match(r"\d{4}-", text) and not text.startswith("0000"):
        return pd.Timestamp(text)
    clock, zone = re.split(r"(?<=:\d\d)(?=[+-])|(?<=\.\d{6})(?=[+-])|$", text, maxsplit=1)
    return pd.Timestamp(np.datetime64(clock)).tz_localize(zone or None)


def _read_timedelta(text: str) -> pd.Timedelta:
    """pandas reads text in nanoseconds, which count only 292 years."""
    days, _, clock = text.partition(" days ")
    if abs(int(days)) < _DAYS_IN_NANOSECONDS:
        return pd.Timedelta(text)
    within_day = pd.Timedelta(clock.lstrip("+"))
    unit = "ns" if within_day.nanoseconds else "us" if within_day.microseconds else "s"
    return pd.Timedelta(np.timedelta64(int(days), "D")) + within_day.as_unit(unit)


# Tag: the type, how to write it, how to read it. A subclass comes before its base.
_TAGGED: dict[str, tuple[type, Any, Any]] = {
    "na": (type(pd.NA), str, lambda _: pd.NA),
    "nat": (type(pd.NaT), str, lambda _: pd.NaT),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, _read_timestamp),
    "datetime": (datetime.datetime, str, datetime.datetime.fromisoformat),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "timedelta": (datetime.timedelta, lambda span: str(pd.Timedelta(span)), _read_timedelta),
    "period": (
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda parts: pd.Period(ordinal=parts[0], freq=parts[1]),
    ),
    "interval": (
        pd.Interval,
        lambda interval: _encode_label((interval.left, interval.right, interval.closed)),
        lambda parts: pd.Interval(*_decode_label(parts)),
    ),
    "decimal": (Decimal, str, Decimal),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode_index(index.get_level_values(level)) for level in range(index.nlevels)]}
    named = {"name": _encode_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return named | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        categories = encode_index(index.categories)
        return named | {"categories": categories, "codes": index.codes.tolist(), "ordered": index.ordered}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        named["freq"] = index.freqstr
    return named | {"dtype": str(index.dtype), "values": [_encode_label(label) for label in index]}


def decode_index(stored: dict[str, Any]) -> pd.Index:
    if "levels" in stored:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in stored["levels"]])
    name = _decode_label(stored["name"])
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=name)
    if "categories" in stored:
        values = pd.Categorical.from_codes(
            stored["codes"], decode_index(stored["categories"]), stored["ordered"]
        )
        return pd.CategoricalIndex(values, name=name)
    labels: Any = [_decode_label(label) for label in stored["values"]]
    if re.fullmatch(r"(datetime|timedelta)64\[\w+\]", stored["dtype"]):  # pandas 2 would use nanoseconds
        labels = np.array(["NaT" if time is pd.NaT else time.to_numpy() for time in labels], stored["dtype"])
    try:
        index = pd.Index(labels, dtype=stored["dtype"], name=name, tupleize_cols=False)
    except (TypeError, ValueError, NotImplementedError):  # a type or time zone unknown to this pandas
        index = pd.Index(labels, name=name, tupleize_cols=False)
    if stored.get("freq"):
        with suppress(ValueError):  # a calendar of holidays is not in the frequency's name
            index.freq = stored["freq"]
    return index


def _encode_label(label: Any) -> Any:
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_encode_label(part) for part in label]
    for tag, (kind, write, _) in _TAGGED.items():
        if isinstance(label, kind):
            return {tag: write(label)}
    return str(label)


def _decode_label(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(_decode_label(part) for part in stored)
    if isinstance(stored, dict):
        ((tag, value),) = stored.items()
        return _TAGGED[tag][2](value)
    return stored
