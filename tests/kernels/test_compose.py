import pickle

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import HMC, MCMC, NUTS, Gibbs, HMCGibbs, Predictive, log_likelihood
from scipy import stats
from scipy.special import softmax

import dirichlet_t as dt
from dirichlet_t.core.replacements import BIN_MASSES
from tests.oracles.joint import draw_divisors
from tests.oracles.posterior import score_graphs

NETWORK = dt.ResidualNetwork(
    graph="decomposable", edge_prior=0.4, scale=0.6, alpha=1.0, standardize=False, margins="continuous"
)
X = np.array([1.0, -0.5, 1.5, 0.3, -1.2])
Y = np.array([[0.9, 1.4, 0.2], [-0.9, -0.7, 0.1], [1.1, 1.6, 3.0], [0.6, 0.7, -0.3], [-1.0, -1.5, -0.2]])


def model(x, y=None):
    slope = numpyro.sample("slope", dist.Normal(0, 1))
    NETWORK.sample("y", slope * x[:, None] * jnp.ones(3), obs=y)


@pytest.fixture(scope="module")
def exact():
    """The slope and the divisors are weighted draws from their priors; graphs are enumerated."""
    rng, count = np.random.default_rng(0), 400_000
    slope = rng.normal(size=count)
    tau, _ = draw_divisors(rng, "dirichlet", np.full(count, 3.0), np.ones(count), *Y.shape)
    scores, graphs = score_graphs(
        np.sqrt(tau) * (Y - slope[:, None, None] * X[:, None]), 0.4, 0.6 * np.eye(3), 1.0
    )
    weights = softmax(scores + np.log(tau).sum((1, 2))[:, None] / 2)
    assert 1 / (weights.sum(1) ** 2).sum() > 10_000
    return (
        weights.sum(1) @ slope,
        np.tensordot(weights.sum(0), graphs, 1),
        np.tensordot(weights.sum(1), tau, 1),
    )


def assert_exact(result, exact):
    slope, edge_probs, tau = exact
    summary = result.diagnostics().loc["slope"]
    assert abs(summary["mean"] - slope) < 4 * np.hypot(summary["mcse"], summary["sd"] / 100)
    assert (np.abs(result.edge_probs - edge_probs) <= 4 * np.hypot(result.edge_mcse, 0.005)).all().all()
    assert np.abs(result.tau - tau).max().max() < 4 * 0.02


def run(kernel, extra_fields=(), **options):
    mcmc = MCMC(kernel, num_warmup=300, num_samples=4000, progress_bar=False, **options)
    mcmc.run(jax.random.key(0), X, Y, extra_fields=extra_fields)
    return mcmc


@pytest.fixture(scope="module")
def mcmc():
    return run(NETWORK.kernel(NUTS(model)), num_chains=2, chain_method="vectorized")


@pytest.mark.slow
def test_vectorized_kernel_is_exact(mcmc, exact):
    assert set(mcmc.get_samples()) == {"slope", "precision", "adjacency", "table_key"}
    result = dt.from_mcmc(mcmc, Y)
    assert {"slope", "num_clusters", "log_posterior"} <= set(result.draws)
    assert_exact(result, exact)


@pytest.mark.slow
def test_a_block_of_plain_gibbs_is_exact(exact):
    kernel = Gibbs([(NUTS(model), None), NETWORK.block(model)])
    mcmc = run(kernel, num_chains=2, chain_method=jax.vmap)
    result = dt.from_mcmc(mcmc, Y)
    assert_exact(result, exact)
    assert "extra_fields=['block_states.0.diverging']" in result.doubts[0]
    assert np.isfinite(log_likelihood(model, mcmc.get_samples(), X, Y)["y"]).all()


@pytest.mark.slow
def test_hmc_gibbs_is_exact(exact):
    kernel = HMCGibbs(NUTS(model), NETWORK.gibbs_fn(model, X, Y), NETWORK.sites)
    assert_exact(dt.from_mcmc(run(kernel, num_chains=2, chain_method=jax.vmap), Y, network=NETWORK), exact)


@pytest.mark.slow
def test_a_pickled_run_resumes_by_its_key(mcmc):
    mcmc = pickle.loads(pickle.dumps(mcmc))
    mcmc.post_warmup_state = mcmc.last_state
    slopes = []
    for seed in 1, 2:
        mcmc.run(jax.random.key(seed), X, Y)
        slopes.append(mcmc.get_samples()["slope"])
    assert not np.allclose(*slopes)


