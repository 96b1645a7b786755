"""Summaries of draws of loadings that were invented, each with a rotation of its own."""

import numpy as np
import pytest
from scipy.stats import ortho_group

import dirichlet_t as dt
from dirichlet_t.summaries.expected import expected_cells
from dirichlet_t.summaries.hidden_factors import factor_warnings
from dirichlet_t.summaries.snapshots import Snapshot
from tests.synthetic import make_parts

N, P = 200, 20
BROAD = np.random.default_rng(0).normal(size=(2, P)) * [[1.5], [0.8]]


def with_loadings(loadings):
    parts = make_parts(n=N, p=P, likelihood="gaussian")
    rotations = ortho_group.rvs(len(loadings), parts["snapshots"].sizes["snapshot"], random_state=0)
    scores = np.random.default_rng(1).normal(size=(N, len(loadings)))
    parts["snapshots"]["loadings"] = (("snapshot", "factor", "variable"), rotations @ loadings)
    parts["summary"]["factor_shifts"] = (("row", "variable"), scores @ loadings)
    return dt.Result(**parts), scores @ loadings


def warnings_of(result):
    return " ".join(factor_warnings(result._contents))


def test_draws_are_brought_to_one_rotation():
    result, shifts = with_loadings(np.vstack([BROAD, np.zeros(P)]))
    np.testing.assert_allclose(result.loadings @ result.loadings.T, BROAD.T @ BROAD, atol=1e-8)
    np.testing.assert_allclose(result.factor_scores @ result.loadings.T, shifts, atol=1e-8)
    factors = result.factors()
    np.testing.assert_allclose(factors["lower"], factors["upper"], atol=1e-8)
    assert factors["share"].is_monotonic_decreasing
    assert factors["in_use"].tolist() == [True, True, False]
    assert warnings_of(result) == ""


def test_a_factor_that_is_nearly_one_column_is_named_as_a_hub():
    hub = np.where(np.arange(P) == 4, 6.0, 0.3 * (np.arange(P) < 10))
    result, _ = with_loadings(np.array([BROAD[0], hub, np.zeros(P)]))
    assert f"nearly the same as column {result.data.columns[4]!r}." in warnings_of(result)
    assert "factors=1 (--factors 1)" in warnings_of(result)


def test_a_result_without_factors_says_how_to_get_them(result):
    with pytest.raises(dt.InputError, match="factors="):
        result.factors()


def test_expected_cells_are_those_of_the_normal_with_the_factors_in_its_covariance():
    rng = np.random.default_rng(2)
    precision = np.array(dt.chain_precision(6)) * np.outer(*[np.arange(1.0, 7)] * 2)
    loadings = rng.normal(size=(2, 6))
    latent = rng.normal(size=(3, 6))
    trusted = np.array([[1, 1, 0, 1, 0, 1], [1] * 6, [0, 1, 1, 1, 1, 1]], bool)
    tau = np.array([[0.5], [1.0], [2.0]]) * np.ones(6)
    draw = Snapshot(np.ones(6), precision, 3.0, 1.0, loadings=loadings)
    mean, spread = expected_cells([draw], latent, trusted, tau)
    for i, j in np.ndindex(latent.shape):
        covariance = np.linalg.inv(precision) / tau[i, 0] + loadings.T @ loadings
        given = trusted[i] & (np.arange(6) != j)
        slopes = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, j])
        assert mean[i, j] == pytest.approx(1 + slopes @ (latent[i, given] - 1))
        assert spread[i, j] ** 2 == pytest.approx(covariance[j, j] - slopes @ covariance[given, j])
