"""The checks of sampling weights, and the margins that follow them. Nothing is compiled."""

import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr, ndtri

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare

N = 60


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(N, 3)), [f"r{i}" for i in range(N)], ["a", "b", "c"])
    return frame.assign(w=rng.uniform(1, 4, N))


def prepared(data, **options):
    return prepare(data, FitOptions.of(**options))


def quietly(data, **options):
    with warnings.catch_warnings(action="ignore", category=dt.DataWarning):
        return prepared(data, **options)


def assert_same_inputs(first, second):
    """Chains that are given the same model, data and seed make the same draws."""
    (ours, structure), (theirs, other) = (jax.tree.flatten((one.model, one.data)) for one in (first, second))
    assert structure == other
    for left, right in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(left, right)


def test_weights_sum_to_kishs_effective_size_which_a_notice_gives(table):
    problem = prepared(table, weights="w")
    size = table.w.sum() ** 2 / (table.w**2).sum()
    np.testing.assert_allclose(problem.model.weights, table.w / table.w.sum() * size, rtol=1e-6)
    assert list(problem.table.columns) == ["a", "b", "c"]
    assert problem.settings["weights"] == "w"
    (notice,) = (text for text in problem.table.notices if "pseudo-posterior" in text)
    assert f"effective sample size of {size:.1f} from 60 rows" in notice


def test_the_effective_size_is_that_of_the_rows_that_have_a_past(table):
    problem = quietly(table, weights="w", lags=2)
    size = table.w[2:].sum() ** 2 / (table.w[2:] ** 2).sum()
    assert problem.model.weights.sum() == pytest.approx(size)
    assert any(f"{size:.1f} from 58 rows" in text for text in problem.table.notices)


def test_every_way_of_giving_the_weights_makes_one_model(table, tmp_path):
    table = table.round(6).assign(w=np.arange(1, N + 1))  # distinct whole numbers could pass for names
    named = prepared(table, weights="w")
    w = table.w
    for given in w.to_numpy(), w.tolist(), w[::-1], w.astype(str), w.astype("Int64"), w.astype("category"):
        assert_same_inputs(prepared(table.drop(columns="w"), weights=given), named)
    table.to_csv(tmp_path / "table.csv")
    assert_same_inputs(prepared(tmp_path / "table.csv", weights="w"), named)


@pytest.mark.parametrize("factor", [1e-200, 0.1, 3.7, 1e200])
def test_a_constant_factor_changes_nothing(table, factor):
    table = table.assign(a=table.a.round())
    assert_same_inputs(prepared(table.assign(w=factor * table.w), weights="w"), prepared(table, weights="w"))


def test_equal_weights_are_no_weights(table):
    table = table.assign(a=table.a.round())
    equal = prepared(table.assign(w=2.5), weights="w")
    assert equal.model.weights is None
    assert_same_inputs(equal, prepared(table.drop(columns="w")))


