"""Each of the extra moves alone, so that the others cannot hide its errors.

Parameters from the prior and a table drawn given them are an exact draw from the posterior. A move that
is right leaves their distribution as it is.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

from dirichlet_t import Schedule
from dirichlet_t.cells.hidden import update_cells
from dirichlet_t.distributions.log_uniform import LogUniform
from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.likelihoods import classical, dirichlet
from dirichlet_t.likelihoods.dirichlet.donors import Donors
from dirichlet_t.likelihoods.dirichlet.every_cluster import EveryCluster
from dirichlet_t.likelihoods.dirichlet.partition import renumber
from dirichlet_t.likelihoods.dirichlet.reassignment import reassign, way_of_offering
from dirichlet_t.likelihoods.dirichlet.split_merge import split_or_merge
from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.dense import invert
from dirichlet_t.numerics.elimination import empty_ledger
from dirichlet_t.numerics.slice import reflect
from dirichlet_t.preparation import defaults
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.rescale import rescale
from dirichlet_t.sampler.structures import general
from dirichlet_t.sampler.structures.decomposable.scores import Scorer
from dirichlet_t.sampler.structures.decomposable.swaps import swap_edges
from dirichlet_t.sampler.structures.decomposable.wishart import Wishart
from dirichlet_t.sampler.structures.general import columns, inverse, selection
from dirichlet_t.sampler.structures.general.affinity import Affinity
from dirichlet_t.sampler.structures.general.blocks import update_block
from dirichlet_t.sampler.structures.general.target import Position, Target
from dirichlet_t.sampler.structures.general.transfers import transfer
from tests.oracles.geweke import MAX_Z, prior_states, recorded_in_intervals, statistics, with_fresh_data

GENERAL = Options(graph="general", edge_prior=0.6, scale=0.15, slab_scale=1.5, alpha=1.5, mean=0.0)
DECOMPOSABLE = Options(graph="decomposable", edge_prior=0.6, scale=1.0, delta=4.0, alpha=1.5, mean=0.0)


def assert_invariant(move, options, n, p, num_chains=6000, num_steps=10, measure=statistics):
    def change(chain):
        state, key = chain
        before = with_fresh_data(key, state)
        seed = random.seed_from(jax.random.fold_in(key, 1))
        after = jax.lax.fori_loop(
            0, num_steps, lambda turn, state: move(random.fold_in(seed, turn), state), before
        )
        old, new = measure(before), measure(after)
        return {name: new[name] - old[name] for name in old}

    starts = (
        prior_states(np.random.default_rng(0), options, n, p, num_chains),
        jax.random.split(jax.random.key(0), num_chains),
    )
    changes = pd.DataFrame(jax.device_get(jax.lax.map(change, starts)))
    moved = changes.abs() > 1e-9
    assert np.isfinite(changes.to_numpy()).all()
    assert moved.any(axis=1).mean() > 0.2
    scores = (changes.mean() / changes.sem())[moved.any()]
    assert scores.abs().max() < MAX_Z, scores


def on_theta(update):
    def move(seed, state):
        p, n = state.root.shape
        scatter = state.scaled_residuals @ state.scaled_residuals.T + GENERAL.scale * jnp.eye(p)
        odds = GENERAL.edge_prior / (1 - GENERAL.edge_prior) * (1 - jnp.eye(p))
        position = update(
            seed,
            Target(scatter, n, odds, GENERAL.slab_scale),
            Position(state.precision, *invert(state.precision)),
        )
        precision, (covariance, log_det) = position.precision, invert(position.precision)
        tracked = (jnp.abs(position.covariance - covariance).max() < 1e-5 * covariance.max()) & jnp.allclose(
            position.log_det, log_det, atol=1e-5
        )
        return state._replace(
            precision=jnp.where(tracked, precision, jnp.nan), adjacency=(precision != 0) & (odds > 0)
        )

    return move


@pytest.mark.parametrize("deferred", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_columns_with_paired_flips(monkeypatch, deferred):
    if deferred:  # as on a wide table
        monkeypatch.setattr(inverse, "DEFERRED_FROM", 0)
        monkeypatch.setattr(inverse, "TERMS_PER_STEP", 4)
        for module in inverse, columns:
            monkeypatch.setattr(module, "COLUMNS_AT_ONCE", 4)

    monkeypatch.setattr(columns, "count_full_passes", lambda target: jnp.int32(2))  # as on a long table

    def update(seed, target, position):
        return columns.repeat_columns(seed, target, Affinity.of(target.rate), position)[0]

    assert_invariant(on_theta(update), GENERAL, 15, 5, num_steps=6)


@pytest.mark.parametrize(("correlation", "n", "passes"), [(0.3, 100, 0), (0.9, 100, 11), (0.9, 3, 0)])
def test_only_crowded_tables_that_are_not_wide_get_more_passes(correlation, n, passes):
    target = Target(correlation + (1 - correlation) * jnp.eye(12), n, 1 - jnp.eye(12), 1.0)
    assert columns.count_extra_passes(target, Affinity.of(target.rate)) == passes


@pytest.mark.parametrize(("n", "p", "passes"), [(3, 25, 1), (2500, 25, 16), (1000, 100, 3), (2000, 1000, 1)])
def test_only_long_tables_get_several_full_passes(n, p, passes):
    assert columns.count_full_passes(Target(np.eye(p), n, 1 - np.eye(p), 1.0)) == passes


def test_each_pass_draws_afresh_and_their_probabilities_are_averaged(monkeypatch):
    odds = jnp.zeros((3, 3)).at[[0, 1], [1, 0]].set(jnp.inf)
    target = Target(jnp.array([[9.0, 8, 0], [8, 9, 0], [0, 0, 9]]), 9, odds, 1.0)
    monkeypatch.setattr(columns, "count_extra_passes", lambda *_: jnp.int32(1))

    @jax.jit
    def after(num_full):
        monkeypatch.setattr(columns, "count_full_passes", lambda _: num_full)
        start = Position(jnp.eye(3), *invert(jnp.eye(3)))
        position, probs = columns.repeat_columns(jnp.uint64(1), target, Affinity.of(target.rate), start)
        return position.precision[2, 2], probs

    (first, _), (second, probs) = after(jnp.int32(1)), after(jnp.int32(2))
    assert abs(first - second) > 1e-6  # the last variable has no edge, so only its noise decides
    np.testing.assert_allclose(probs, odds > 0)


def test_over_relaxation_keeps_a_normal_and_reverses_it():
    information, response = jnp.array([[2.0, 0.9], [0.9, 1.0]]), jnp.array([1.0, -2.0])
    center, factor, count = np.linalg.solve(information, response), np.linalg.cholesky(information), 20_000
    before = np.random.default_rng(0).normal(size=(count, 2))

    def relax(seed, entries):
        arguments = jnp.diag(information), response, jnp.full(2, jnp.inf), entries, empty_ledger(2, 2)
        problem, tableau = selection.begin(seed, lambda k: information[k], *arguments, reflection=0.9)
        return problem.draw(tableau)

    seeds = random.fold_in(jnp.uint64(0), jnp.arange(count))
    after = (jax.vmap(relax)(seeds, center + before @ np.linalg.inv(factor)) - center) @ factor
    tolerance = MAX_Z * np.sqrt(2 / count)
    np.testing.assert_allclose(after.T @ after / count, np.eye(2), atol=tolerance)
    np.testing.assert_allclose(after.T @ before / count, -0.9 * np.eye(2), atol=tolerance)


def test_blocks():
    def update(seed, target, position):
        group_seed, move_seed = random.split(seed)
        return update_block(move_seed, target, position, Affinity.of(target.rate).group(group_seed, 3))

    assert_invariant(on_theta(update), GENERAL, 15, 5)


@pytest.mark.parametrize(("noise", "moves"), [(0.02, True), (0.001, False)])
def test_blocks_leave_columns_that_are_too_close_for_their_arithmetic(noise, moves):
    """With every edge required and a flat slab, Theta is Wishart."""
    n, p, count = 200, 4, 3000
    table = np.random.default_rng(0).normal(size=(n, p))
    table[:, 1] = table[:, 0] + noise * table[:, 1]
    target = Target(jnp.asarray(table.T @ table), n, jnp.where(np.eye(p), 0.0, jnp.inf), 1e12)
    before = stats.wishart(n + p + 1, np.linalg.inv(target.rate)).rvs(count, random_state=0)

    def move(start):
        return update_block(start[0], target, Position(start[1], *invert(start[1])), jnp.arange(p)).precision

    def distance(precisions):
        gaps = np.asarray(target.rate) @ precisions / (n + p + 1) - np.eye(p)
        return np.log(np.einsum("ijk,ikj->i", gaps, gaps))

    after = np.asarray(jax.lax.map(move, (random.fold_in(jnp.uint64(0), jnp.arange(count)), before)))
    changes = distance(after) - distance(before)
    assert abs(changes.mean()) <= MAX_Z * stats.sem(changes)
    assert ((changes != 0).mean() > 0.5) == moves


def test_transfers():
    def update(seed, target, position):
        group_seed, move_seed = random.split(seed)
        return transfer(move_seed, target, position, Affinity.of(target.rate).group(group_seed, 3))

    assert_invariant(on_theta(update), GENERAL, 6, 6, num_steps=30)


def test_a_transfer_with_no_plausible_destination_changes_nothing():
    """Variable 0 explains the clique {1, 2} so well that the weights of its rival 3 barely underflow."""
    precision = jnp.array([[2.0, -1, -1, 0], [-1, 2, 0.2, 0], [-1, 0.2, 2, 0], [0, 0, 0, 1]])
    position = Position(precision, *invert(precision))

    def moved(n):
        target = Target(n * position.covariance, n, 0.5 * (1 - jnp.eye(4)), 2.0)
        seed = random.fold_in(jnp.uint64(0), 100 * n)
        return (transfer(seed, target, position, jnp.array([1, 2])).precision != precision).any()

    assert not jax.lax.map(moved, jnp.arange(500.0, 3000.0, 0.05)).any()


@pytest.mark.parametrize("alpha", [0.3, pytest.param(4.0, marks=pytest.mark.slow)])
def test_split_and_merge(alpha):
    """The coin leans towards merging when alpha is small, and towards splitting when it is large."""

    def move(seed, state):
        precision = precision_operator(state.precision, state.adjacency)
        state = split_or_merge(seed, GENERAL.nu, alpha, state, precision)
        return state._replace(labels=renumber(state.labels, len(state.mean)))

    assert_invariant(move, replace(GENERAL, alpha=alpha), 6, 5)


@pytest.mark.parametrize(("way", "p", "alpha"), [(Donors, 4, 8.0), (EveryCluster, 7, 4.0)])
def test_reassignment_among_many_small_clusters(way, p, alpha):
    """Seven variables have more clusters than `EveryCluster` weighs in one step."""
    options = replace(GENERAL, alpha=alpha, edge_prior=2.4 / p)
    model = build_model(options, None, pd.RangeIndex(p))

    def move(seed, state):
        return reassign(seed, model, state, precision_operator(state.precision, state.adjacency), way)

    assert_invariant(move, options, 20, p, num_steps=4)


def test_only_wide_tables_on_a_cpu_are_offered_every_cluster():
    def way(p, lockstep=False):
        options = replace(GENERAL, schedule=Schedule(lockstep=lockstep))
        return way_of_offering(build_model(options, None, pd.RangeIndex(p)))

    assert [way(100), way(200), way(200, lockstep=True)] == [Donors, EveryCluster, Donors]


@pytest.mark.slow
def test_the_extra_round_for_a_high_alpha():
    """With one row, alpha often crosses the limit at which that round begins."""
    options = replace(GENERAL, alpha=dist.Gamma(3.0, 3.0 / dirichlet.SLOW_ALPHA))
    model = build_model(options, np.zeros((1, 4)), pd.RangeIndex(4))

    def move(seed, state):
        return dirichlet.update(
            seed, model, state, precision_operator(state.precision, state.adjacency), regroup=True
        )

    assert_invariant(move, options, 1, 4, num_chains=20_000, num_steps=4)


@pytest.fixture
def neutral(monkeypatch):
    """With close limits on the scale, so that the moves often meet them."""
    monkeypatch.setattr(defaults, "NEUTRAL_SCALE", LogUniform(0.3, 3.0))
    options = Options(likelihood="classical", edge_prior=0.6, scale=None, mean=0.0)
    return options, build_model(options, None, pd.RangeIndex(4))


def test_the_common_scale_under_the_neutral_prior(neutral):
    options, model = neutral

    def move(seed, state):
        prior = general.scaled_prior(model, state, precision_operator(state.precision, state.adjacency))
        return rescale(seed, model, state, classical.shares(state), prior)

    assert_invariant(move, options, 3, 4)


def test_the_scale_that_the_slab_follows(neutral):
    options, model = neutral

    def move(seed, state):
        return general.learn_scale(seed, model, state)

    assert_invariant(move, options, 1, 4)


def test_cells_in_intervals_with_pins():
    n, p = 11, 5
    model, missing = build_model(GENERAL, None, pd.RangeIndex(p)), np.eye(p, n, dtype=bool)

    def changes(start):
        state = with_fresh_data(start[1], start[0])
        intervals = recorded_in_intervals(jax.random.fold_in(start[1], 1), state.cells, missing)
        seed, hidden = random.seed_from(jax.random.fold_in(start[1], 2)), intervals.lower < intervals.upper
        given, precision, pins = (
            replace(model, intervals=intervals),
            precision_operator(state.precision, state.adjacency),
            intervals.pins,
        )

        def measure(state):
            errors = jnp.log(jnp.abs(state.cells - pins.anchor[:, None])).mean(1) - pins.target
            squashed = jnp.tanh(state.cells)
            fit = statistics(state)["fit"]
            return jnp.concatenate(
                [errors[:2] ** 2, squashed.sum(1), (squashed[1:] * squashed[:-1]).sum(1), fit[None]]
            )

        after = jax.lax.fori_loop(
            0,
            6,
            lambda turn, state: update_cells(random.fold_in(seed, turn), given, state, precision, hidden),
            state,
        )
        inside = ((intervals.lower <= after.cells) & (after.cells <= intervals.upper)).all()
        return jnp.where(inside, measure(after) - measure(state), jnp.nan)

    starts = (
        prior_states(np.random.default_rng(0), GENERAL, n, p, 8000),
        jax.random.split(jax.random.key(0), 8000),
    )
    found = pd.DataFrame(np.asarray(jax.lax.map(changes, starts)))
    assert found.notna().all().all()
    assert ((found != 0).mean() > 0.9).all()
    assert (found.mean() / found.sem()).abs().max() < MAX_Z


def test_reflection_keeps_a_skewed_distribution_and_reverses_it():
    """The logarithm of a gamma variate has a long left tail, so its mirror image alone would not do."""
    before = np.log(np.random.default_rng(0).gamma(3.0, size=20_000))
    seeds = random.fold_in(jnp.uint64(0), jnp.arange(len(before)))
    after = np.asarray(
        jax.vmap(lambda seed, x: reflect(seed, lambda x: 3 * x - jnp.exp(x), x))(seeds, before)
    )
    changes = pd.DataFrame({power: after**power - before**power for power in (1, 2, 3)})
    assert (changes.mean() / changes.sem()).abs().max() < MAX_Z
    moved = after != before
    assert moved.mean() > 0.7
    np.testing.assert_allclose((after + before)[moved] / 2, np.log(3), atol=1e-3)


@pytest.mark.parametrize("n", [2, 12])
@pytest.mark.slow
def test_swaps_of_decomposable_graphs(n):
    def move(seed, state):
        phi, delta = DECOMPOSABLE.scale * jnp.eye(5), DECOMPOSABLE.delta
        posterior = Wishart.of(delta + n, phi + state.scaled_residuals @ state.scaled_residuals.T)
        scorer = Scorer(Wishart.of(delta, phi), posterior, jnp.zeros((5, 5)), True)
        neighbours, _ = swap_edges(seed, scorer, bitset.pack(state.adjacency), empty_ledger(5, 5))
        return state._replace(adjacency=bitset.unpack(neighbours, 5))

    def graph_only(state):
        """Theta is integrated out, so it is stale after the move."""
        graph, scatter = state.adjacency * 1.0, state.scaled_residuals @ state.scaled_residuals.T
        return {
            "correlation on edges": (
                scatter**2 / jnp.outer(jnp.diag(scatter), jnp.diag(scatter)) * graph
            ).sum(),
            "squared degrees": (graph.sum(0) ** 2).sum(),
            "triangles": jnp.trace(graph @ graph @ graph),
            "first degree": graph[0].sum(),
        }

    assert_invariant(move, DECOMPOSABLE, n, 5, measure=graph_only)
