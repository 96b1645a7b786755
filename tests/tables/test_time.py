"""The order of the rows in time: from `time`, or from dates in any common style."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dirichlet_t as dt
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.review import Request
from tests.tables.helpers import noise, prepare, warned

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")

DAYS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%m/%d/%y",
        "%d/%m/%y",
        "%y-%m-%d",
        "%Y%m%d",
    ),
    *(
        "%d-%b-%Y",
        "%d-%b-%y",
        "%b %d, %Y",
        "%A, %B %d, %Y",
        "%d%b%Y",
        "%m/%d/%Y 9:00:00 AM",
        "%Y-%m-%d 08:00 EST",
    ),
]
STYLES = {
    "D": DAYS,
    "B": DAYS,
    "7D": DAYS,
    "MS": [*DAYS, "%b-%y", "%Y-%m", "%B %Y", "%m/%Y", "%Y%m", "%YM%m"],
    "QS": ["quarters", "%b-%y"],
    "5h": ["%Y-%m-%dT%H:%M:%SZ", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M", "%a %b %d %H:%M:%S UTC %Y", "apart"],
}


def plan(table, **options):
    return Request.of(table, "continuous", True, RowOptions(lags=1, **options)).plan


@st.composite
def written_times(draw):
    step = draw(st.sampled_from(list(STYLES)))
    start = draw(st.dates(pd.Timestamp("1955").date(), pd.Timestamp("2024").date()))
    times = pd.date_range(start, periods=draw(st.integers(8, 60)), freq=step)
    style = draw(st.sampled_from([None, *STYLES[step]]))
    if style == "apart":
        return {"when": times.strftime("%d/%m/%Y"), "clock": times.strftime("%H:%M")}
    if style == "quarters":
        return {"when": times.to_period("Q").astype(str)}
    return {"when": times.strftime(style) if style else times}


@settings(max_examples=120)
@given(written_times(), st.sampled_from(["frame", "index", "csv", "xlsx"]), st.booleans(), st.randoms())
def test_each_row_gets_its_own_past_or_the_dates_are_refused(tmp_path_factory, times, form, is_named, random):
    n = len(times["when"])
    order = random.choice([list(range(n)), list(range(n))[::-1], random.sample(range(n), n)])
    table = noise(n=n, p=3).round(3).assign(**times)[[*times, "v0", "v1", "v2"]].iloc[order]
    source = table.set_index("when") if form == "index" else table.reset_index(drop=True)
    if form in ("csv", "xlsx"):
        source = tmp_path_factory.mktemp("series") / f"table.{form}"
        (table.to_csv if form == "csv" else table.to_excel)(source, index=False)
    try:
        previous = plan(source, time=list(times) if is_named else None).previous
    except dt.InputError as error:
        outcome = str(error)
    else:
        outcome = np.where(previous < 0, -1, np.take(order, previous)).tolist()
    assert outcome == [place - 1 for place in order] or "can be read in more than one order" in outcome


@pytest.mark.parametrize("style", ["%-m/%-d/%y", "%d-%b-%y", "%b %d, %Y", "%Y-%m-%d 09:00 Europe/Paris"])
@pytest.mark.parametrize("step", ["D", "B"])
def test_newest_first_is_reordered_unless_time_is_off(style, step):
    table = noise().assign(day=pd.date_range("2022-11-01", periods=200, freq=step)[::-1].strftime(style))
    assert plan(table).previous.tolist() == [*range(1, 200), -1]
    assert "reordered by the times in 'day'" in " ".join(plan(table).notes.notices)
    assert plan(table, time=False).previous.tolist() == list(range(-1, 199))


def test_labels_without_a_name_are_called_index():
    table = noise().set_axis(pd.date_range("2020", periods=200)[::-1])
    for time in "index", table.index, table.index.to_series():
        assert plan(table, time=time).previous.tolist() == [*range(1, 200), -1]


def test_summer_time_and_offsets_keep_the_hours_in_order():
    hours = pd.date_range("2023-11-04", periods=200, freq="h", tz="America/New_York")
    for texts in hours.strftime("%Y-%m-%d %H:%M %Z"), hours.astype(str), hours:
        assert plan(noise().assign(at=texts)).previous.tolist() == list(range(-1, 199))


@pytest.mark.parametrize("bad", ["2021-13-45", "", None, pd.NaT])
def test_a_date_that_cannot_be_read_is_named(bad):
    days = pd.Series(pd.date_range("2021", periods=200))
    days = days if bad is pd.NaT else days.astype(str).astype(object)
    days[17] = bad
    with pytest.raises(dt.InputError, match=r"time of row 17 cannot be read.*column 'day'.*time="):
        plan(noise().assign(day=days))


@pytest.mark.parametrize("name", ["time_outdoors", "dated_price", "week"])
def test_a_name_alone_never_orders_the_rows(name):
    table = noise().assign(**{name: np.random.default_rng(0).permutation(200)})
    for rows in table, table.assign(date=pd.date_range("2021", periods=200)):
        assert plan(rows, covariates=name).previous.tolist() == list(range(-1, 199))


def diary():
    keys = pd.MultiIndex.from_product([range(5), range(1, 9), range(1, 6)], names=["subject", "day", "beep"])
    return noise().set_axis(keys)


@pytest.mark.parametrize("table", [diary().sample(frac=1, random_state=0)])
def test_counters_draw_a_warning_where_only_dates_are_looked_for(table):
    assert "time=['day', 'beep']" in warned(table, lags=1, series="subject")
    assert warned(table, lags=1, series="subject", time=["day", "beep"]) == ""


def beeps_back(table, counts):
    earlier = [
        (subject, day, beep - count) for (subject, day, beep), count in zip(table.index, counts, strict=True)
    ]
    return table.index.get_indexer(earlier).tolist()


def test_the_past_starts_anew_each_day_and_after_one_of_a_few_absent_beeps():
    table = diary().sample(frac=0.95, random_state=0)
    found = plan(table, series="subject", time=["day", "beep"])
    assert found.previous.tolist() == beeps_back(table, [1] * len(table))


def test_many_absent_beeps_are_bridged_within_the_day():
    table = diary().sample(frac=0.7, random_state=0)
    found = plan(table, series="subject", time=["day", "beep"])
    beeps = table.index.to_frame()["beep"]
    gaps = beeps.sort_index().groupby(level=["subject", "day"]).diff().reindex(table.index)
    assert found.steps.tolist() == gaps.fillna(1).tolist()
    assert found.previous.tolist() == beeps_back(table, found.steps)


def test_a_calendar_in_several_columns_is_one_time():
    months = pd.date_range("2001", periods=200, freq="MS")
    hours = pd.date_range("2001", periods=200, freq="h")
    for columns in {"year": months.year, "month": months.month}, {"date": hours.date, "hour": hours.hour}:
        assert plan(noise().assign(**columns), time=list(columns)).previous.tolist() == list(range(-1, 199))


@pytest.mark.parametrize(
    "texts", [[f"{day} lutego 2023" for day in range(1, 29)], [f"{k}w" for k in range(28)][::-1]]
)
def test_what_looks_like_a_time_and_is_not_used_draws_a_warning(texts):
    name = "kiedy" if "2023" in texts[0] else "wave"
    assert f"give time='{name}'" in warned(noise(n=28).assign(**{name: texts}), lags=1)


def test_a_counter_that_changes_nothing_draws_none():
    assert warned(noise().rename_axis("day"), lags=1) == ""


def test_without_lags_time_is_left_out():
    table = prepare(noise().assign(step=range(200)), time="step").table
    assert table.values.shape == (200, 8)
    assert "only left out" in " ".join(table.notices)


def test_occasions_that_are_numbered_in_words_are_in_the_order_of_their_numbers():
    waves = [f"T{number}" for number in range(28, 0, -1)]
    assert plan(noise(n=28).assign(wave=waves), time="wave").previous.tolist() == [*range(1, 28), -1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "dya"}, "Did you mean 'day'"),
        ({"time": "day"}, "name both in time="),
        ({"time": "v0", "lags": 20240101}, "Lower lags="),
    ],
)
def test_bad_times_are_refused(options, message):
    with pytest.raises(dt.InputError, match=message):
        prepare(diary(), **{"lags": 1, "series": "subject"} | options)
