"""The sampler of several groups' networks, against the joint distribution and against importance sampling."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

from dirichlet_t.core.schedule import Schedule
from dirichlet_t.networks.groups import moves
from dirichlet_t.networks.groups.network import GroupNetworks
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.sweep import sweep
from dirichlet_t.terms.levels import Levels, LevelValues
from tests.oracles.geweke import MAX_Z, statistics, with_fresh_records
from tests.oracles.groups import draw_networks, group_states

P = 3
OF_ROW = np.array([0, 1, 0, 2, 1, 0, 1, 2, 0, 1, 0], np.int32)
LEVEL = (np.arange(len(OF_ROW)) % 2).astype(np.int32)  # each level has rows of several groups
MISSING = np.zeros((len(OF_ROW), P), bool)
MISSING[[0, 1, 3], [1, 2, 0]] = True
USUAL_UNITS = np.array([[1.0, 0.8, 1.2], [2.0, 0.5, 1.0], [0.7, 1.0, 1.5]])
IS_FREE = np.array([[0, 0, 0], [1, 1, 1], [1, 0, 1]], bool)
GROUPS = GroupNetworks(OF_ROW, np.bincount(OF_ROW) / len(OF_ROW), USUAL_UNITS, IS_FREE, 2.0)
DIFFERENCE_PRIOR = dist.Beta(4.0, 4.0)
COMMON = {"edge_prior": dist.Beta(3.0, 3.0), "scale": None, "mean": dist.Normal(0.3, 0.8)}
CASES = {
    "dirichlet, replaced": {"replaced": dist.Beta(3.0, 7.0), "nu": dist.Gamma(6.0, 1.5)},
    "doubly Dirichlet": {"likelihood": "doubly_dirichlet", "alpha": 1.0, "row_alpha": 2.0},
    "classical, lockstep": {"likelihood": "classical", "schedule": Schedule(lockstep=True)},
}


def with_fresh_data(key, state):
    factors = jnp.linalg.cholesky(GROUPS.precisions(state))[OF_ROW]
    noise = jax.random.normal(key, (len(OF_ROW), P, 1))
    scaled = jnp.linalg.solve(factors.mT, noise)[..., 0].T
    return state._replace(cells=state.location + scaled / state.root)


def group_statistics(state):
    """Those of each group's own precision, and of how its rows fit it."""
    deviations, units = state.network
    diagonal = jnp.diag(state.precision)
    relative = deviations / jnp.sqrt(jnp.outer(diagonal, diagonal))
    matrices = state.precision + deviations
    scaled = state.scaled_residuals
    distances = jnp.einsum("ji,ijk,ki->i", scaled, GROUPS.precisions(state)[OF_ROW], scaled)
    found = statistics(state._replace(precision=matrices[0]))
    found |= {
        "shared edges": state.adjacency.sum(),
        "deviations": (deviations != 0).sum(),
        "deviations of edges": ((deviations != 0) & state.adjacency).sum(),
        "differing pairs": (deviations != 0).any(0).sum(),
        "squared deviations": (relative**2).sum(),
        "opposed deviations": jnp.tanh(deviations * state.precision * state.learned["scale"] ** 2).sum(),
        "log dets": jnp.linalg.slogdet(matrices / diagonal)[1].sum(),
        "log units": jnp.log(units).sum(),
        "squared log units": (jnp.log(units / USUAL_UNITS) ** 2).sum(),
        "units and roots": jnp.log(units[1]).sum() * jnp.log(state.root[:, OF_ROW == 1]).sum(),
        "distances": jnp.log1p(distances).sum(),
        "distances of a group": jnp.log1p(distances[OF_ROW == 1]).sum(),
    }
    return jax.tree.map(lambda value: jnp.asarray(value, float), found)