def test_rows_of_weight_zero_reach_neither_the_margins_nor_the_sums(table):
    table = table.assign(a=table.a.round())
    spoiled = table.copy()
    spoiled.iloc[:5] = [9.0, 50.0, -70.0, 0.0]
    with_zeros, without = quietly(spoiled, weights="w", as_is=True), prepared(table[5:], weights="w")
    assert with_zeros.margins == without.margins
    assert with_zeros.model.present.tolist() == [False] * 5 + [True] * 55
    np.testing.assert_allclose(with_zeros.model.weights[5:], without.model.weights)
    assert with_zeros.model.records.num_at_risk == pytest.approx(2 * without.model.weights.sum())
    assert any("leaves rows 'r0', 'r1'" in text for text in with_zeros.table.notices)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1.0, "is negative for row 'r7'. .* put 0"),
        (np.nan, "is missing for row 'r7'. Give each row"),
        (None, "is missing for row 'r7'"),
        (np.inf, "is infinite for row 'r7'"),
        ("heavy", "is not a number for row 'r7'. Give numbers"),
        (2j, "is not a number for row 'r7'"),
        (pd.Timestamp("2020-01-01"), "is not a number for row 'r7'"),
        (1e4, r"effective sample size of 1\.0, .* at least 3. .* row 'r7', and trim"),
    ],
)
def test_a_bad_weight_is_refused_by_its_row(table, value, message):
    table = table.astype({"w": object})
    table.loc["r7", "w"] = value
    with pytest.raises(dt.InputError, match=message):
        dt.fit(table, weights="w")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.zeros(N)}, "every weight is 0"),
        ({"weights": np.arange(N) == 3}, "Without the rows whose weight is 0"),
        ({"weights": np.ones(N - 1)}, "weights has 59 rows, but the table has 60"),
        ({"weights": np.ones((N, 2))}, "weights must be one column"),
        ({"weights": "wt"}, "'wt'"),
        ({"likelihood": "doubly_dirichlet"}, "Use likelihood='dirichlet'"),
        ({"mean": "naive"}, "mean cannot be 'naive'"),
        ({"graph": "decomposable", "scale": "covariance"}, "scale cannot be 'covariance'"),
        ({"weights": np.repeat([1, 20], 30), "groups": np.repeat(["x", "y"], 30)}, "left for group 'x'"),
        ({"weights": np.tile([1, 90], 30), "series": np.arange(N) // 2}, "needs at least 32"),
    ],
)
def test_what_cannot_be_weighted_is_refused(table, options, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(dt.InputError, match=message):
        dt.fit(table, **{"weights": "w"} | options)


def test_weights_that_may_mislead_draw_a_warning(table):
    variables = table.drop(columns="w")
    with pytest.warns(dt.DataWarning, match="so uneven that 60 rows count as 4.6"):
        prepared(variables, weights=np.repeat([100, 0.5], [4, 56]))
    with pytest.warns(dt.DataWarning, match="holds the weights, but is a variable too"):
        prepared(table, weights=table.w)
    with pytest.warns(dt.DataWarning, match="residual variances may come out 1.5 times too large"):
        prepared(variables, weights=np.repeat([1, 1000], 30), series=np.arange(N) // 4)


@pytest.fixture(scope="module")
def selected():
    """A standard normal variable, in a sample that favours its high values, and the sample's weights."""
    rng = np.random.default_rng(1)
    latent = rng.normal(size=40_000)
    chance = 0.05 + 0.95 * expit(6 * (latent + 0.5))
    taken = rng.random(len(latent)) < chance
    return latent[taken], 1 / chance[taken]


def test_ordinal_cuts_are_those_of_the_population(selected):
    latent, weights = selected
    cuts = np.array([-1.0, 0.0, 0.8])
    data = np.column_stack([np.searchsorted(cuts, latent), np.random.default_rng(2).normal(size=len(latent))])
    data[:3, 0] = 55, np.nan, np.nan
    size = weights.sum() ** 2 / (weights**2).sum()
    shares = ndtr(cuts)
    errors = np.sqrt(shares * (1 - shares) / size * 2 * np.pi) * np.exp(cuts**2 / 2)
    weighted, plain = (quietly(data, weights=given).margins.columns[0] for given in (weights, None))
    assert weighted.strays == (55.0,)
    assert (np.abs(weighted.cuts - cuts) < 4 * errors).all()
    assert (np.abs(plain.cuts - cuts) > 10 * errors).all()
    by_hand = [np.average(data[3:, 0] <= level, weights=weights[3:]) for level in range(3)]
    np.testing.assert_allclose(weighted.cuts, ndtri(by_hand), atol=1e-6)


def test_large_counts_get_the_normal_scores_of_the_population(selected):
    latent, weights = selected
    data = np.column_stack([np.floor(np.exp(0.7 + 1.4 * latent)), latent[::-1]])
    weighted, plain = (quietly(data, weights=given).margins.columns[0] for given in (weights, None))
    counts = np.array([8.0, 15.0, 25.0])
    true_scores = (np.log(counts + 0.5) - 0.7) / 1.4
    assert np.abs(weighted.large.forward(counts) - true_scores).max() < 0.05
    assert np.abs(plain.large.forward(counts) - true_scores).min() > 0.15
    assert weighted.large.forward(np.array(weighted.levels[-1] + 0.5)) == pytest.approx(weighted.cuts[-1])


def test_skew_that_selection_made_is_not_transformed_but_the_populations_is(selected):
    latent, weights = selected
    data = np.column_stack([latent, np.exp(np.random.default_rng(3).normal(size=len(latent)))])
    assert quietly(data).margins.kinds.tolist() == ["skewed", "skewed"]
    margins = quietly(data, weights=weights).margins
    assert list(map(str, margins.columns)) == ["none", "log(y)"]
    assert (margins.columns[0].center, margins.columns[0].spread) == pytest.approx((0, 1), abs=0.1)
