"""`ResidualNetwork` has the units, the margins, the groups and the factors of `fit`."""

from dataclasses import fields
from inspect import signature

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS, HMCGibbs, Predictive

import dirichlet_t as dt
from dirichlet_t.kernels.prepared import prepare_table
from dirichlet_t.kernels.user_model import UserModel
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from tests.kernels.test_as_fit import NO_TERMS, assert_same_edges

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")

UNITS = np.array([1e-3, 1.0, 1.0, 1e3])


def mixed_table(n=120):
    """Columns in wild units, one skewed and one ordinal, with a wrong cell and missing ones."""
    latent = dt.simulate(dt.chain_precision(4), n, kind="gaussian", seed=2).data
    table = pd.DataFrame((latent + np.array([50, 0, 0, 50])) * UNITS, columns=list("abcd"))
    table["b"] = np.exp(1.5 * latent[:, 1])
    table["c"] = 1.0 + np.digitize(latent[:, 2], [-0.3, 0.4, 1.0])
    table.loc[5, "d"] += 9e3
    table.loc[10:24, "a"] = np.nan
    return table


def with_free_mean(network):
    """The parameters have one scale, as NUTS needs, but it starts 50 spreads away from two of them."""

    def model(y):
        network.sample("y", UNITS * numpyro.sample("mu", dist.Normal(0, 1e3).expand([4]).to_event(1)), obs=y)

    return model


def prepared(network, model, *args):
    return prepare_table(network, UserModel(model, args, {}, network.sites))


def run(kernel, *args, num_samples=1500, **options):
    mcmc = MCMC(kernel, num_warmup=400, num_samples=num_samples, progress_bar=False, **options)
    mcmc.run(jax.random.key(0), *args)
    return mcmc


def test_the_defaults_and_the_preparation_are_those_of_fit():
    of_fit = {name: parameter.default for name, parameter in signature(dt.fit).parameters.items()}
    assert all(field.default == (of_fit | NO_TERMS)[field.name] for field in fields(dt.ResidualNetwork))
    network, table = dt.ResidualNetwork(), mixed_table()
    ours, theirs = prepared(network, with_free_mean(network), table).problem, prepare(table, FitOptions.of())
    assert ours.margins == theirs.margins
    assert ours.margins.kinds.tolist() == ["continuous", "skewed", "ordinal", "continuous"]
    np.testing.assert_allclose(ours.spread, theirs.spread)
    np.testing.assert_allclose(ours.model.records.log_shape, theirs.model.records.log_shape, atol=1e-9)
    assert ours.model.priors.keys() == theirs.model.priors.keys()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["kernel", "HMCGibbs"])
def test_a_free_mean_gives_the_posterior_of_fit(route):
    network, table = dt.ResidualNetwork(), mixed_table()
    model = with_free_mean(network)
    if route == "kernel":
        mcmc = run(network.kernel(NUTS(model)), table, num_chains=4, chain_method="vectorized")
    else:
        kernel = HMCGibbs(NUTS(model), network.gibbs_fn(model, table), network.sites)
        mcmc = run(kernel, table, num_chains=4, chain_method=jax.vmap)
    ours = dt.from_mcmc(mcmc, table, network=network)
    theirs = dt.fit(table, **NO_TERMS, num_warmup=400, num_samples=2000, progress_bar=False)
    assert_same_edges(ours, theirs)
    errors = (len(table) * np.diag(theirs.precision)) ** -0.5  # less than the means' posterior spreads
    means = UNITS * ours.draws["mu"]
    assert (np.abs(means.mean((0, 1)) - theirs.mean) < 0.3 * errors).all()
    np.testing.assert_allclose(means.std((0, 1))[[0, 3]] / errors[[0, 3]], 1.25, atol=0.35)
    cells = [result.outliers().set_index(["row", "variable"]).loc[5, "d"] for result in (ours, theirs)]
    assert cells[0]["expected"] == pytest.approx(cells[1]["expected"], abs=0.3 * UNITS[3])
    if route == "HMCGibbs":
        return
    np.testing.assert_allclose(ours.imputed["a"], theirs.imputed["a"], atol=0.15 * UNITS[0])

    # Draws of new rows are records again, and find their margins for as long as the run is kept.
    samples = {name: draws[::30] for name, draws in mcmc.get_samples().items()}

    def new_rows():
        predictive = Predictive(
            lambda: network.sample(
                "y", UNITS * numpyro.sample("mu", dist.Normal().expand([4]).to_event(1)) + jnp.zeros((20, 4))
            ),
            samples,
        )
        return np.asarray(predictive(jax.random.key(1))["y"]).reshape(-1, 4)

    rows = new_rows()
    assert set(rows[:, 2]) == {1, 2, 3, 4}
    assert rows[:, 1].min() > 0
    np.testing.assert_allclose(np.median(rows, axis=0), table.median(), rtol=0.2)
    assert np.isfinite(ours.screen(ours.sample_predictive(5)).outlier_probs).all().all()


