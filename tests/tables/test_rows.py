"""What is said before sampling about rows that are not exchangeable, and about the options for them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.review import Request

N, P = 200, 8
DEPTH = np.exp(np.random.default_rng(1).normal(3.5, 0.9, (N, 1)))


def noise(seed=0, n=N, p=P):
    return pd.DataFrame(dt.simulate(dt.chain_precision(p), n, kind="gaussian", seed=seed).data).add_prefix(
        "v"
    )


def prepare(table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dt.DirichletTWarning)
        return Request.of(table, "auto", True, RowOptions(**options)).review()


def warned(table, **options):
    return " ".join(prepare(table, **options).table.warnings)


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
    assert [said for seed in range(50) if (said := warned(noise(seed, *shapes[seed % 5])))] == []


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
    assert warned(table, lags=1) == ""
    assert "reordered by the times in 'day'" in " ".join(prepare(table, lags=1).table.notices)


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
