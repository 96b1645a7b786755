"""The moves for replaced cells, each alone, and `fit` against a sum over every set of them."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import dirichlet_t as dt
from dirichlet_t.cells.replaced import WILD_AT_FIRST, first_replacements
from dirichlet_t.core.replacements import Records, Replacements, draw_scores
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.core.state import State, only_mean
from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.likelihoods import alternative, dirichlet, gaussian
from dirichlet_t.likelihoods.dirichlet.donors import Donors
from dirichlet_t.likelihoods.dirichlet.every_cluster import EveryCluster
from dirichlet_t.likelihoods.dirichlet.reassignment import reassign
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.replacements import learn_replacements
from tests.oracles import replacements
from tests.oracles.geweke import MAX_Z, prior_states, statistics, with_fresh_data, with_fresh_records
from tests.oracles.joint import draw_joint

PRIOR = {"edge_prior": 0.7, "scale": 0.4, "slab_scale": 2.0, "mean": 0.3, "replaced": dist.Beta(3.0, 7.0)}


MOVES = {
    "given the roots": (partial(gaussian.update, regroup=True), {"likelihood": "gaussian"}),
    "with a root of its own": (
        partial(alternative.update, regroup=True),
        {"likelihood": "alternative", "schedule": Schedule(extra_moves=False)},
    ),
    "with a donor's cluster": (partial(reassign, way=Donors), {"alpha": 2.0}),
    "with any cluster": (partial(reassign, way=EveryCluster), {"alpha": 2.0}),
    "the share and the density": (
        lambda seed, model, state, _: learn_replacements(seed, model, state),
        {"likelihood": "gaussian"},
    ),
}


@pytest.mark.parametrize("name", MOVES)
def test_a_move_keeps_the_posterior(name):
    (move, given), (n, p), count = MOVES[name], (12, 4), 10_000
    options, missing = Options(**PRIOR | given), np.eye(p, n, dtype=bool)
    plain = build_model(options, None, pd.RangeIndex(p))

    def change(start):
        model, before, _ = with_fresh_records(start[1], plain, with_fresh_data(start[1], start[0]), missing)
        seed, precision = (
            random.seed_from(jax.random.fold_in(start[1], 1)),
            precision_operator(before.precision, before.adjacency),
        )
        after = jax.lax.fori_loop(
            0, 4, lambda turn, state: move(random.fold_in(seed, turn), model, state, precision), before
        )
        return jax.tree.map(jnp.subtract, statistics(after), statistics(before))

    starts = (
        prior_states(np.random.default_rng(0), options, n, p, count),
        jax.random.split(jax.random.key(0), count),
    )
    changes = pd.DataFrame(jax.device_get(jax.lax.map(change, starts)))
    moved = changes.abs() > 1e-9
    assert np.isfinite(changes.to_numpy()).all()
    assert moved.any(axis=1).mean() > 0.9
    scores = (changes.mean() / changes.sem())[moved.any()]
    assert scores.abs().max() < MAX_Z, scores


def test_the_density_of_replacements_is_one_and_its_draws_follow_it():
    weights = replacements.draw_weights(np.random.default_rng(0), 1)
    z = 3 * np.tan(np.linspace(-1.57, 1.57, 400_001))
    logs = Records.of(5 + 2 * z[None], np.array([5.0]), np.array([2.0])).log_density(weights[0])
    np.testing.assert_allclose(2 * np.exp(logs), replacements.density(z, weights), rtol=1e-9)
    levels = np.cumsum(2 * np.exp(logs[0]) * np.gradient(z))
    assert levels[-1] == pytest.approx(1, abs=1e-3)
    drawn = draw_scores(np.random.default_rng(1), weights[0], 20_000)
    assert stats.kstest(drawn, lambda x: np.interp(x, z, levels)).pvalue > 0.001


Y = np.array([[0.9, 0.7, -0.2], [-0.5, -0.8, np.nan], [0.2, 0.5, 4.1], [-1.1, 1.6, 0.3]])


@pytest.mark.slow
@pytest.mark.parametrize(("likelihood", "graph"), [("dirichlet", "general"), ("gaussian", "decomposable")])
def test_a_tiny_table_matches_enumeration(likelihood, graph):
    """Every set of replaced cells is summed over, and the parameters are weighted draws from their prior."""
    model, count = PRIOR | {"likelihood": likelihood, "graph": graph, "mean": 0.0}, 400_000
    rng = np.random.default_rng(0)
    draws = draw_joint(rng, Options(**model), *Y.shape, count)
    center, spread = np.nanmedian(Y, 0), stats.median_abs_deviation(Y, scale="normal", nan_policy="omit")
    floors = (
        replacements.density(np.nan_to_num((Y - center) / spread), replacements.draw_weights(rng, count))
        / spread
    )
    covariance = np.linalg.inv(draws["precision"])
    rows = [
        replacements.enumerate_row(Y[i], covariance, draws["tau"][:, i], draws["replaced"], floors[:, i])
        for i in range(len(Y))
    ]
    weights = np.prod([total for total, _ in rows], 0)
    weights /= weights.sum()
    error = np.sqrt((weights**2).sum()) / 2
    assert error < 0.006

    result = dt.fit(Y, **model, standardize=False, num_samples=8192, num_warmup=200, progress_bar=False)
    share = result.diagnostics().loc["replaced"]
    assert abs(share["mean"] - weights @ draws["replaced"]) < 4 * np.hypot(
        share["mcse"], 2 * error * share["sd"]
    )
    gaps = np.abs(result.edge_probs - np.tensordot(weights, draws["adjacency"], 1))
    assert (gaps <= 4 * np.hypot(result.edge_mcse, error)).all().all()
    expected = [weights @ probabilities for _, probabilities in rows]
    np.testing.assert_allclose(result.replaced_probs, expected, atol=4 * np.hypot(error, 0.5 / np.sqrt(8000)))


def heavy_rows_of_close_columns(n):
    """Two groups of columns that are nearly of rank two. No cell is wrong."""
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(n, 2, 2)) @ np.array([[1.0] * 4, [-0.5, -0.2, 0.2, 0.5]])
    rows = signals.reshape(n, 8) + 0.03 * rng.normal(size=(n, 8))
    return rows / np.sqrt(rng.gamma(1.5, 1 / 1.5, (n, 1)))


def test_a_chain_starts_without_lone_wild_cells_but_with_those_that_their_row_bears_out():
    scores = heavy_rows_of_close_columns(400).T / 1.3
    scores[:, 0], scores[2, 0] = 0.1, 5.0
    records = Records.of(scores, np.zeros(8), np.ones(8))
    mask = first_replacements(records, scores).mask
    assert (np.abs(scores[:4]) > WILD_AT_FIRST).all(0).sum() > 5
    assert mask[2, 0]
    assert mask.reshape(2, 4, -1).sum(1).max() <= 2  # the other two place them


def test_with_replacements_each_row_starts_with_one_divisor():
    scores = heavy_rows_of_close_columns(400).T
    root, kept = np.sqrt(4 / (3 + scores**2)), Replacements(np.zeros((8, 400), bool), np.ones(1))
    state = State(np.zeros((8, 8), bool), np.eye(8), only_mean(np.zeros(8)), root, None, scores, {}, kept)
    together, apart = dirichlet.start(state), dirichlet.start(state._replace(replacements=None))
    assert not together.labels.any()
    assert not np.ptp(together.root, axis=0).any()
    assert apart.labels.any()


@pytest.mark.slow
def test_heavy_rows_of_close_columns_are_not_taken_for_replaced():
    table = heavy_rows_of_close_columns(600)
    table[[0, 300]], table[[0, 300], 2] = 0.1, 5.0
    with pytest.warns(dt.DirichletTWarning):
        result = dt.fit(table[:300], num_warmup=200, num_samples=100, num_chains=1, progress_bar=False)
    for found in result, result.screen(table[300:]):
        assert np.argwhere(found.replaced_probs > 0.5).tolist() == [[0, 2]]