@pytest.mark.slow
def test_units_and_margins_are_those_of_the_residuals():
    """A skewed predictor makes every column skewed, and far wider than its errors. Only one is so itself."""
    rng = np.random.default_rng(0)
    x, errors = rng.lognormal(size=300), rng.normal(size=(300, 3))
    y = np.c_[20 * x[:, None] + errors[:, :2], np.exp(0.5 + 0.1 * x + errors[:, 2])]
    network = dt.ResidualNetwork()

    def model():
        line = numpyro.sample("line", dist.Normal(0, 50).expand([2, 3]).to_event(2))
        network.sample("y", line[0] + x[:, None] * line[1], obs=y)

    assert (prepare(y, FitOptions.of(as_is=True, **NO_TERMS)).margins.kinds == "skewed").all()
    problem = prepared(network, model).problem
    assert problem.margins.kinds.tolist() == ["continuous", "continuous", "skewed"]
    np.testing.assert_allclose(problem.spread[:2], 1, atol=0.2)


@pytest.mark.slow
def test_groups_and_factors_give_the_results_of_fit(tmp_path):
    rng = np.random.default_rng(0)
    arm = pd.Series(np.repeat(["treated", "control"], 150), np.arange(300) + 7, name="arm")
    y = rng.normal(size=(300, 8)) + np.outer(rng.normal(size=300), rng.uniform(0.8, 1.5, 8))
    y[:, 1] += np.where(arm == "treated", 0.9, 0.0) * (y[:, 0] - y[:, 2:].mean(1))
    options = {"likelihood": "gaussian", "margins": "continuous", "factors": 1}
    network = dt.ResidualNetwork(groups=arm, **options)

    def model():
        means = numpyro.sample("means", dist.Normal(0, 5).expand([2, 8]).to_event(2))
        network.sample("y", means[np.arange(300) // 150], obs=y)

    mcmc = run(network.kernel(NUTS(model)), num_chains=2, chain_method="vectorized")
    dt.from_mcmc(mcmc, y).save(tmp_path / "result.nc")
    ours = dt.load(tmp_path / "result.nc")
    theirs = dt.fit(y, groups=arm.to_numpy(), **options, num_warmup=400, num_samples=1500, progress_bar=False)
    assert ours.differences()[["source", "target"]].values.tolist() == [[0, 1]]
    for label in "control", "treated":
        np.testing.assert_allclose(
            ours.groups[label].partial_correlations, theirs.groups[label].partial_correlations, atol=0.05
        )
    np.testing.assert_allclose(ours.loadings, theirs.loadings, atol=0.1)
    control, treated = mcmc.get_samples()["adjacency"].mean(0)[:, 0, 1]
    assert control < 0.5 < treated
    with pytest.raises(dt.InputError, match="cannot carry groups or factors"):
        network.gibbs_fn(model)


@pytest.mark.parametrize(
    ("groups", "message"),
    [("arm", "a label for each row"), ([0, 1, None], "none missing"), ([0, 1] * 5, "has 10 labels")],
)
def test_groups_that_do_not_fit_the_rows_are_refused(groups, message):
    with pytest.raises(dt.InputError, match=message):
        numpyro.handlers.seed(with_free_mean(dt.ResidualNetwork(groups=groups)), 0)(mixed_table())


def test_a_chain_cannot_go_on_with_another_table():
    network, table = dt.ResidualNetwork(likelihood="gaussian", graph="decomposable"), mixed_table().to_numpy()
    kernel = network.kernel(NUTS(with_free_mean(network)))

    def go_on(other):
        return kernel.sample(kernel.init(jax.random.key(0), 0, None, (table,), {}), (other,), {})

    with pytest.raises(dt.InputError, match="began with another table"):
        jax.eval_shape(lambda: go_on(2 * table))


def test_margins_are_refused_for_a_traced_table():
    network = dt.ResidualNetwork()
    with pytest.raises(dt.InputError, match="margins='continuous'"):
        jax.eval_shape(lambda y: prepared(network, with_free_mean(network), y), mixed_table().to_numpy())
