"""`fit` with sampling weights: against independent answers, on informative samples, with other options."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.refit import recalled_problem
from tests.oracles.weighted import PRIOR_OF_TWO, enumerate_gaussian, integrate_two_variables

RUN = {"num_warmup": 200, "progress_bar": False}
SHORT = {"num_warmup": 8, "num_samples": 16, "progress_bar": False}
GAUSSIAN_PRIOR = {"edge_prior": 0.4, "scale": 0.6, "delta": 2.0}
GAUSSIAN = {"likelihood": "gaussian", "graph": "decomposable", "standardize": False, **GAUSSIAN_PRIOR}
APPROXIMATION = 0.01  # allowed for the t likelihoods; docs/weights.md has the gaps that were measured

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


@pytest.fixture
def small():
    y = dt.simulate(dt.chain_precision(4), 24, kind="gaussian", seed=0).data
    weights = np.where(y[:, 0] * y[:, 3] > 0, 6.0, 1.0) * np.linspace(1, 2, len(y))
    y[5], weights[5] = 1e6, 0.0
    return y, weights


@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_the_gaussian_pseudo_posterior_matches_enumeration(small):
    y, weights = small
    result = dt.fit(y, weights=weights, num_samples=4096, **GAUSSIAN, **RUN)
    edge_probs, mean = enumerate_gaussian(y, weights, **GAUSSIAN_PRIOR)
    assert result.edge_mcse.max().max() < 0.01
    assert (np.abs(result.edge_probs - edge_probs) <= 4 * result.edge_mcse + 1e-4).all().all()
    assert np.abs(result.mean - mean).max() < 0.012  # a spread below 0.35, over about 14,000 draws
    assert np.abs(enumerate_gaussian(y, 1.0 * (weights > 0), **GAUSSIAN_PRIOR)[0] - edge_probs).max() > 0.2


@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_checkpoints_and_many_tables_keep_the_weights(small, tmp_path):
    y, weights = small
    options = GAUSSIAN | SHORT
    whole = dt.fit(y, weights=weights, **options | {"num_samples": 32})
    dt.fit(y, weights=weights, checkpoint=tmp_path / "run.nc", **options)
    resumed = dt.fit(
        y, weights=0.3 * weights, checkpoint=tmp_path / "run.nc", **options | {"num_samples": 32}
    )
    np.testing.assert_array_equal(resumed.draws["log_posterior"], whole.draws["log_posterior"])
    for other in weights[::-1], None:
        with pytest.raises(dt.InputError, match=r"other .*values of the weights"):
            dt.fit(y, weights=other, checkpoint=tmp_path / "run.nc", **options)

    tables = [pd.DataFrame(y, columns=list("abcd")).assign(w=w) for w in (weights, weights**2)]
    for seed, result in enumerate(dt.fit_many(tables, weights="w", **options)):
        alone = dt.fit(tables[seed], weights="w", seed=seed, **options)
        np.testing.assert_array_equal(result.draws["log_posterior"], alone.draws["log_posterior"])


@pytest.mark.slow
def test_the_dirichlet_t_is_close_to_quadrature():
    y = dt.simulate(np.array([[1, -0.3], [-0.3, 1]]), 20, kind="classical", seed=0).data
    weights = np.where(y[:, 0] * y[:, 1] < 0, 5.0, 1.0)
    y[::5, 1] = np.nan
    result = dt.fit(y, weights=weights, num_samples=8192, **PRIOR_OF_TWO, **RUN)
    answer = integrate_two_variables(y, weights, "dirichlet")
    gap = result.edge_probs.iloc[0, 1] - answer.edge_prob
    assert abs(gap) < APPROXIMATION + 4 * result.edge_mcse.iloc[0, 1]
    assert result.partial_correlations.iloc[0, 1] == pytest.approx(answer.partial_correlation, abs=0.02)
    log_det = result.draws["log_det_precision"]
    assert abs(log_det.mean() - answer.log_det) < 0.1 * answer.log_det_spread
    assert log_det.std() == pytest.approx(answer.log_det_spread, rel=0.06)
    assert abs(integrate_two_variables(y, np.ones(20), "dirichlet").edge_prob - answer.edge_prob) > 0.2


@pytest.fixture(scope="module")
def survey():
    """A chain a - b - c - d, in a sample that favours the rows in which a and d lie on one side."""
    rng = np.random.default_rng(0)
    y = dt.simulate(dt.chain_precision(4), 1500, kind="classical", seed=0).data
    chance = np.where(y[:, 0] * y[:, 3] > 0, 0.8, 0.2)
    table = pd.DataFrame(y, columns=list("abcd")).assign(w=1 / chance)[rng.random(len(y)) < chance]
    return table, dt.fit(table, weights="w", num_samples=300, **RUN)


@pytest.mark.slow
def test_weights_remove_the_edge_that_selection_made(survey):
    table, weighted = survey
    plain = dt.fit(table.drop(columns="w"), num_samples=300, **RUN)
    assert plain.edge_probs.loc["a", "d"] > 0.99
    found = weighted.edges(threshold=0.5)
    assert sorted(found.source + found.target) == ["ab", "bc", "cd"]


@pytest.mark.slow
def test_a_saved_result_refits_with_its_weights_and_new_rows_need_none(survey, tmp_path):
    table, result = survey
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.options["weights"] == "w"
    assert list(loaded.data) == list("abcd")
    again, first = recalled_problem(loaded._contents), prepare(table, FitOptions.of(weights="w"))
    assert again.model.weights is not None
    np.testing.assert_equal(
        jax.tree.leaves((again.model, again.data)), jax.tree.leaves((first.model, first.data))
    )
    densities = [loaded.log_predictive_density(rows) for rows in (table[:3], table[:3].drop(columns="w"))]
    assert densities[0].total == densities[1].total
    loaded.report(tmp_path / "report.html")
    assert "sampling weight (w)" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_the_population_is_recovered_with_every_option_at_once():
    """Selection favours high values of a, the more so at a high dose, which bends a's slope and its mean."""
    rng, n = np.random.default_rng(0), 1600
    arm, dose = rng.integers(2, size=n), rng.normal(size=n)
    y = dt.simulate(dt.chain_precision(6), n, kind="gaussian", seed=0).data
    chance = 0.15 + 0.75 * expit(3 * y[:, 0] * (dose > 0) + dose)
    y[:, 0] += 0.5 * dose + arm
    y[:, 5] = np.searchsorted([-0.8, 0.0, 0.7], y[:, 5])
    y[rng.random(n) < 0.1, 2] = np.nan
    population = pd.DataFrame(y, columns=list("abcdef")).assign(arm=arm, dose=dose, w=1 / chance)
    table = population[rng.random(n) < chance].sort_values("arm", kind="stable").reset_index(drop=True)
    table["site"] = table.index // 200 * 2 + table.arm
    table.loc[10, ["b", "w"]] = 999.0, 0.0
    design = {"covariates": "dose", "series": "site", "groups": "arm", "lags": 1, "factors": 1}
    result = dt.fit(table, weights="w", num_chains=2, num_samples=200, **design, **RUN)

    size = table.w.sum() ** 2 / (table.w**2).sum()
    error = population.a.std() / np.sqrt(size)
    slope = result.coefficients().set_index(["variable", "covariate"]).coefficient["a", "dose"]
    assert abs(slope - 0.5) < 3 * error
    assert abs(result.mean["a"] - population.a.mean()) < 3 * error
    assert table.a.mean() - population.a.mean() > 5 * error
    found = result.edges(threshold=0.5)
    assert sorted(found.source + found.target) == ["ab", "bc", "cd", "de", "ef"]
    assert result.lagged_edges(threshold=0.5).empty
    assert result.differences(threshold=0.5).empty
    assert result.outlier_probs.loc[10, "b"] == 0
