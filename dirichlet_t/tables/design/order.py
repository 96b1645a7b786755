"""Which row comes before which: by their times if they have any, and otherwise as they stand."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes, listed, named, quoted
from dirichlet_t.tables.design.grid import MOST_STEPS, count_steps, usual_step
from dirichlet_t.tables.design.times import (
    Times,
    dated_columns,
    given_times,
    time_like_columns,
    time_option,
)

_REGULAR_SHARE = 0.9  # of steps that are about the usual one
_GAP = 1.5  # in usual steps
_IRREGULAR_GAP = 5.0  # lets weekends and holidays pass


class RepeatedTimeError(InputError):
    """Two rows of one series have the same time."""


@dataclass(frozen=True)
class Timing:
    """How rows are put in order. A fit records what it found, so that new rows are ordered alike.

    Attributes:
        given: The columns that `time` named. Without any, dates are looked for.
        found: The columns that ordered the fitted rows.
        date_format: That of the fitted dates, if they were text.
        longest_step: Between the times in `found`. After a longer one the past starts anew.
        as_they_stand: Whether each row follows the one above it, whatever dates there are.
        may_bridge: Whether uneven steps may be put on a grid.
        usual_step: That of the grid, if there is one.
        within: The column of groups, if each of them has times of its own.
    """

    given: tuple[str, ...] = ()
    found: tuple[str, ...] = ()
    date_format: str = ""
    longest_step: float | None = None
    as_they_stand: bool = False
    may_bridge: bool = False
    usual_step: float | None = None
    within: str | None = None


class Order(NamedTuple):
    previous: np.ndarray  # the position of the row before each, or -1
    sequence: np.ndarray  # the positions of the rows, series by series and in order of time
    steps: np.ndarray  # how many usual steps each row comes after the one before
    timing: Timing
    doubt: str = ""  # why the dates may give another order


def find_order(columns: pd.DataFrame, series: np.ndarray, timing: Timing, notes: Notes) -> Order:
    """`columns` are the row labels and the columns that are not variables. `series` numbers the series."""
    if timing.as_they_stand:
        columns = columns[[]]
    names = list(timing.given) or dated_columns(columns, series)
    as_they_stand = _in_order(Times((), _places_in(series), 0 * series), series, timing, columns)
    unused = (
        [] if timing.given else [name for name in time_like_columns(columns, series) if name not in names]
    )
    if not names:
        if unused and not _gives_the_same_past(columns[unused], series, as_they_stand):
            notes.warnings.append(
                f"Each row is taken to follow the one above it, although {_subject(unused)} to hold the "
                f"time. If so, give {time_option(unused)}."
            )
        else:
            notes.notices.append(
                "Each row is taken to follow the one above it. To change that, give time= (--time)."
            )
        return as_they_stand

    times = given_times(columns[names], timing.date_format)
    order = _in_order(times, series, timing, columns)
    _describe(times, order, series, columns, notes)
    rivals = [name for name in unused if _goes_back(columns[name], order.previous)]
    if rivals and not timing.found:
        notes.warnings.append(
            f"The rows are ordered by {_source(names)}, although {_subject(rivals)} to hold another time. "
            f"Choose with {time_option(names)}, or name the other there."
        )
    if times.dates is None or not times.dates.is_doubtful:
        return order
    return order._replace(
        doubt=f"The dates in {_source(times.names)} can be read in more than one order of time, so the first "
        f"may or may not be {times.dates.times.iloc[0]:%Y-%m-%d}. Write them in that form, or read them with "
        "pandas.to_datetime and their format. If the rows are in order already, use time=False (--time none)."
    )


def _places_in(series: np.ndarray) -> np.ndarray:
    return pd.Series(series).groupby(series).cumcount().to_numpy(float)


def _in_order(times: Times, series: np.ndarray, timing: Timing, columns: pd.DataFrame) -> Order:
    sequence = np.lexsort((times.moments, times.stretches, series))
    joined = (np.diff(series[sequence]) == 0) & (np.diff(times.stretches[sequence]) == 0)
    steps = np.diff(times.moments[sequence])
    if (repeats := joined & (steps == 0)).any():
        time = listed(columns[list(times.names)].iloc[sequence[repeats.argmax()]])
        raise RepeatedTimeError(
            f"Two rows of one series have the time {time}. If they belong to different subjects or runs, "
            "name that column in series= (--series). If another column tells their times apart, name both "
            "in time= (--time). Otherwise drop one."
        )
    is_known = times.names == timing.found and timing.longest_step is not None
    longest, usual = (timing.longest_step, timing.usual_step) if is_known else (None, None)
    if longest is None and times.names and joined.any():
        longest = _longest_step(steps[joined], is_nested=bool(times.stretches.any()))
        if timing.may_bridge and not _are_working_days(times) and (usual := usual_step(steps[joined])):
            longest = (MOST_STEPS + 0.49) * usual
    if longest is not None:
        joined &= steps <= longest
    previous, counts = np.full(len(series), -1), np.ones(len(series), int)
    previous[sequence[1:][joined]] = sequence[:-1][joined]
    if usual is not None:
        counts[sequence[1:][joined]] = count_steps(steps[joined], usual)
    date_format = times.dates.format if times.dates else ""
    timing = replace(
        timing, found=times.names, date_format=date_format, longest_step=longest, usual_step=usual
    )
    return Order(previous, sequence, counts, timing)


def _are_working_days(times: Times) -> bool:
    """Then a weekend is no step, as on a stock exchange."""
    if times.dates is None or times.stretches.any() or (times.moments % 1).any():
        return False
    days = times.dates.times.dt.day_of_week
    return bool((days < 5).all() and days.nunique() == 5)


def _longest_step(steps: np.ndarray, is_nested: bool) -> float:
    """A counter within a day, such as that of beeps, skips a number only where a row is absent."""
    if is_nested and not (steps % 1).any() and np.mean(steps == 1) > 0.25:
        return _GAP
    usual = np.median(steps)
    is_regular = np.mean(np.abs(steps / usual - 1) < 0.15) >= _REGULAR_SHARE
    return float(usual * (_GAP if is_regular else _IRREGULAR_GAP))


def _gives_the_same_past(columns: pd.DataFrame, series: np.ndarray, order: Order) -> bool:
    with suppress(InputError):
        return np.array_equal(
            _in_order(given_times(columns), series, Timing(), columns).previous, order.previous
        )
    return False


def _goes_back(column: pd.Series, previous: np.ndarray) -> bool:
    """Whether a column of dates falls from one row to the next. Counters, such as the month, may."""
    with suppress(InputError):
        times = given_times(column.to_frame())
        return times.dates is not None and bool(
            (times.moments < times.moments[previous])[previous >= 0].any()
        )
    return False


def _describe(times: Times, order: Order, series: np.ndarray, columns: pd.DataFrame, notes: Notes) -> None:
    source = _source(times.names)
    sequence = order.sequence
    same_series = np.diff(series[sequence]) == 0
    if not (np.diff(sequence)[same_series] < 0).any():
        notes.notices.append(f"The rows are in the order of the times in {source}.")
    else:
        notes.notices.append(
            f"For their past, the rows are reordered by the times in {source}. To take them as they stand, "
            "use time=False (--time none)."
        )
    if times.stretches.any():
        notes.notices.append(f"The past starts anew at each change in {listed(times.names[:-1])}.")
    if (num_uneven := np.sum(order.steps > 1)) > 0:
        notes.notices.append(
            f"The steps in time are uneven: {num_uneven:,} rows come 2 to {MOST_STEPS} usual steps after the "
            "one before. The steps between count as missing rows, so the past counts for less after them."
        )
    after_gap = same_series & (np.diff(times.stretches[sequence]) == 0) & (order.previous[sequence[1:]] < 0)
    if after_gap.any():
        notes.notices.append(
            f"A gap in time comes before {named('row', columns.index[sequence[1:][after_gap]])}, so the past "
            "starts anew there."
        )


def _source(names: list[str] | tuple[str, ...]) -> str:
    return " and ".join(quoted(name) if name else "the labels of the rows" for name in names)


def _subject(names: list[str]) -> str:
    return f"{_source(names)} {'seems' if len(names) == 1 and names[0] else 'seem'}"
