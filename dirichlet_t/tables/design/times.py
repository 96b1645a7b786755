"""The time of each row: from the columns that `time` names, or from one that plainly holds dates."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import is_ordered
from dirichlet_t.reading.dates import Dates, are_whole, as_dates, as_times_of_day, local_days
from dirichlet_t.reading.notes import named, quoted

UNNAMED_LABELS = "index"  # the name by which `time` takes labels of the rows that have none
# What people call their counters of time, from coarse to fine.
_UNITS = (
    *("year", "quarter", "month", "wave", "period", "visit", "week", "date", "day", "session", "datetime"),
    *("timestamp", "time", "t", "hour", "minute", "occasion", "step", "beep", "prompt", "trial"),
)
_COUNTER = re.compile(rf"({'|'.join(_UNITS)})[ _.-]?(no|nr|num|number|id|index|point|var)?", re.IGNORECASE)
_FORMAT_2_COUNTER = re.compile(r"(?i)t|time.*|date.*|day|week|month|quarter|year|period|step|wave|visit")
_CALENDAR = ["year", "month", "day", "hour", "minute"]
_LIKE_A_DATE = r"\d+[-/.]\d+[-/.]\d+|\d\d:\d\d|^\d\d?\W+[^\W\d]{3,}\W+\d{2,4}$|^[^\W\d]{3,}\W+(19|20)\d\d$"


class Times(NamedTuple):
    """When each row was observed.

    Attributes:
        names: The columns that say so.
        moments: The finest of them. Dates count in days.
        stretches: Numbers the combinations of the coarser ones, in order. No past crosses between two.
        dates: How the dates were read, if there are any.
    """

    names: tuple[str, ...]
    moments: np.ndarray
    stretches: np.ndarray
    dates: Dates | None = None


def given_times(columns: pd.DataFrame, date_format: str = "") -> Times:
    """From columns that go from coarse to fine. A date beside a time of day is one time."""
    keys: list[np.ndarray] = []
    dates = _calendar_dates(columns)
    if dates is not None:
        keys.append(_complete(dates.days, columns.iloc[:, -1]))
    days = None  # those of the column before, if it held dates
    for _, column in () if keys else columns.items():
        found = as_dates(column, date_format)
        clock = _hours(column) if found is None else None
        if clock is not None and days is not None:
            keys[-1] = days + _complete(clock, column)
        else:
            keys.append(_complete(_numbers(column, found), column))
        days = None if found is None else local_days(column, found.format)
        dates = dates or found
    coarser = np.column_stack([np.zeros(len(columns)), *keys[:-1]])
    stretches = np.unique(coarser, axis=0, return_inverse=True)[1].ravel()
    return Times(tuple(columns), keys[-1], stretches, dates)


def dated_columns(columns: pd.DataFrame, series: np.ndarray) -> list[str]:
    """The first column that plainly holds the dates of the rows, with a time of day if it needs one."""
    varying = [name for name, column in columns.items() if _varies(column, series)]
    dated = [name for name in columns if as_dates(columns[name]) is not None or _are_years(columns[name])]
    clocks = [name for name in varying if name not in dated and _is_clock(columns[name])]
    choices = [[name] for name in dated if name in varying] + [
        [name, *clocks[:1]] for name in dated if clocks
    ]
    distinct = (names for names in choices if not columns[names].assign(_=series).duplicated().any())
    return next(distinct, choices[-1] if choices else [])


def time_like_columns(columns: pd.DataFrame, series: np.ndarray) -> list[str]:
    """Those that look like a date, a time of day or a counter of time, from coarse to fine."""

    def fineness(name: str) -> int:
        return _UNITS.index(_unit(name) or ("time" if _is_clock(columns[name]) else "date"))

    found = [
        str(name) for name, column in columns.items() if _is_time_like(column) and _varies(column, series)
    ]
    return sorted(found, key=fineness)


def counter_by_name(columns: pd.DataFrame) -> tuple[str, ...]:
    """The column by which checkpoints of format 2 ordered their rows, unless that was one of dates."""
    for name, column in columns.items():
        if as_dates(column) is not None:
            break
        if column.dtype.kind in "iuf" and _FORMAT_2_COUNTER.fullmatch(str(name)):
            return (str(name),)
    return ()


def written_times(frame: pd.DataFrame) -> list[str]:
    """The columns of dates or of times of day that could not pass for variables."""
    texts = ((str(name), column) for name, column in frame.items() if column.dtype.kind not in "iufb")
    return [name for name, column in texts if as_dates(column) is not None or _is_clock(column)]


def time_option(names: list[str] | tuple[str, ...]) -> str:
    """The option that takes these columns for the time, in Python and for the command."""
    names = [name or UNNAMED_LABELS for name in names]
    return f"time={names[0] if len(names) == 1 else names!r} (--time {quoted(','.join(names))})"


def names_time(name: object) -> bool:
    """Whether this is what people call a counter of time."""
    return _unit(name) is not None


def _unit(name: object) -> str | None:
    found = _COUNTER.fullmatch(str(name).strip())
    return found[1].lower() if found else None


def _varies(column: pd.Series, series: np.ndarray) -> bool:
    """Within a series, as a date of birth does not."""
    codes = pd.Series(pd.factorize(column)[0])
    return bool((codes.groupby(series).nunique() > 1).any())


def _is_clock(column: pd.Series) -> bool:
    return as_times_of_day(column) is not None


def _are_years(column: pd.Series) -> bool:
    is_named = _unit(column.name) in ("year", "date")
    return is_named and column.dtype.kind in "iuf" and column.isin(range(1000, 2200)).all()


def _is_time_like(column: pd.Series) -> bool:
    """A measured time, such as that of a reaction, has fractions and goes up and down."""
    if column.dtype.kind in "iuf":
        is_sorted = column.is_monotonic_increasing or column.is_monotonic_decreasing
        is_counter = _unit(column.name) is not None and (is_sorted or are_whole(column))
        return bool(is_counter) or as_dates(column) is not None
    if _unit(column.name) or as_dates(column) is not None or _is_clock(column):
        return True
    return bool(np.mean([bool(re.search(_LIKE_A_DATE, str(cell))) for cell in column.iloc[:200]]) > 0.5)


def _calendar_dates(columns: pd.DataFrame) -> Dates | None:
    """From numbers for the year, and for the quarter or the month and what follows it."""
    parts = columns.rename(columns=_unit).reset_index(drop=True)
    if not all(dtype.kind in "iuf" for dtype in parts.dtypes) or parts.isna().any(axis=None):
        return None
    if list(parts) == ["year", "quarter"]:
        parts = pd.DataFrame({"year": parts["year"], "month": 3 * parts["quarter"] - 2})
    if parts.shape[1] < 2 or list(parts) != _CALENDAR[: parts.shape[1]] or not _are_years(parts["year"]):
        return None
    return Dates(pd.to_datetime(parts.assign(day=parts.get("day", 1)), errors="coerce"))


def _hours(column: pd.Series) -> np.ndarray | None:
    """The time of day, in days."""
    if _unit(column.name) == "hour" and column.dtype.kind in "iuf" and column.between(0, 24).all():
        return column.to_numpy(float) / 24
    return as_times_of_day(column)


def _numbers(column: pd.Series, dates: Dates | None) -> np.ndarray:
    if dates is not None:
        return dates.days
    if is_ordered(column) and column.cat.categories.dtype.kind not in "iuf":
        return np.where(column.isna(), np.nan, column.cat.codes)
    clock = as_times_of_day(column)
    if clock is not None:
        return clock
    cells = column.astype(object)
    if column.dtype.kind not in "iuf":  # "T1" and "wave 2" count too, if all have one stem
        parts = cells.astype(str).str.extract(r"^(\D+)(\d+)$")
        cells = parts[1] if parts[0].notna().all() and parts[0].nunique() == 1 else cells
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def _complete(moments: np.ndarray, column: pd.Series) -> np.ndarray:
    if (unknown := ~np.isfinite(moments)).any():
        where = f"column {quoted(column.name)}" if column.name else "the labels of the rows"
        raise InputError(
            f"The time of {named('row', column.index[unknown])} cannot be read: it is "
            f"{quoted(column.iloc[unknown.argmax()])} in {where}. Correct it or drop the row, or name other "
            "columns in time= (--time). A time is a number, a date or a time of day."
        )
    return moments
