"""Joint-distribution tests of the coefficients of covariates, of levels and of the past."""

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
from dirichlet_t.sampler.location import update_location
from dirichlet_t.sampler.sweep import sweep
from dirichlet_t.terms.lags import SLAB_SCALE, Lags, LagValues
from dirichlet_t.terms.levels import Levels, LevelValues
from dirichlet_t.terms.slopes import Slopes, SlopeValues
from tests.oracles.geweke import MAX_Z, prior_states, statistics, with_fresh_data

N, P = 22, 3
LEVEL = np.array([0, 1, 2, 1, *[0] * 18], np.int32)  # the first level takes more than one step
PRESENT = np.arange(N) != 1
OPTIONS = Options(likelihood="alternative", edge_prior=0.7, scale=1.0, mean=dist.Normal(0.3, 0.8))
PRIOR_PRECISION = np.array([4.0, 1.0, 9.0])


def draw_problem(count):
    """The model, and states from its prior. The regressors are correlated, which exactness must survive."""
    rng = np.random.default_rng(0)
    common = rng.normal(size=N)
    directions, past = (0.4 * (rng.normal(size=(size, N)) + common) for size in (2, 2 * P))
    slopes, levels = (rng.normal(size=(count, size, P)) / np.sqrt(PRIOR_PRECISION) for size in (2, 3))
    share = rng.beta(1, 2 * P, count)
    entered = np.tile(np.eye(P, dtype=bool), 2) | (rng.random((count, P, 2 * P)) < share[:, None, None])
    lagged = entered * SLAB_SCALE * rng.standard_cauchy(entered.shape)
    offsets = slopes.mT @ directions + levels[:, LEVEL].mT + lagged @ past
    terms = (
        Levels.of(LEVEL, PRESENT, PRIOR_PRECISION, levels[0]),
        Slopes(directions, PRIOR_PRECISION, slopes[0]),
        Lags(past, lagged[0]),
    )
    model = build_model(
        OPTIONS, None, pd.RangeIndex(P), terms=jax.tree.map(jnp.asarray, terms), present=PRESENT
    )
    states = prior_states(rng, OPTIONS, N, P, count)
    values = {
        "slopes": SlopeValues(slopes),
        "levels": LevelValues(levels),
        "lags": LagValues(lagged, 0 * lagged),
    }
    return model, states._replace(terms=states.terms | values, offsets=offsets, learned={"lag_prior": share})


def only_location(key, model, state):
    return update_location(
        random.seed_from(key), model, state, precision_operator(state.precision, state.adjacency)
    )


def location_in_lockstep(key, model, state):
    precision = precision_operator(state.precision, state.adjacency, True)
    return update_location(random.seed_from(key), model.on("gpu"), state, precision)


def whole_sweep(key, model, state):
    return sweep(key, model, state, state.cells.T)[0]


@pytest.mark.slow
@pytest.mark.parametrize("move", [only_location, location_in_lockstep, whole_sweep])
def test_the_joint_distribution_is_kept(move):
    """The row that is not present is given nonsense, which must teach nothing."""
    model, starts = draw_problem(count := 10_000)

    def measure(state):
        rows = {name: getattr(state, name)[:, PRESENT] for name in ("root", "cells", "offsets")}
        return statistics(state._replace(**rows))

    def step(state, keys):
        state = with_fresh_data(keys[0], state)
        after = move(keys[1], model, state._replace(cells=jnp.where(PRESENT, state.cells, 7.0)))
        return after, (measure(state), measure(after))

    def change(chain):
        before, after = jax.lax.scan(step, *chain)[1]
        return {name: after[name][2:].mean() - before[name][0] for name in before}

    changes = pd.DataFrame(
        jax.device_get(jax.lax.map(change, (starts, jax.random.split(jax.random.key(0), (count, 6, 2)))))
    )
    moved = (changes.abs() > 1e-9).any()
    assert np.isfinite(changes.to_numpy()).all()
    assert moved[["mean", "slopes", "levels", "lagged", "nonzero lagged", "lag_prior"]].all()
    scores = (changes.mean() / changes.sem())[moved]
    assert scores.abs().max() < MAX_Z, scores
