"""Which row comes before which: by their dates if they have any, and otherwise as they stand."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.labels import are_dates
from dirichlet_t.reading.notes import named, quoted

_TIME = re.compile(r"t|time.*|date.*|day|week|month|quarter|year|period|step|wave|visit", re.IGNORECASE)
_DAY_AND_MONTH = "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"
_REGULAR_SHARE = 0.9  # of steps that are about the usual one
_GAP, _IRREGULAR_GAP = 1.5, 5.0  # in usual steps. The second lets weekends and holidays pass.


def previous_rows(labels: pd.DataFrame, series: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The position of the row before each, or -1, and notices. Any of the `labels` may hold dates."""
    found = ((name, _as_times(name, column)) for name, column in labels.items())
    name, times = next(((name, times) for name, times in found if times is not None), (None, None))
    order = np.lexsort((np.arange(len(series)) if times is None else times, series))
    joined = np.diff(series[order]) == 0
    previous = np.full(len(series), -1)
    notices = [
        "The rows have no dates, so each is taken to follow the one above it. Label them by date to "
        "change that."
    ]
    if times is not None and joined.any():
        steps = np.diff(times[order])
        where = f"in {quoted(name)}" if name else "that label them"
        if (repeats := joined & (steps == 0)).any():
            raise InputError(
                "Two rows of one series have the time "
                f"{quoted(labels[name].iloc[order[repeats.argmax()]])}. If they belong to different "
                "subjects or runs, name that column in series= (--series). Otherwise drop one."
            )
        moved = "reordered" if (np.diff(order)[joined] < 0).any() else "already ordered"
        notices = [
            f"For lags, the rows are {moved} by the times {where}. To take them as they stand, "
            "leave those out."
        ]
        usual = np.median(steps[joined])
        regular = np.mean(np.abs(steps[joined] / usual - 1) < 0.15) >= _REGULAR_SHARE
        if (gaps := joined & (steps > (_GAP if regular else _IRREGULAR_GAP) * usual)).any():
            notices.append(
                f"A gap in time comes before {named('row', labels.index[order[1:][gaps]])}, so the past "
                "starts anew there."
            )
        joined &= ~gaps
    previous[order[1:][joined]] = order[:-1][joined]
    return previous, notices


def dating_column(frame: pd.DataFrame) -> list[str]:
    """The name of the first column of dates, if any, unless the rows' labels are times."""
    levels = (frame.index.get_level_values(place).to_series() for place in range(frame.index.nlevels))
    if any(_as_times(level.name, level) is not None for level in levels):
        return []
    texts = ((name, column) for name, column in frame.items() if column.dtype.kind not in "iufb")
    return [str(name) for name, column in texts if _as_times(name, column) is not None][:1]


def steps_back(previous: np.ndarray, lags: int) -> np.ndarray:
    """(n, lags) positions of the rows 1, 2 and so on steps back, or -1."""
    back = [previous]
    for _ in range(lags - 1):
        back.append(np.where(back[-1] < 0, -1, previous[back[-1]]))
    return np.stack(back, axis=1)


def _as_times(name: object, column: pd.Series) -> np.ndarray | None:
    """Numbers count as times only if they are named so, or are dates such as 202401."""
    if column.isna().any() or column.empty:
        return None
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.astype("int64").to_numpy(float)
    if column.dtype.kind in "mM":
        return ((column - column.iloc[0]) / pd.Timedelta(days=1)).to_numpy(float)
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float)
        if numbers.min() > 1e4 and not (numbers % 1).any() and are_dates(numbers):
            return _parsed(
                column.astype("int64").astype(str), ("%Y%m%d",) if numbers.min() > 1e7 else ("%Y%m",)
            )
        return numbers if _TIME.fullmatch(str(name)) else None
    texts = column.astype(str)
    return _parsed(texts, ("ISO8601", *_DAY_AND_MONTH)) if re.match(r"\d+[-/.]\d", texts.iloc[0]) else None


def _parsed(texts: pd.Series, formats: tuple[str, ...]) -> np.ndarray | None:
    """Of several readings, as of 01/02/2024, the one whose steps are most alike."""
    readings = []
    for form in formats:
        with suppress(ValueError, OverflowError):
            dates = pd.to_datetime(texts, format=form, utc=True)
            readings.append(((dates - dates.iloc[0]) / pd.Timedelta(days=1)).to_numpy(float))

    def unevenness(times: np.ndarray) -> float:
        steps = np.diff(np.unique(times))
        return float(steps.std() / steps.mean()) if len(steps) else 0.0

    return min(readings, key=unevenness, default=None)
