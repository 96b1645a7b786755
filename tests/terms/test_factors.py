"""Joint-distribution tests of the hidden factors, beside the terms that they trade with."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.location import total_offsets
from dirichlet_t.terms.factors import Factors, FactorValues, draw_scores
from dirichlet_t.terms.levels import Levels, LevelValues
from dirichlet_t.terms.slopes import Slopes, SlopeValues
from tests.oracles.geweke import MAX_Z, prior_states, statistics, with_fresh_data
from tests.terms.test_regression import location_in_lockstep, whole_sweep

N, P, K = 7, 3, 2
LEVEL = np.array([0, 1, 0, 1, 0, 0, 1], np.int32)
PRESENT = np.arange(N) != 1
OPTIONS = Options(likelihood="alternative", edge_prior=0.7, scale=1.0, mean=dist.Normal(0.3, 0.8))
PRIOR_PRECISION = np.array([4.0, 1.0, 2.0])
WIDTHS = np.array([1.0, 0.5, 1.5])
IDLE_VARIANCE = 0.4  # large, so that factors in use are common under the prior


def draw_problem(count):
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(2, N)) + rng.normal(size=N)
    slopes, levels = rng.normal(size=(2, count, 2, P)) / np.sqrt(PRIOR_PRECISION)
    variances = IDLE_VARIANCE / rng.exponential(size=(count, K))
    loadings = rng.normal(size=(count, K, P)) * np.sqrt(variances)[..., None] * WIDTHS
    scores = rng.normal(size=(count, K, N))
    terms = (
        Levels.of(LEVEL, PRESENT, PRIOR_PRECISION, levels[0]),
        Slopes(directions, PRIOR_PRECISION, slopes[0]),
        Factors(WIDTHS, IDLE_VARIANCE, np.ones(P), loadings[0], scores[0], np.ones(K)),
    )
    model = build_model(
        OPTIONS, None, pd.RangeIndex(P), terms=jax.tree.map(jnp.asarray, terms), present=PRESENT
    )
    states = prior_states(rng, OPTIONS, N, P, count)
    values = {
        "slopes": SlopeValues(slopes),
        "levels": LevelValues(levels),
        "factors": FactorValues(loadings, scores, variances),
    }
    offsets = slopes.mT @ directions + levels[:, LEVEL].mT + loadings.mT @ scores
    return model, states._replace(terms=states.terms | values, offsets=offsets)


def only_factors(key, model, state):
    precision = precision_operator(state.precision, state.adjacency)
    state = model.term("factors").update(random.seed_from(key), model, state, precision)
    return state._replace(offsets=total_offsets(model, state.terms))


def measure(state, directions):
    loadings, scores, variances = state.terms["factors"]
    scores = scores[:, PRESENT]
    white = loadings / WIDTHS / jnp.sqrt(variances)[:, None]
    rows = {name: getattr(state, name)[:, PRESENT] for name in ("root", "cells", "offsets")}
    return statistics(state._replace(**rows)) | {
        "log variances": jnp.log(variances).sum(),
        "white loadings": (white**2).sum(),
        "overlap of loadings": (white[0] @ white[1]) ** 2,
        "squared scores": (scores**2).sum(),
        "overlap of scores": (scores[0] @ scores[1]) ** 2,
        "sums of scores": (scores.sum(1) ** 2).sum(),
        "scores of a level": (scores[:, LEVEL[PRESENT] == 1].sum(1) ** 2).sum(),
        "scores and directions": ((scores @ directions[:, PRESENT].T) ** 2).sum(),
        "scores and mean": jnp.tanh(scores.sum(1) * (white @ (state.mean - 0.3))).sum(),
    }


@pytest.mark.slow
@pytest.mark.parametrize("move", [only_factors, location_in_lockstep, whole_sweep])
def test_the_joint_distribution_is_kept(move):
    """The row that is not present is given nonsense, which must teach nothing."""
    model, starts = draw_problem(count := 10_000)
    directions = model.term("slopes").directions

    def step(state, keys):
        state = with_fresh_data(keys[0], state)
        after = move(keys[1], model, state._replace(cells=jnp.where(PRESENT, state.cells, 7.0)))
        return after, (measure(state, directions), measure(after, directions))

    def change(chain):
        before, after = jax.lax.scan(step, *chain)[1]
        return {name: after[name][2:].mean() - before[name][0] for name in before}

    keys = jax.random.split(jax.random.key(0), (count, 6, 2))
    changes = pd.DataFrame(jax.device_get(jax.lax.map(change, (starts, keys))))
    moved = (changes.abs() > 1e-9).any()
    assert np.isfinite(changes.to_numpy()).all()
    assert moved[["mean", "slopes", "levels", "loadings", "log variances", "squared scores"]].all()
    scores = (changes.mean() / changes.sem())[moved]
    assert scores.abs().max() < MAX_Z, scores


def test_each_row_draws_its_scores_under_its_own_group_and_roots():
    """Against the regression of the scores on the row, in terms of covariances."""
    rng = np.random.default_rng(1)
    count = 20_000
    mixing = rng.normal(size=(2, P, P))
    precisions = mixing @ mixing.mT + np.eye(P)
    loadings = rng.normal(size=(K, P))
    roots = rng.uniform(0.3, 2, (P, 2))
    residuals = rng.normal(size=(P, 2))
    of_row = np.arange(count, dtype=np.int32) % 2
    operator = precision_operator(jnp.asarray(precisions), jnp.ones((P, P), bool), True, of_row)
    drawn = draw_scores(jnp.uint64(3), loadings, residuals[:, of_row], roots[:, of_row], operator)
    for group in range(2):
        noise = np.linalg.inv(precisions[group]) / np.outer(roots[:, group], roots[:, group])
        slopes = loadings @ np.linalg.inv(noise + loadings.T @ loadings)
        spread = np.linalg.cholesky(np.eye(K) - slopes @ loadings.T)
        white = np.linalg.solve(spread, drawn[:, group::2] - slopes @ residuals[:, [group]])
        error = (count / 2) ** -0.5
        assert np.abs(white.mean(axis=1)).max() < 4 * error
        assert np.abs(np.cov(white) - np.eye(K)).max() < 4 * 2**0.5 * error