@pytest.mark.slow
def test_posterior_predictive_rows_are_t(mcmc):
    samples = mcmc.get_samples()
    y = Predictive(model, samples)(jax.random.key(1), X)["y"]
    pivots = (y[:, 0, 0] - samples["slope"] * X[0]) / np.sqrt(np.linalg.inv(samples["precision"])[:, 0, 0])
    assert stats.kstest(pivots, stats.t(3).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_the_result_speaks_of_residuals_even_if_the_responses_are_positive(tmp_path):
    shifted = MCMC(
        NETWORK.kernel(
            NUTS(lambda y: NETWORK.sample("y", 10 + numpyro.sample("level", dist.Normal()), obs=y))
        ),
        num_warmup=100,
        num_samples=200,
        progress_bar=False,
    )
    shifted.run(jax.random.key(0), Y + 10)
    result = dt.from_mcmc(shifted, Y + 10)
    share = (result.sample_predictive(2000) < 0).mean()
    np.testing.assert_allclose(share, 0.5, atol=0.05)
    result.report(tmp_path / "report.html")
    assert "The means came from our own NumPyro model" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_prior_predictive_and_log_likelihood():
    draws = Predictive(model, num_samples=1000)(jax.random.key(2), X)
    assert stats.binomtest(int(draws["adjacency"][:, 0, 1].sum()), 1000, 0.4).pvalue > 1e-3
    sites = {name: draws[name][:1] for name in ("slope", *NETWORK.sites)}
    root = np.sqrt(draws["tau"][0, 0])
    row = stats.multivariate_normal(
        np.full(3, draws["slope"][0]), np.linalg.inv(draws["precision"][0] * np.outer(root, root))
    )
    assert log_likelihood(model, sites, X, Y)["y"][0, 0] == pytest.approx(row.logpdf(Y[0]))


@pytest.mark.parametrize("record", [30.0, 3000.0])
def test_the_log_likelihood_has_the_density_of_a_replaced_record(record):
    network = dt.ResidualNetwork(likelihood="gaussian", replaced=0.1)
    y = Y.copy()
    y[2, 2] = record
    y[0, 1] = np.nan
    replaced = np.zeros(Y.shape)
    replaced[2, 2] = replaced[0, 1] = 1.0  # A missing cell has no record, whatever its flag.
    sites = {
        "precision": np.eye(3),
        "tau": np.ones(Y.shape),
        "missing_residuals": np.full(Y.shape, 0.5),
        "latent_shifts": np.zeros(Y.shape),
        "table_key": 0.0,
        "network_sweeps": 0.0,
        "scale": 1.0,
        "replaced_cells": replaced,
        "replacement_weights": np.eye(len(BIN_MASSES))[-1:],
    }

    def rows(level):
        return log_likelihood(lambda: network.sample("y", level, obs=y), sites, batch_ndims=0)["y"]

    center = np.median(y[:, 2])
    deviations = np.abs(y[:, 2] - center)
    spread = np.median(deviations[deviations > 0]) / stats.norm.ppf(0.75)
    shape = (stats.norm.pdf(record, center, spread) + stats.cauchy.pdf(record, center, 3 * spread)) / 2
    residuals = np.where(replaced, 0.5, y - 0.2)
    expected = stats.norm.logpdf(residuals).sum(1)
    expected[2] += np.log(shape * (0.4 + 0.6 / BIN_MASSES[-1]))  # The record is in the last bin.
    np.testing.assert_allclose(jax.jit(rows)(0.2), expected, rtol=1e-5)
    slope = jax.jit(jax.grad(lambda level: rows(level).sum()))
    assert slope(0.2) == pytest.approx(residuals[replaced == 0].sum())
    assert " sort[" not in str(jax.make_jaxpr(slope)(0.2))


def test_nuts_alone_is_refused():
    with pytest.raises(RuntimeError, match="NeedsNetworkKernel"):
        run(NUTS(model))


@pytest.mark.parametrize(
    "options", [{"scale": "covariance"}, {"schedule": dt.Schedule(edge_weights="correlation")}]
)
def test_options_that_need_fixed_data_are_refused(options):
    with pytest.raises(dt.InputError, match="no fixed sample covariance"):
        dt.ResidualNetwork(graph="decomposable", **options)


@pytest.mark.slow
def test_divergences_are_counted_in_every_block():
    network = dt.ResidualNetwork(likelihood="gaussian", graph="decomposable")

    def two_slopes(x, y):
        slope = numpyro.sample("first", dist.Normal()) + numpyro.sample("second", dist.Normal())
        network.sample("y", slope * x[:, None], obs=y)

    blocks = [
        (HMC(two_slopes, step_size=50.0, adapt_step_size=False, num_steps=2, trajectory_length=None), [site])
        for site in ("first", "second")
    ]
    fields = ["block_states.0.diverging", "block_states.2.diverging"]
    mcmc = MCMC(
        Gibbs([blocks[0], network.block(two_slopes), blocks[1]]),
        num_warmup=0,
        num_samples=20,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0), X, Y, extra_fields=fields)
    counts = [int(mcmc.get_extra_fields()[field].sum()) for field in fields]
    assert min(counts) > 0
    assert f"diverged {sum(counts)} times" in dt.from_mcmc(mcmc, Y).doubts[0]


@pytest.mark.slow
def test_a_log_likelihood_without_tau_is_refused_with_a_remedy_that_works(mcmc):
    with pytest.raises(dt.InputError, match="log_likelihood=False"):
        log_likelihood(model, mcmc.get_samples(), X, Y)
    with pytest.raises(dt.InputError, match="log_likelihood=False"):
        az.from_numpyro(mcmc, log_likelihood=True)
    assert az.from_numpyro(mcmc, log_likelihood=False).posterior["slope"].shape == (2, 4000)


@pytest.mark.parametrize(
    ("around", "remedy"),
    [
        (lambda: numpyro.handlers.scale(scale=0.1), "outside handlers.scale"),
        (lambda: numpyro.handlers.mask(mask=X > 0), "make them NaN"),
        (lambda: numpyro.handlers.mask(mask=False), "make them NaN"),
        (lambda: numpyro.plate("rows", len(Y)), "outside the plate 'rows'"),
    ],
)
def test_a_handler_that_cannot_reach_the_network_is_refused(around, remedy):
    def wrapped(x, y):
        slope = numpyro.sample("slope", dist.Normal(0, 1))
        with around():
            NETWORK.sample("y", slope * x[:, None], obs=y)

    with pytest.raises(dt.InputError, match=remedy):
        run(NETWORK.kernel(NUTS(wrapped)))
