"""A row of weight k must inform every shared parameter as k copies of it do, latent values and all.

The moves take their random numbers from the seed alone, so the two tables must give the same draws.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dirichlet_t.cells.hidden import PIN_BLOCKS, update_cells
from dirichlet_t.core.axes import ROWS, map_arrays
from dirichlet_t.core.intervals import Intervals, Pins
from dirichlet_t.core.model import count_rows, dense_operator
from dirichlet_t.core.replacements import BIN_MASSES, CENTER, CONCENTRATION, FIXED_PART, Replacements
from dirichlet_t.core.state import State, only_mean
from dirichlet_t.likelihoods import dirichlet
from dirichlet_t.likelihoods.dirichlet.concentration import draw_alpha
from dirichlet_t.networks.single import SingleNetwork
from dirichlet_t.numerics import random
from dirichlet_t.sampler.chain import begin
from dirichlet_t.sampler.divisors import update_given_divisors
from dirichlet_t.sampler.location import location_scalars
from dirichlet_t.sampler.replacements import learn_replacements, log_replacement_density
from dirichlet_t.terms.levels import Levels
from dirichlet_t.terms.mean import Mean
from tests.problems import NUM_ROWS, with_every_choice

COPIES = np.arange(NUM_ROWS) % 4


def with_rows(tree, rows):
    return map_arrays(lambda part, axes: part.take(rows, axes.index(ROWS)) if ROWS in axes else part, tree)


@pytest.fixture(scope="module")
def weighted():
    """A model with every choice, and an arbitrary state of it."""
    problem = with_every_choice(first_format=3, likelihood="dirichlet", groups=np.arange(NUM_ROWS) // 22)
    weights = 1.0 * COPIES * problem.model.present
    records = problem.model.records.of_weighted_rows(weights)
    model = replace(problem.model, weights=weights, present=weights > 0, records=records)
    rng = np.random.default_rng(0)
    shapes = begin.eval_shape(jax.random.key(0), model, problem.data, 0).state
    state = jax.tree.map(lambda leaf: rng.uniform(0.2, 0.9, leaf.shape).astype(leaf.dtype), shapes)
    p = model.num_variables
    labels = np.sort(rng.integers(2, size=(p, NUM_ROWS)), axis=0).astype(np.int32)
    labels -= labels[0]
    mask = (rng.random((p, NUM_ROWS)) < 0.3) & np.isfinite(records.log_shape)
    return model, state._replace(
        adjacency=~np.eye(p, dtype=bool),
        precision=np.eye(p) + 0.2,
        network=state.network._replace(deviations=0 * state.network.deviations),
        root=np.take_along_axis(state.root, labels, 0),
        labels=labels,
        cells=rng.normal(size=(p, NUM_ROWS)),
        replacements=Replacements(mask, BIN_MASSES),
    )


def shared_draws(model, state):
    seed = random.seed_from(jax.random.key(1))
    precision = dense_operator(model, state)
    factors, scores = model.term("factors"), state.terms["factors"]
    all_free = replace(model, network=replace(model.network, is_free=jnp.ones_like(model.network.is_free)))
    after = update_given_divisors(
        list(random.split(seed, 3)), replace(all_free, records=None), state, precision
    )
    mean = Mean("sample", jnp.zeros(5), jnp.ones(5))
    draws = {
        "scatter": model.network.scatter(model, state),
        "scatter without groups": SingleNetwork().scatter(model, state),
        "nu and the scales": (after.learned, after.precision, after.network.units),
        "alpha": (draw_alpha(seed, model, state), dirichlet.summarize(model, state)),
        "share": learn_replacements(seed, model, state).learned["replaced"],
        "scalars": (log_replacement_density(model, state), location_scalars(model, state)),
        "mu": mean.update(seed, model, state, precision).mean,
        "robust mu": replace(mean, rule="robust").update(seed, model, state, precision).mean,
        "levels in lockstep": model.term("levels")
        .update(seed, model.on("gpu"), state, precision)
        .terms["levels"],
        "loadings": factors._draw_loadings(seed, model, scores, state.cells, state.root, precision).loadings,
        "stretch": factors._stretch(seed, model, scores, count_rows(model, state)).loadings,
        "shear": factors._shear(seed, model, scores).loadings,
    }
    for name in "levels", "slopes", "lags":
        draws[name] = model.term(name).update(seed, model, state, precision).terms[name]
    for name in "mean", "levels", "slopes":
        trade = model.term(name).trade(seed, model, state.terms[name], scores.loadings[0], scores.scores[0])
        draws[f"trade with {name}"] = trade[0]
    return draws


@pytest.mark.slow
def test_a_whole_weight_counts_as_so_many_copies_of_the_row(weighted):
    model, state = weighted
    rows = np.repeat(np.arange(NUM_ROWS), model.weights.astype(int))
    copied = with_rows(replace(model, weights=None, present=None), rows)
    levels = copied.terms[0]
    levels = Levels.of(levels.of_row, np.ones(len(rows), bool), levels.prior_precision, levels.first)
    at_risk = np.isfinite(copied.records.values[1:]).sum(dtype=float)  # the first column is binary
    records = copied.records._replace(num_at_risk=at_risk)
    copied = replace(copied, terms=(levels, *copied.terms[1:]), records=records)

    found = jax.jit(shared_draws)(model, state)
    expected = jax.jit(shared_draws)(copied, with_rows(state, rows))
    for name in expected:
        for ours, theirs in zip(jax.tree.leaves(found[name]), jax.tree.leaves(expected[name]), strict=True):
            assert np.isfinite(theirs).all(), name
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9, err_msg=name)


def test_the_bins_count_each_replacement_by_its_weight(weighted):
    """Given the counts c, the ratio of a bin's weight to the centre's has the mean a_k / (a_0 - 1)."""
    model, state = weighted
    outer = CENTER + 5
    model = replace(model, records=model.records._replace(bins=np.full_like(model.records.bins, outer)))
    only_outer = np.eye(len(BIN_MASSES))[outer]
    state = state._replace(replacements=state.replacements._replace(weights=only_outer))

    def draw(key):
        return learn_replacements(random.seed_from(key), model, state).replacements.weights

    drawn = np.asarray(jax.lax.map(draw, jax.random.split(jax.random.key(0), 2000)))
    ratios = drawn[:, outer] / drawn[:, CENTER]
    due = (1 - FIXED_PART) / BIN_MASSES[outer]
    count = state.replacements.mask.sum(0) @ model.weights * due / (FIXED_PART + due)
    prior = CONCENTRATION * BIN_MASSES
    expected = (prior[outer] + count) / (prior[CENTER] - 1)
    assert abs(ratios.mean() - expected) < 4 * ratios.std() / np.sqrt(len(ratios))


def test_a_pin_holds_the_weighted_mean(weighted):
    """Standard normal cells, times the density of the pin, against importance sampling."""
    n, target, strength = PIN_BLOCKS, 0.3, 1.0
    weights = np.tile([0.1, 2.0], n // 2)
    unbounded = np.full((1, n), np.inf)
    pins = Pins(np.zeros(1), np.full(1, target), np.full(1, strength))
    intervals = Intervals(-unbounded, unbounded, np.zeros(1), np.ones(1), pins)
    model = replace(weighted[0], weights=weights, present=None, network=SingleNetwork(), intervals=intervals)
    ones = jnp.ones((1, n))
    start = State(jnp.zeros((1, 1), bool), jnp.eye(1), only_mean(jnp.zeros(1)), ones, None, ones, {})

    def step(state, key):
        state = update_cells(random.seed_from(key), model, state, dense_operator(model, state), ones > 0)
        return state, jnp.log(jnp.abs(state.cells[0]))

    logs = np.asarray(jax.lax.scan(step, start, jax.random.split(jax.random.key(0), 20_000))[1])
    batches = logs.reshape(50, -1, n // 2, 2).mean((1, 2))

    free = np.log(np.abs(np.random.default_rng(0).normal(size=(400_000, n))))
    density = np.exp(-strength * weights.sum() * (free @ weights / weights.sum() - target) ** 2 / 2)
    expected = np.average(free.reshape(-1, n // 2, 2).mean(1), axis=0, weights=density)
    assert expected[1] - expected[0] > 0.3
    assert (np.abs(batches.mean(0) - expected) < 4 * batches.std(0) / np.sqrt(50)).all()
