"""Dates and times of day in text. One format must fit a whole column, so all cells are read alike.

pandas parses them, but is told the formats to try. Left to guess, it misreads Jan-21, 202101, 2021M01 and
times in a named zone, and it takes 01/02 and 13/02 of one column in different orders.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

# The formats apply to a date's words and numbers, set apart by single spaces. The usual ones come first.
FORMATS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%Y%m%d"),
    *("%m %d %y", "%d %m %y", "%y %m %d", "%d %b %y", "%b %d %y", "%y %b %d"),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y", "%y %b", "%Y%m", "%G w %V %u"),
)
PLAIN_SHARE = 0.8  # of the cells must be dates, for a column to be one of dates
_SAMPLE = 200
_CENTURY = pd.Timedelta(days=36525)
_EVEN = 0.1  # the steps' standard deviation over their mean
_WORKING_DAYS = 30  # so many dates without a weekend are no chance
_CLOCK = re.compile(
    r"(?:^|[T ,_]+(?:at )?)(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\b\.?)?)"
    r" ?(?:(?:GMT|UTC)?(?P<offset>[-+]\d\d(?::?\d\d)?)\b)? ?(?P<zone>[a-z_/]+)?",
    re.IGNORECASE,
)
_DOTTED_CLOCK = r"([01]?\d|2[0-3])\.([0-5]\d)(\.[0-5]\d)?"  # as Finns, Danes and Italians write it
_SUMMER_ZONE = r"[A-Z]{1,2}DT|[CEWM]EST|BST"
# Each pattern with what it becomes, in turn.
_SPELLINGS = (
    (r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b", " "),
    (r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", r" \1 "),
    (r"^\W*q([1-4])\W*(\d{4})\W*$", r"\2q\1"),
    (r"^(\d{4})\W*q([1-4])$", lambda found: f"{found[1]} {3 * int(found[2]) - 2}"),
    (r"^(\d{4})m(\d\d?)$", r"\1 \2"),
    (r"^(\d{4})\W*w(\d\d?)$", r"\1 w \2 1"),
    (r"[-/.,'\s年月日]+", " "),
)


class Dates(NamedTuple):
    """One way to read a column.

    Attributes:
        times: Without a time zone, and NaT where a cell is no date.
        format: One of `FORMATS`, or empty if the column was not text.
        is_doubtful: Whether another format fits as well, and puts the rows in another order.
    """

    times: pd.Series
    format: str = ""
    is_doubtful: bool = False

    @property
    def days(self) -> np.ndarray:
        """Since 1970."""
        return ((self.times - np.datetime64("1970-01-01")) / pd.Timedelta(days=1)).to_numpy(float)


def as_dates(column: pd.Series, preferred: str = "") -> Dates | None:
    """None unless the column plainly holds dates. The `preferred` format is taken if it fits every cell."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.PeriodDtype):
        return Dates(column.dt.start_time)
    if column.dtype.kind == "M":
        return Dates(pd.to_datetime(column, utc=True).dt.tz_localize(None))
    if column.dtype.kind in "bmc" or column.isna().all():
        return None
    if column.dtype.kind in "iuf":  # such as 202401 or 20240131
        if not (column.min() > 1e5 and column.max() < 1e8 and are_whole(column)):
            return None
        column = column.astype("Int64")
    texts = _texts(column).str.replace(rf"(?<=\d[ T]){_DOTTED_CLOCK}$", _with_colons, regex=True)
    return _written_dates(tuple(texts), preferred)


def local_days(column: pd.Series, date_format: str) -> np.ndarray:
    """For a column of dates, the day that each shows in its own time zone, counted from 1970."""
    if column.dtype.kind == "M":
        column = pd.to_datetime(column).dt.tz_localize(None)
    elif pd.api.types.is_string_dtype(column.dtype):
        column = _texts(column).str.replace(_CLOCK, "", regex=True)
    dates = as_dates(column, date_format)
    assert dates is not None
    return np.floor(dates.days)


def are_whole(column: pd.Series) -> bool:
    return bool((column.dropna().to_numpy(float) % 1 == 0).all())


def _with_colons(found: re.Match[str]) -> str:
    return found[0].replace(".", ":")