def z_scores(options, move, num_chains, num_sweeps):
    """Geweke's test, as in test_geweke.py."""
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(num_chains, 2, P))
    term = jax.tree.map(jnp.asarray, Levels.of(LEVEL, np.ones(len(LEVEL), bool), np.ones(P), levels[0]))
    groups = jax.tree.map(jnp.asarray, GROUPS)
    model = build_model(
        options,
        None,
        pd.RangeIndex(P),
        terms=[term],
        network=groups,
        network_priors={"difference_prior": DIFFERENCE_PRIOR},
    )
    starts = group_states(rng, options, GROUPS, DIFFERENCE_PRIOR, num_chains)
    starts = starts._replace(
        terms=starts.terms | {"levels": LevelValues(levels)}, offsets=levels[:, LEVEL].mT
    )

    def step(state, keys):
        state = with_fresh_data(keys[0], state)
        given, records = model, state.cells
        if options.replaced is not None:
            given, state, records = with_fresh_records(keys[0], model, state, MISSING.T)
        after = move(keys[1], given, state, jnp.where(MISSING, jnp.nan, records.T))
        return after, (group_statistics(state), group_statistics(after))

    def change(chain):
        before, after = jax.lax.scan(step, *chain)[1]
        return {name: after[name][num_sweeps // 2 :].mean() - before[name][0] for name in before}

    keys = jax.random.split(jax.random.key(0), (num_chains, num_sweeps, 2))
    changes = pd.DataFrame(jax.device_get(jax.lax.map(change, (starts, keys))))
    moved = (changes.abs() > 1e-9).any()
    assert np.isfinite(changes.to_numpy()).all()
    assert moved[["shared edges", "deviations", "log units", "difference_prior"]].all()
    return (changes.mean() / changes.sem())[moved]


def only_networks(key, model, state, data):
    members = np.arange(3)[:, None] == OF_ROW
    scatter = jnp.einsum("ji,gi,ki->gjk", state.scaled_residuals, members, state.scaled_residuals)
    return moves.update(random.seed_from(key), model, state, scatter, jnp.asarray(members.sum(1), float))[0]


@pytest.mark.slow
def test_the_update_of_the_networks_keeps_the_joint_distribution(monkeypatch):
    """A wide slab makes the groups differ much, so that the correction matters."""
    monkeypatch.setattr(moves, "DIFFERENCE_SLAB", 0.7)
    scores = z_scores(Options(likelihood="gaussian", **COMMON), only_networks, 20_000, 8)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_sweep_keeps_the_joint_distribution(case, monkeypatch):
    monkeypatch.setattr(moves, "DIFFERENCE_SLAB", 0.7)
    scores = z_scores(Options(**COMMON | CASES[case]), lambda *given: sweep(*given)[0], 8000, 6)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
def test_the_probabilities_are_those_of_importance_sampling():
    """Two groups of five rows, in one of which the first two variables are correlated."""
    rng = np.random.default_rng(0)
    of_row = np.repeat(np.int32([0, 1]), 5)
    white = np.sqrt(5) * np.linalg.qr(rng.normal(size=(5, P)))[0]
    mixing = np.array([[1.0, 0.9, 0.0], [0.0, 0.6, 0.0], [0.0, 0.0, 1.0]])
    data = np.vstack([white @ mixing, white])
    groups = GroupNetworks(of_row, np.full(2, 0.5), np.ones((2, P)), np.array([[False] * P, [True] * P]), 2.0)
    options = Options(likelihood="gaussian", edge_prior=0.4, scale=1.0, slab_scale=2.0, mean=0.0)

    draws = draw_networks(rng, options, groups, 0.3, 600_000)
    precisions = (
        (draws["precision"][:, None] + draws["deviations"])
        * draws["units"][..., None]
        * draws["units"][..., None, :]
    )
    scatters = np.stack([own.T @ own for own in (data[:5], data[5:])])
    log_weights = (
        2.5 * np.linalg.slogdet(precisions)[1].sum(1) - np.einsum("dgjk,gjk->d", precisions, scatters) / 2
    )
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    upper = np.triu_indices(P, 1)
    differs = (draws["deviations"] != 0).any(1)[:, *upper]
    events = np.column_stack([differs, (precisions != 0)[:, :, *upper].reshape(-1, 6), ~differs.any(1)])
    expected = weights @ events
    expected_errors = np.sqrt(weights**2 @ (events - expected) ** 2)

    model = build_model(
        options,
        data,
        pd.RangeIndex(P),
        network=jax.tree.map(jnp.asarray, groups),
        network_priors={"difference_prior": 0.3},
    )

    def step(state, key):
        state, info = sweep(key, model, state, jnp.asarray(data))
        found = info.estimates
        return state, jnp.hstack(
            [
                found.difference_probs[upper],
                found.group_edge_probs[:, *upper].ravel(),
                found.sameness_probs[0],
            ]
        )

    keys = jax.random.split(jax.random.key(0), (40, 1200))
    starts = group_states(rng, options, groups, 0.3, len(keys))
    means = np.asarray(jax.lax.map(lambda chain: jax.lax.scan(step, *chain)[1][200:].mean(0), (starts, keys)))
    errors = np.hypot(expected_errors, means.std(0, ddof=1) / np.sqrt(len(means)))
    assert errors.max() < 0.02
    assert np.abs((means.mean(0) - expected) / errors).max() < MAX_Z
