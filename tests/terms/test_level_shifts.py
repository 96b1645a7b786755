"""The move that shifts a level's mean with its latent cells, against exact joint draws."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from dirichlet_t.core.intervals import Intervals, Pins
from dirichlet_t.core.replacements import BIN_MASSES, Replacements
from dirichlet_t.core.state import State, only_mean
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.terms.levels import Levels, LevelValues
from tests.oracles.geweke import MAX_Z

LEVEL = np.array([0, 1, 0, 1, 0, 1, 0])
PRESENT = np.arange(len(LEVEL)) != 4
PRIOR_SD = np.array([2.0, 3.0, 2.0, 2.0])
CUTS = np.array([-np.inf, -0.5, 1.0, np.inf])
ORDINAL, SPARSE, EXACT, PINNED = range(4)
COUNT = 40_000


def test_the_shift_keeps_the_joint_distribution_and_the_records():
    """The sparse column has one exact cell, which counts as replaced, and one missing cell."""
    rng = np.random.default_rng(0)
    levels = PRIOR_SD * rng.normal(size=(COUNT, 2, 4))
    residuals = rng.normal(size=(COUNT, 4, len(LEVEL)))
    cells = levels[:, LEVEL].mT + residuals
    places = np.searchsorted(CUTS, cells)
    lower, upper = CUTS[places - 1], CUTS[places]
    lower[:, EXACT] = upper[:, EXACT] = cells[:, EXACT]
    lower[:, SPARSE, 0] = upper[:, SPARSE, 0] = 9.0
    lower[:, SPARSE, 1], upper[:, SPARSE, 1] = -np.inf, np.inf
    is_replaced = np.zeros(cells.shape[1:], bool)
    is_replaced[SPARSE, 0] = True

    term = jax.tree.map(jnp.asarray, Levels.of(LEVEL, PRESENT, PRIOR_SD**-2, levels[0]))
    model = build_model(Options(likelihood="gaussian"), None, pd.RangeIndex(4), terms=[term], present=PRESENT)
    pins = Pins(np.zeros(4), np.zeros(4), 1.0 * (np.arange(4) == PINNED))

    @jax.jit
    @jax.vmap
    def shifted(key, levels, cells, lower, upper):
        terms = only_mean(jnp.zeros(4)) | {"levels": LevelValues(levels)}
        state = State(None, None, terms, None, None, cells, {}, Replacements(is_replaced, BIN_MASSES))
        given = replace(model, intervals=Intervals(lower, upper, np.zeros(4), np.ones(4), pins))
        state = term.shift_with_cells(random.seed_from(key), given, state)
        return state.terms["levels"].levels, state.cells

    keys = jax.random.split(jax.random.key(0), COUNT)
    new_levels, new_cells = jax.device_get(shifted(keys, levels, cells, lower, upper))

    np.testing.assert_allclose((new_cells - new_levels[:, LEVEL].mT - residuals)[..., PRESENT], 0, atol=1e-9)
    assert ((lower <= new_cells) & (new_cells <= upper))[:, ~is_replaced].all()
    np.testing.assert_array_equal(new_levels[..., EXACT:], levels[..., EXACT:])
    before, after = levels[..., :EXACT], new_levels[..., :EXACT]
    assert (np.abs(after - before).mean(0) > 0.5).all()
    for statistic in np.square, np.tanh, lambda values: np.abs(values) > 3:
        changes = 1.0 * statistic(after) - statistic(before)
        assert np.abs(changes.mean(0) / changes.std(0) * COUNT**0.5).max() < MAX_Z
