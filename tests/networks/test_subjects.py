"""Joint-distribution tests of the model for subjects: of each move alone, and of whole sweeps."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

from dirichlet_t.cells.hidden import hidden_cells
from dirichlet_t.core.model import row_operator
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.numerics import random
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler import pooled
from dirichlet_t.sampler.divisors import update_given_divisors
from dirichlet_t.sampler.sweep import sweep
from dirichlet_t.terms import group_slopes, latent_lags
from tests.oracles.geweke import MAX_Z, recorded_in_intervals, with_fresh_records
from tests.oracles.subjects import COMMON, SUBJECT, Diary, N, P

MISSING = np.zeros((P, N), bool)
MISSING[[1, 2, 0, 0, 1, 2, 1], [0, 2, 2, 3, 3, 3, 11]] = True
REPLACED = {"replaced": dist.Beta(3.0, 7.0)}
LOCKSTEP = {"schedule": Schedule(lockstep=True)}


@pytest.fixture(autouse=True)
def _larger_differences(monkeypatch):
    """So few rows say almost nothing of the usual small differences, and would hide a wrong likelihood."""
    monkeypatch.setattr(latent_lags, "LAG_DIFFERENCE_CHANCE", 0.3)
    monkeypatch.setattr(group_slopes, "DIFFERENCE_CHANCE", 0.3)
    monkeypatch.setattr(group_slopes, "DIFFERENCE_SLAB", 1.0)
    monkeypatch.setattr(pooled, "LEVEL_COUNTS", np.array([1.0, 0.3, 0.3, 0.3, 0.6, 1.0]))
    pooled.SPREADS *= 2
    yield
    pooled.SPREADS /= 2


def statistics(diary, state):
    """Of every sampled array, and of how the rows fit their means and precisions."""
    errors = (state.cells.T - diary.row_means(state, state.cells.T)) * state.root.T
    precisions = diary.row_precisions(state)
    distances = jnp.log1p(jnp.einsum("ij,ijk,ik->i", errors, precisions, errors))
    values = {"precision": state.precision, "root": state.root, "network": state.network} | state.terms
    found = {"first rows": distances @ diary.is_first, "later rows": distances @ ~diary.is_first}
    found["log dets"] = jnp.linalg.slogdet(precisions)[1].sum()
    found["hidden cells"] = (MISSING * jnp.log1p(errors.T**2)).sum()
    if state.replacements is not None:
        values["replacements"] = state.replacements
        found["rows with replacements"] = distances @ state.replacements.mask.sum(0)
    for path, array in jax.tree.leaves_with_path(values):
        name, array = jax.tree_util.keystr(path, simple=True, separator=" "), 1.0 * array
        if not name.endswith(("probs", "shifts")):
            found[name], found[f"sizes of {name}"] = jnp.tanh(array).sum(), jnp.log1p(array**2).sum()
            found[f"nonzero {name}"] = (array != 0).sum()
    found |= {name: jnp.log(value) for name, value in state.learned.items()}
    if state.replacements is not None and state.replacements.shares is not None:
        del found["replaced"]  # it only reports the groups' average
    return jax.tree.map(lambda value: jnp.asarray(value, float), found)


def recorded(diary, key, state, in_intervals):
    """The model with what the records say, the state with its replacements, and the table."""
    model, records = diary.model, state.cells
    if in_intervals:
        padded = recorded_in_intervals(key, jnp.vstack([records[:1], records[:1], records]), False)
        lower, upper = (
            jnp.where(MISSING, end, bound[2:])
            for bound, end in zip(padded[:2], (-np.inf, np.inf), strict=True)
        )
        model = replace(model, intervals=type(padded)(lower, upper, jnp.zeros(P), jnp.ones(P)))
    if state.replacements is not None:
        shares, group = state.replacements.shares, diary.group[SUBJECT]
        by_row = state if shares is None else state.learn("replaced", shares[group])
        model, by_row, records = with_fresh_records(key, model, by_row, MISSING)
        state = by_row._replace(learned=state.learned)
        if shares is not None:
            model = replace(model, records=model.records._replace(parts=group == np.c_[[0, 1]]))
    return model, state, jnp.where(MISSING, jnp.nan, records).T


def z_scores(diary, move, num_chains, num_sweeps, in_intervals=False):
    """Geweke's test, as in tests/sampler/test_geweke.py. Only the statistics that moved are returned."""
    starts = diary.prior_states(np.random.default_rng(0), num_chains)
    assert diary.model.priors.keys() == starts.learned.keys()

    def step(state, keys):
        model, state, data = recorded(diary, keys[1], diary.with_fresh_data(keys[0], state), in_intervals)
        after = move(keys[2], model, state, data)
        return after, (statistics(diary, state), statistics(diary, after))

    def change(chain):
        before, after = jax.lax.scan(step, *chain)[1]
        moved = {name: jnp.abs(after[name] - before[name]).max() > 1e-7 for name in before}
        return {name: after[name][num_sweeps // 2 :].mean() - before[name][0] for name in before}, moved

    keys = jax.random.split(jax.random.key(0), (num_chains, num_sweeps, 3))
    changes, moved = map(pd.DataFrame, jax.device_get(jax.lax.map(change, (starts, keys))))
    assert np.isfinite(changes.to_numpy()).all()
    return (changes.mean() / changes.sem())[moved.mean() > 0.01]


def of_term(name):
    def move(key, model, state, data):
        return model.term(name).update(random.seed_from(key), model, state, row_operator(model, state))

    return move


def of_networks(key, model, state, data):
    return model.network.update(random.seed_from(key), model, state, *model.network.scatter(model, state))[0]


def of_cells(key, model, state, data):
    given = model, state, row_operator(model, state), hidden_cells(model, data)
    return model.mover_of_cells.update_cells(random.seed_from(key), *given)


def of_shared_weights(key, model, state, data):
    seeds = list(random.split(random.seed_from(key), 3))
    return update_given_divisors(seeds, model, state, row_operator(model, state))


def whole_sweep(key, model, state, data):
    return sweep(key, model, state, data)[0]


def diary(lags=1, varies=True, num_groups=1, **options):
    return Diary(Options(**COMMON | options), lags, varies, num_groups)


# Each has its diary, its move, and some statistics that the move must change.
MOVES = {
    "means": (diary(2), of_term("subjects"), ["mean mean", "subjects between_slopes", "between_scale"]),
    "lags": (diary(num_groups=2), of_term("lags"), ["lags coefficients levels", "lags first_shift"]),
    "slopes": (diary(num_groups=2), of_term("slopes"), ["nonzero slopes deviations"]),
    "networks": (
        diary(num_groups=2),
        of_networks,
        ["network levels", "network firsts", "subject_spread", "nonzero network common deviations"],
    ),
    "cells": (diary(2, num_groups=2, **REPLACED), of_cells, ["hidden cells", "replacements mask"]),
    "weights": (
        diary(num_groups=2, **REPLACED),
        of_shared_weights,
        ["replacements shares", "network firsts"],
    ),
}
SWEEPS = {
    "varying, Dirichlet t, replaced": diary(likelihood="dirichlet", nu=dist.Gamma(8.0, 1.5), **REPLACED),
    "shared, groups, classical t, lockstep": diary(1, False, 2, likelihood="classical", **LOCKSTEP),
    "no lags, doubly Dirichlet t": diary(0, False, likelihood="doubly_dirichlet", alpha=1.0, row_alpha=2.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MOVES)
def test_each_move_keeps_the_joint_distribution(name):
    case, move, must_move = MOVES[name]
    scores = z_scores(case, move, num_chains=6000, num_sweeps=6)
    assert set(must_move) <= set(scores.index)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
def test_cells_in_intervals_and_the_shift_of_means_with_them_keep_the_joint_distribution():
    def move(key, model, state, data):
        first, second = jax.random.split(key)
        return of_cells(second, model, of_term("subjects")(first, model, state, data), data)

    scores = z_scores(diary(), move, num_chains=6000, num_sweeps=6, in_intervals=True)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
@pytest.mark.parametrize("name", SWEEPS)
def test_a_whole_sweep_keeps_the_joint_distribution(name):
    scores = z_scores(SWEEPS[name], whole_sweep, num_chains=4000, num_sweeps=6)
    assert {"precision", "root", "network scales", "subjects levels"} <= set(scores.index)
    assert scores.abs().max() < MAX_Z, scores
