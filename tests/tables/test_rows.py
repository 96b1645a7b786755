"""The options for rows that are not exchangeable."""

import warnings

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.review import Request
from tests.tables.helpers import N, P, noise, prepare


def in_groups(count, size):
    rng = np.random.default_rng(1)
    group = rng.permutation(N) % count
    return noise() + rng.normal(0, size, (count, P))[group], np.char.add("g", group.astype(str))


SITES = in_groups(3, 2.0)


@pytest.mark.parametrize(
    ("side", "options", "message"),
    [
        ({}, {"covariates": "age"}, "'age'"),
        ({"age": 1.0}, {"covariates": "age"}, "'age' is constant"),
        ({"age": [np.nan, *range(N - 1)]}, {"covariates": "age"}, "'age' has no usable value in row 0"),
        ({"site": [None, *SITES[1][1:]]}, {"series": "site"}, "such as 'unknown'"),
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
    table, _, covariates, _ = prepare(noise().set_axis(days), lags=2)
    assert np.flatnonzero(~covariates.fitted.usable).tolist() == [0, 1, 100, 101]
    assert any("gap in time" in notice for notice in table.notices)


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
    reviewed = prepare(table, **{option: "site"})
    assert reviewed.covariates.formula.factor.levels == ("WEST", "east")
    assert "'west', 'west ' only differ" in " ".join(reviewed.table.notices)
    for apart in (
        table.astype({"site": "category"}),
        table.assign(site=np.resize(["AA", "Aa", "aa", "aA"], N)),
    ):
        assert prepare(apart, **{option: "site"}).covariates.formula.num_levels == 4


def test_rows_without_a_label_share_a_level():
    site = pd.Series(SITES[1]).mask(np.arange(N) % 20 == 0)
    levels = prepare(noise().assign(site=site), covariates="site").covariates.fitted.level
    np.testing.assert_array_equal(levels == 3, site.isna())


def test_the_past_of_a_binary_column_does_not_foretell_the_next_row():
    table = noise(n=800).assign(v0=lambda table: 1 * (table.v0 > 0.5), who=np.arange(800) // 20)
    rows = prepare(table, lags=1, series="who").covariates.fitted
    assert abs(np.corrcoef(rows.past[rows.usable, 0], table.v0[rows.usable])[0, 1]) < 3 / np.sqrt(800)


@pytest.mark.parametrize("top", [5, 7])
def test_ratings_have_no_spikes(top):
    ratings = noise(n=1000).ewm(alpha=0.3).mean().pipe(lambda z: np.clip(np.round(5 * z - 1), 1, top))
    reviewed = Request.of(ratings, "auto", True, RowOptions(lags=1))
    with warnings.catch_warnings(action="ignore"):
        assert "spikes" not in " ".join(reviewed.review(replaced=False).table.warnings)


def test_two_covariates_with_thousands_of_levels_are_refused_at_once():
    rows = np.arange(50_000)
    table = noise(n=len(rows), p=2).assign(shop=pd.Categorical(rows % 2000), day=pd.Categorical(rows % 1499))
    with pytest.raises(dt.InputError, match="1,499 of 'day'"):
        prepare(table, covariates=["shop", "day"])
