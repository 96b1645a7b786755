"""Joint-distribution tests of the unknown size of a whole, beside the terms that could stand in for it."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy.linalg import null_space

from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.location import total_offsets
from dirichlet_t.terms.factors import Factors, FactorValues
from dirichlet_t.terms.levels import Levels, LevelValues
from dirichlet_t.terms.shares import Shares, ShareValues
from dirichlet_t.terms.slopes import Slopes, SlopeValues
from tests.oracles.geweke import MAX_Z, prior_states, statistics, with_fresh_data
from tests.terms.test_regression import location_in_lockstep

N, P, K = 8, 4, 2
LEVEL = np.array([0, 1, 0, 1, 0, 0, 1, 1], np.int32)
PRESENT = np.arange(N) != 1
OPTIONS = Options(likelihood="alternative", edge_prior=0.5, scale=1.0, mean=dist.Normal(0.3, 0.5))
PRIOR_PRECISION = np.array([4.0, 1.0, 2.0, 3.0])
WIDTHS = np.array([1.0, 0.5, 1.5, 1.0])
IDLE_VARIANCE = 0.4
LOADING = np.array([1.0, 0.0, 0.6, 1.7])  # the second variable is no part
SIZE_PRECISION = np.linspace(0.2, 1.5, N)


def draw_problem(count, has_design):
    """Given D'a = 0, the sizes are normal within the null space of D'."""
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(2, N)) + rng.normal(size=N)
    slopes, levels = rng.normal(size=(2, count, 2, P)) / np.sqrt(PRIOR_PRECISION)
    variances = IDLE_VARIANCE / rng.exponential(size=(count, K))
    loadings = rng.normal(size=(count, K, P)) * np.sqrt(variances)[..., None] * WIDTHS
    scores = rng.normal(size=(count, K, N))
    design = PRESENT * (np.vstack([LEVEL == 0, LEVEL == 1, directions]) if has_design else np.ones((1, N)))
    basis = null_space(design / np.sqrt(SIZE_PRECISION))
    sizes = rng.normal(size=(count, basis.shape[1])) @ basis.T / np.sqrt(SIZE_PRECISION)

    terms = [
        Factors(WIDTHS, IDLE_VARIANCE, np.ones(P), loadings[0], scores[0], np.ones(K)),
        Shares(LOADING, SIZE_PRECISION),
    ]
    values = {"factors": FactorValues(loadings, scores, variances), "shares": ShareValues(sizes)}
    offsets = loadings.mT @ scores + LOADING[:, None] * sizes[:, None]
    if has_design:
        terms[:0] = (
            Levels.of(LEVEL, PRESENT, PRIOR_PRECISION, levels[0]),
            Slopes(directions, PRIOR_PRECISION, slopes[0]),
        )
        values |= {"slopes": SlopeValues(slopes), "levels": LevelValues(levels)}
        offsets += slopes.mT @ directions + levels[:, LEVEL].mT
    model = build_model(
        OPTIONS, None, pd.RangeIndex(P), terms=jax.tree.map(jnp.asarray, terms), present=PRESENT
    )
    states = prior_states(rng, OPTIONS, N, P, count)
    return model, states._replace(terms=states.terms | values, offsets=offsets), design


def only_shares(key, model, state):
    precision = precision_operator(state.precision, state.adjacency)
    state = model.term("shares").update(random.seed_from(key), model, state, precision)
    return state._replace(offsets=total_offsets(model, state.terms))


def measure(state):
    loadings, scores, variances = state.terms["factors"]
    sizes = state.terms["shares"].sizes[PRESENT]
    along = loadings @ LOADING / jnp.sqrt(variances)
    rows = {name: getattr(state, name)[:, PRESENT] for name in ("root", "cells", "offsets")}
    counted = state._replace(**rows).with_term("shares", ShareValues(sizes))
    return statistics(counted) | {
        "squared sizes": (SIZE_PRECISION[PRESENT] * sizes**2).sum(),
        "first size": sizes[0] ** 2,
        "loadings along the parts": (along**2).sum(),
        "sizes and scores": jnp.tanh(along * (scores[:, PRESENT] @ sizes)).sum(),
        "mean and scores": jnp.tanh(along * scores[:, PRESENT].sum(1) * (LOADING @ (state.mean - 0.3))).sum(),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("move", "has_design"), [(only_shares, False), (only_shares, True), (location_in_lockstep, True)]
)
def test_the_joint_distribution_is_kept(move, has_design):
    """The row that is not present is given nonsense, which must teach nothing."""
    model, starts, design = draw_problem(count := 10_000, has_design)

    def step(state, keys):
        state = with_fresh_data(keys[0], state)
        after = move(keys[1], model, state._replace(cells=jnp.where(PRESENT, state.cells, 7.0)))
        return after, (measure(state), measure(after))

    def change(chain):
        last, (before, after) = jax.lax.scan(step, *chain)
        return {name: after[name][2:].mean() - before[name][0] for name in before}, last.terms["shares"].sizes

    keys = jax.random.split(jax.random.key(0), (count, 6, 2))
    changes, sizes = jax.device_get(jax.lax.map(change, (starts, keys)))
    changes = pd.DataFrame(changes)
    moved = (changes.abs() > 1e-9).any()
    assert np.isfinite(changes.to_numpy()).all()
    assert moved[["squared sizes", "loadings", *(["slopes", "levels"] if has_design else ["mean"])]].all()
    np.testing.assert_allclose(sizes @ design.T, 0, atol=1e-8)
    scores = (changes.mean() / changes.sem())[moved]
    assert scores.abs().max() < MAX_Z, scores