@lru_cache(maxsize=8)
def _written_dates(cells: tuple[str, ...], preferred: str) -> Dates | None:
    """Inspecting a table asks about the same few columns many times."""
    texts = pd.Series(cells, dtype=object)
    sample = texts[texts != ""].iloc[:: max(1, len(texts) // _SAMPLE)]
    if not sample.str.contains(r"\d\d").mean() >= PLAIN_SHARE:
        return None
    sampled = _date_parts(sample)
    formats = [form for form in FORMATS if _parsed(sampled, form).notna().mean() >= PLAIN_SHARE]
    if not formats:
        return None
    parts = _date_parts(texts)
    clock = _clock_times(texts).where(texts.str.contains(":"), pd.Timedelta(0))
    readings = [Dates(_parsed(parts, form) + clock, form) for form in formats]
    most = max(reading.times.count() for reading in readings)
    readings = [reading for reading in readings if reading.times.count() == most]
    return next((reading for reading in readings if reading.format == preferred), None) or _likeliest(
        readings
    )


def as_times_of_day(column: pd.Series) -> np.ndarray | None:
    """In days since midnight, and NaN where a cell is none. None unless the column plainly holds them."""
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "iufbMc":
        return None
    texts = _texts(column)
    is_dotted = texts.str.fullmatch(_DOTTED_CLOCK).astype(bool) & (texts.str.count(r"\.") == 2)
    if is_dotted.any() and as_dates(column) is None:  # 10.03.21 is a date, if the others can be
        texts = texts.mask(is_dotted, texts.str.replace(".", ":"))
    return _written_times(tuple(texts))


@lru_cache(maxsize=8)
def _written_times(cells: tuple[str, ...]) -> np.ndarray | None:
    texts = pd.Series(cells, dtype=object)
    is_clock = (texts != "") & (texts.str.replace(_CLOCK, "", regex=True) == "")
    if not is_clock[texts != ""].mean() >= PLAIN_SHARE:
        return None
    return (_clock_times(texts).where(is_clock) / pd.Timedelta(days=1)).to_numpy(float)


def _texts(column: pd.Series) -> pd.Series:
    return pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in column], dtype=object)


def _date_parts(texts: pd.Series) -> pd.Series:
    parts = texts.str.replace(_CLOCK, " ", regex=True).str.lower().str.strip()
    for pattern, replacement in _SPELLINGS:
        parts = parts.str.replace(pattern, replacement, regex=True)
    return parts.str.strip()


def _parsed(parts: pd.Series, form: str) -> pd.Series:
    if " " not in form:  # the parser would take 1234 for a year, a month and a day
        parts = parts.where(parts.str.fullmatch(rf"(18|19|20)\d{{{len(form)}}}", na=False), "")
    dates = pd.to_datetime(parts, format=form, errors="coerce")
    return _in_one_century(dates) if "%y" in form else dates


def _in_one_century(dates: pd.Series) -> pd.Series:
    """The parser puts the year 69 before the year 68. Here the century begins after the widest gap."""
    distinct = dates.dropna().drop_duplicates().sort_values()
    gaps = distinct.diff()
    if len(distinct) < 2 or gaps.max() <= _CENTURY - (distinct.max() - distinct.min()):
        return dates
    return dates.where(dates < distinct[gaps.idxmax()], dates - pd.DateOffset(years=100))


def _clock_times(texts: pd.Series) -> pd.Series:
    """The time since midnight, less any offset from UTC. A zone of summer time is an hour ahead."""
    found = texts.str.extract(_CLOCK).astype(object).fillna("")
    moments = "2000-01-01 " + found["clock"] + " " + found["offset"]
    times = pd.to_datetime(moments, format="mixed", errors="coerce", utc=True) - pd.Timestamp(
        "2000", tz="UTC"
    )
    is_summer = found["zone"].str.fullmatch(_SUMMER_ZONE).astype(bool) & (found["offset"] == "")
    return times.where(found["clock"] != "") - is_summer.astype(int) * pd.Timedelta(hours=1)


def _likeliest(readings: list[Dates]) -> Dates:
    """Of several readings, as of 01/02/2024, the one whose steps are most alike."""
    best = min(readings, key=_unevenness)
    rivals = [other for other in readings if not other.times.rank().equals(best.times.rank())]
    is_clear = _unevenness(best) < _EVEN and all(_unevenness(rival) >= _EVEN for rival in rivals)
    return best._replace(is_doubtful=bool(rivals) and not is_clear)


def _unevenness(reading: Dates) -> float:
    """Of the steps between days. A calendar of working days counts as even."""
    days = reading.times.dropna().dt.normalize().drop_duplicates().sort_values()
    if len(days) < 3 or (len(days) >= _WORKING_DAYS and (days.dt.day_of_week < 5).all()):
        return 0.0
    steps = days.diff() / pd.Timedelta(days=1)
    return float(steps.std() / steps.mean())
