"""What is said before sampling about rows that are not exchangeable, and about the options for them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.review import Request
from tests.tables.helpers import N, P, noise, prepare, warned

DEPTH = np.exp(np.random.default_rng(1).normal(3.5, 0.9, (N, 1)))


def in_groups(count, size):
    rng = np.random.default_rng(1)
    group = rng.permutation(N) % count
    return noise() + rng.normal(0, size, (count, P))[group], np.char.add("g", group.astype(str))


def in_depths():
    return pd.DataFrame(np.random.default_rng(2).poisson(DEPTH * np.exp(0.3 * noise().to_numpy())))


SITES, SUBJECTS, COUNTS = in_groups(3, 2.0), in_groups(40, 1.0), in_depths()


@pytest.mark.parametrize(
    ("table", "advice", "options"),
    [
        (100 + noise().cumsum(), "lags=1", {"lags": 1}),
        (noise().ewm(alpha=0.3).mean(), "lags=1", {"lags": 1}),
        (SITES[0].assign(site=SITES[1]), "covariates='site'", {"covariates": "site"}),
        (SITES[0], "covariates=", {"covariates": SITES[1]}),
        (SUBJECTS[0].set_axis(pd.Index(SUBJECTS[1], name="id")), "covariates='id'", {"covariates": "id"}),
        (
            SUBJECTS[0].set_axis(SUBJECTS[1]),
            "data.index",
            {"covariates": pd.Index(SUBJECTS[1]).astype(str).array},
        ),
        (COUNTS, "depth in covariates=", {"covariates": np.log(DEPTH)}),
    ],
)
def test_advice_names_an_option_that_silences_it(table, advice, options):
    assert advice in warned(table)
    assert warned(table, **options) == ""


def test_the_total_stands_for_the_depth_only_among_many_columns():
    wide = pd.DataFrame(np.random.default_rng(0).poisson(DEPTH * np.exp(0.3 * noise(p=80).to_numpy())))
    assert warned(wide, covariates=np.log(wide.sum(axis=1))) == ""
    assert "own total" in warned(COUNTS, covariates=np.log(COUNTS.sum(axis=1)))


def test_clean_tables_get_no_warning():
    shapes = [(30, 5), (60, 40), (150, 10), (300, 25), (1000, 6)]
    assert [said for seed in range(100) if (said := warned(noise(seed, *shapes[seed % 5])))] == []


@pytest.mark.parametrize(
    ("side", "options", "message"),
    [
        ({}, {"covariates": "age"}, "'age'"),
        ({"age": 1.0}, {"covariates": "age"}, "'age' is constant"),
        ({"age": [np.nan, *range(N - 1)]}, {"covariates": "age"}, "'age' has no usable value in row 0"),
        ({"site": [None, *SITES[1][1:]]}, {"covariates": "site"}, "such as 'unknown'"),
        (
            {"x": np.arange(N) % 7, "y": np.arange(N) % 7 * 2},
            {"covariates": ["x", "y"]},
            "'y' is collinear with 'x'",
        ),
        (
            {"site": SITES[1], "x": SITES[1] == "g0"},
            {"covariates": ["site", "x"]},
            "'x' is collinear with 'site'",
        ),
        ({"id": np.arange(N).astype(str)}, {"covariates": "id"}, "'id' alone has 200 levels"),
        ({}, {"covariates": np.ones((3, 1))}, "has 3 rows, but the table has 200"),
        ({}, {"lags": -1}, "lags must be"),
        ({}, {"lags": 600}, "Lower lags="),
        ({"date": pd.to_datetime(np.arange(N) // 2, unit="D")}, {"lags": 1}, "series="),
        ({}, {"lags": 1, "mean": 0.0}, "mean must be 'sample' or a Normal"),
    ],
)
def test_bad_options_are_refused_before_compiling(monkeypatch, side, options, message):
    monkeypatch.setitem(dt.fit.__globals__, "sample", None)
    with pytest.raises(dt.InputError, match=message):
        dt.fit(noise().assign(**side), **options)


def test_the_past_starts_anew_after_a_gap_but_not_after_a_weekend():
    days = pd.bdate_range("2021-01-04", periods=N + 30).delete(range(100, 130))
    table, _, covariates = prepare(noise().set_axis(days), lags=2)
    assert np.flatnonzero(~covariates.fitted.usable).tolist() == [0, 1, 100, 101]
    assert any("gap in time" in notice for notice in table.notices)


def test_a_column_of_dates_that_orders_the_rows_is_not_said_to_be_left_out():
    table = noise().assign(day=pd.date_range("2021-01-04", periods=N)[::-1].astype(str))
    assert "Left out" in warned(table)
    assert "Left out" not in warned(table, lags=1)
    assert "reordered by the times in 'day'" in warned(table, lags=1)


def test_a_floor_is_not_taken_for_a_group_of_rows():
    table = noise(n=2000, p=3).assign(v2=np.random.default_rng(0).normal(size=2000).clip(min=-0.2))
    assert "separate groups" not in warned(table)


def test_filling_the_past_is_stated():
    holed = noise()
    holed.iloc[9, 0] = np.nan
    for table, stated in (holed, True), (noise(), False):
        assert ("own column foretold" in " ".join(prepare(table, lags=1).table.notices)) == stated


def test_a_spike_is_taken_out_of_the_past_and_a_shock_is_kept():
    steps = noise()
    steps.iloc[50, 0] += 12
    walk = steps.cumsum()
    walk.iloc[120, 0] += 12
    past = prepare(walk, lags=1).covariates.fitted.past[:, 0]
    assert past[51] == pytest.approx(walk.iloc[50, 0])
    assert abs(past[121] - walk.iloc[119, 0]) < 2


@pytest.mark.parametrize("shuffled", ["table", "covariates", "reversed"])
def test_covariates_follow_the_labels_after_a_sort(shuffled):
    table, meta = noise(), pd.DataFrame({"dose": np.arange(N) ** 0.5})
    if shuffled == "covariates":
        meta = meta.sample(frac=1, random_state=0)
    else:
        table = table.sort_values("v2") if shuffled == "table" else table[::-1]
    np.testing.assert_array_equal(
        prepare(table, covariates=meta).covariates.fitted.values[:, 0], table.index**0.5
    )
    by_position = prepare(table.to_numpy(), covariates=meta).covariates.fitted.values
    np.testing.assert_array_equal(by_position, meta)


@pytest.mark.parametrize("option", ["covariates", "series"])
def test_levels_that_differ_in_capitals_or_spaces(option):
    table = noise().assign(site=np.resize(["west", "east", "WEST", "west "], N))
    assert "'WEST', 'west', 'west ' in 'site'" in warned(table, **{option: "site"})


@pytest.mark.parametrize("split", [100, 30])
def test_columns_that_are_never_observed_together(split):
    table = noise()
    table.iloc[:split, 1] = table.iloc[split:, 4] = np.nan
    assert "both variables of 'v1 -- v4'" in warned(table)
    table.iloc[-1, 4] = 0.0
    assert warned(table) == ""


@pytest.mark.parametrize("top", [5, 7])
def test_ratings_have_no_spikes(top):
    ratings = noise(n=1000).ewm(alpha=0.3).mean().pipe(lambda z: np.clip(np.round(5 * z - 1), 1, top))
    reviewed = Request.of(ratings, "auto", True, RowOptions(lags=1))
    with warnings.catch_warnings(action="ignore"):
        assert "spikes" not in " ".join(reviewed.review(replaced=False).table.warnings)


@pytest.mark.parametrize("kind", ["seasonal counts", "one share"])
def test_columns_that_move_together_in_time_are_advised_to_use_lags(kind):
    rng = np.random.default_rng(0)
    if kind == "one share":
        table = np.exp(0.02 * rng.normal(size=(400, 1)).cumsum(0) + 0.01 * rng.normal(size=(400, 4)))
    else:
        season = np.sin(np.arange(400) / 8)[:, None]
        table = rng.poisson(np.exp(3 + season + 0.4 * rng.normal(size=(400, 12))))
    assert "lags=1" in warned(table)
    assert "depth" not in warned(table) + warned(table, lags=1)


def test_the_total_is_advised_only_where_it_draws_no_warning():
    wide = pd.DataFrame(np.random.default_rng(0).poisson(DEPTH * np.exp(0.3 * noise(p=80).to_numpy())))
    assert "data.sum" in warned(wide)
    assert "data.sum" not in warned(COUNTS)


def test_two_covariates_with_thousands_of_levels_are_refused_at_once():
    rows = np.arange(50_000)
    table = noise(n=len(rows), p=2).assign(shop=pd.Categorical(rows % 2000), day=pd.Categorical(rows % 1499))
    with pytest.raises(dt.InputError, match="1,499 of 'day'"):
        prepare(table, covariates=["shop", "day"])


@pytest.mark.parametrize("drop_first", [True, False])
def test_dummies_of_one_category_are_advised_as_covariates(drop_first):
    table = noise().join(pd.get_dummies(np.resize(list("abcd"), N), drop_first=drop_first, dtype=int))
    (message,) = prepare(table).table.warnings
    assert "covariates=['b', 'c', 'd']" in message
    assert ("leave out 'a'" in message) != drop_first
    assert warned(table.drop(columns="a", errors="ignore"), covariates=["b", "c", "d"]) == ""


@pytest.mark.parametrize("sign", [1, -1])
def test_rows_chosen_by_their_total(sign):
    table = noise(n=1500)
    assert "chosen by their total" in warned(table[sign * table.sum(axis=1) > 2])
    assert "total" not in warned(np.exp(sign * table)) + warned(np.clip(np.round(table), 0, 4))


def test_empty_rows_of_a_diary_are_not_taken_for_copies():
    table = noise().round(1).assign(stage=np.arange(N) % 5)
    table.iloc[::3, :P] = np.nan
    assert "repeats" not in warned(table)
    assert warned(table.drop(columns="stage"), lags=1) == ""


def test_warnings_of_one_kind_come_as_one_and_the_most_harmful_first():
    table = SITES[0].assign(site=SITES[1], lab=np.char.upper(SITES[1]))
    table.iloc[::20, 0] = -999
    codes, groups, left_out = prepare(table).table.warnings
    assert "missing=-999" in codes
    assert "'site'" in groups
    assert "'lab'" in groups
    assert left_out.startswith("Left out")
