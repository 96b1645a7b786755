"""The control variate for doubtful edges has mean zero, and what a wide table's run does with it."""

import jax
import numpy as np
import pytest

import dirichlet_t as dt
from dirichlet_t.compiling import executables
from dirichlet_t.diagnostics.convergence import judged_error
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.assemble import _within_bounds
from dirichlet_t.sampler import doubtful
from dirichlet_t.sampler.start import start
from dirichlet_t.sampler.sweep import sweep

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")

MAX_Z = 4
NUM_BATCHES = 40


def contaminated(n, p):
    rng = np.random.default_rng(1)
    y = dt.simulate(dt.chain_precision(p), n, kind="classical", seed=rng).data
    y += 6 * rng.normal(size=y.shape) * (rng.random(y.shape) < 0.1)
    y[0, 1] = np.nan
    return y


@pytest.mark.slow
def test_the_corrections_have_mean_zero_under_the_posterior():
    """Both of their parts estimate an edge's probability, one with the cells' latent values summed out."""
    problem = prepare(contaminated(30, 5), FitOptions.of(as_is=True, margins="continuous", factors=0, lags=0))
    model, every_pair = problem.model, ~np.eye(5, dtype=bool)

    def step(state, key):
        seed = jax.random.bits(jax.random.fold_in(key, 1), dtype=np.uint64)
        return sweep(key, model, state, problem.data)[0], doubtful.corrections(seed, model, state, every_pair)

    keys = jax.random.split(jax.random.key(0), (NUM_BATCHES + 1) * 2000)
    draws = jax.jit(lambda: jax.lax.scan(step, start(keys[0], model, problem.data), keys)[1])()
    batches = np.asarray(draws)[:, *np.triu_indices(5, 1)].reshape(NUM_BATCHES + 1, -1, 10).mean(1)[1:]
    errors = batches.std(0, ddof=1) / np.sqrt(NUM_BATCHES)
    assert errors.min() > 0
    assert errors.max() < 0.002
    assert np.abs(batches.mean(0) / errors).max() < MAX_Z


@pytest.mark.slow
def test_a_run_with_corrections_resumes_to_the_same_probabilities(monkeypatch, tmp_path, request):
    monkeypatch.setattr(doubtful, "FEWEST_VARIABLES", 2)
    request.addfinalizer(executables.forget)
    y = contaminated(37, 7)
    run = {"num_chains": 2, "num_warmup": 40, "margins": "continuous", "progress_bar": False}
    whole = dt.fit(y, num_samples=64, **run)
    dt.fit(y, num_samples=20, checkpoint=tmp_path / "run.nc", **run)
    resumed = dt.fit(y, num_samples=64, checkpoint=tmp_path / "run.nc", **run)
    np.testing.assert_allclose(resumed.chain_edge_probs, whole.chain_edge_probs, rtol=1e-9)
    assert whole.edge_probs.to_numpy().min() >= 0


def test_only_the_noisiest_pairs_count_as_doubtful():
    variances = np.triu(np.random.default_rng(0).uniform(0, 0.2, (40, 40)), 1)
    variances += variances.T
    found = np.asarray(doubtful.Moments(np.zeros((40, 40)), variances).doubtful())
    assert found.sum() <= 2 * doubtful.MOST_PAIRS * 40
    assert variances[found].min() > variances[~found].max()


def test_estimates_past_the_bounds_keep_their_mean_where_it_is_a_probability():
    chains = np.array([[-0.01, -0.02, 0.3, 1.02], [0.03, 0.01, 0.5, 0.96]])
    bounded = _within_bounds(chains)
    np.testing.assert_allclose(bounded.mean(0), [0.01, 0, 0.4, 0.99], atol=1e-15)
    np.testing.assert_array_equal(bounded[:, 2], chains[:, 2])
    assert (bounded >= 0).all()
    assert (bounded <= 1).all()


def test_one_doubtful_pair_in_fifty_may_have_twice_the_error():
    errors = np.r_[np.full(98, 0.02), 0.03, 0.036]
    assert judged_error(errors, np.full(100, 0.5)) == 0.02
    assert judged_error(errors, np.full(100, 0.99)) == 0.036
    assert judged_error(np.r_[errors, 0.3], np.full(101, 0.5)) == 0.15
