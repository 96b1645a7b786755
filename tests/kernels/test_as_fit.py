"""`GraphGibbs` samples the posterior of `fit`, with the same defaults."""

from dataclasses import fields
from inspect import signature

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.infer import MCMC

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")

UNITS = np.array([1e-3, 0.1, 1.0, 1e3])
Y = 50 * UNITS + UNITS * dt.simulate(dt.chain_precision(4), 60, kind="contaminated", seed=1).data
NO_TERMS = {"covariates": None, "series": None, "lags": 0, "factors": 0, "varying": False}


def both_results(table, **options):
    run = {"num_chains": 4, "num_warmup": 300, "num_samples": 1500, "progress_bar": False}
    mcmc = MCMC(dt.GraphGibbs(**options), chain_method="vectorized", **run)
    mcmc.run(jax.random.key(0), table)
    as_given = NO_TERMS | {"as_is": True, "effects": "line", "past": "recorded"}
    return mcmc, dt.from_mcmc(mcmc, table), dt.fit(table, **as_given | options, **run)


def assert_same_edges(ours, theirs):
    errors = np.hypot(ours.edge_mcse, theirs.edge_mcse)
    assert errors.max().max() < 0.04
    assert (np.abs(ours.edge_probs - theirs.edge_probs) <= 4.5 * errors + 1e-3).all().all()
    np.testing.assert_allclose(ours.partial_correlations, theirs.partial_correlations, atol=0.03)
    np.testing.assert_allclose(np.diag(ours.precision), np.diag(theirs.precision), rtol=0.15)


def test_the_defaults_are_those_of_fit():
    of_fit = {name: parameter.default for name, parameter in signature(dt.fit).parameters.items()}
    for field in fields(dt.GraphGibbs):
        assert field.default == (of_fit | NO_TERMS)[field.name], field.name
    ours, theirs = dt.GraphGibbs().inputs(Y), prepare(Y, FitOptions.of())
    jax.tree.map(
        np.testing.assert_array_equal, (ours.model, ours.data), (theirs.model.on("cpu"), theirs.data)
    )


@pytest.mark.slow
def test_columns_in_any_units_give_the_network_of_fit():
    mcmc, ours, theirs = both_results(Y)
    assert_same_edges(ours, theirs)
    samples = mcmc.get_samples()
    np.testing.assert_allclose(samples["precision"].mean(0), ours.precision, rtol=1e-6)
    np.testing.assert_allclose(samples["mean"].mean(0) / UNITS, theirs.mean / UNITS, atol=0.03)
    drawn = ours.sample_predictive(2000).to_numpy()
    np.testing.assert_allclose(np.median(drawn, axis=0) / UNITS, theirs.mean / UNITS, atol=0.15)


@pytest.mark.slow
def test_margins_groups_covariates_lags_and_factors_give_the_results_of_fit(tmp_path):
    rng = np.random.default_rng(0)
    n = 200
    arm, dose = np.arange(n) // 100, rng.normal(size=n)
    latent = rng.normal(size=(n, 6))
    latent[:, 1] += np.where(arm, 0.9, 0.0) * latent[:, 0]
    latent[1:, 2] += 0.6 * latent[:-1, 3]
    latent[:, 4] += 0.7 * dose
    table = pd.DataFrame(latent, columns=list("abcdef")).assign(d=lambda own: np.exp(own["d"]))
    table["f"] = np.digitize(table["f"] + 0.8 * table["c"], [-1, 0, 1])
    options = {"covariates": pd.DataFrame({"dose": dose}), "groups": arm, "lags": 1, "factors": 1}
    _, ours, theirs = both_results(table, likelihood="gaussian", **options)
    ours.save(tmp_path / "result.nc")
    ours = dt.load(tmp_path / "result.nc")

    assert ours.margins["kind"][["d", "f"]].tolist() == ["skewed", "ordinal"]
    assert_same_edges(ours, theirs)
    assert_same_edges(ours.groups[1], theirs.groups[1])
    assert ours.differences()[["source", "target"]].values.tolist() == [["a", "b"]]
    np.testing.assert_allclose(ours.lagged_edge_probs, theirs.lagged_edge_probs, atol=0.1)
    assert {("d", "c"), ("d", "f")} <= set(map(tuple, ours.lagged_edges()[["source", "target"]].values))
    assert ours.converged == theirs.converged
    coefficients = [result.coefficients().select_dtypes("number") for result in (ours, theirs)]
    np.testing.assert_allclose(*coefficients, atol=0.1)
    assert not ours.factors()["in_use"].any()


def test_a_traced_table_gives_the_same_model():
    table = Y.copy()
    table[3, 1] = np.nan
    table[:40, 2] = 50.0  # more than half of the column is one value
    kernel = dt.GraphGibbs(margins="continuous")
    with pytest.warns(dt.DataWarning):
        known = kernel.inputs(table)
    traced = jax.jit(kernel.inputs)(table)
    jax.tree.map(lambda *pair: np.testing.assert_allclose(*pair, atol=1e-12), traced, known)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "margins='continuous'"), ({"margins": "continuous", "lags": 1}, "a table that is not traced")],
)
def test_what_needs_the_values_is_refused_for_a_traced_table(options, message):
    with pytest.raises(dt.InputError, match=message):
        jax.jit(lambda y: dt.GraphGibbs(**options).init(jax.random.key(0), 0, None, (y,), {}))(Y)


def test_a_table_that_changed_in_place_is_prepared_anew():
    kernel, table = dt.GraphGibbs(), Y.copy()
    before = kernel.inputs(table).spread
    table *= 2
    np.testing.assert_allclose(kernel.inputs(table).spread, 2 * before)


def test_no_option_is_left_to_a_kernel():
    with pytest.raises(dt.InputError, match="lags cannot be 'auto'"):
        dt.GraphGibbs(lags="auto")
