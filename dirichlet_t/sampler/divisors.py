"""The part of a sweep that weighs the cells: divisors, replaced records, and their hyperparameters."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Flag, Index, Seed
from dirichlet_t.sampler.nu import draw_nu
from dirichlet_t.sampler.replacements import learn_replacements
from dirichlet_t.sampler.rescale import rescale

HELD = ("alpha", "replaced")
FEWEST_WIDE = 128  # variables
PAIR_COST = 2.5  # of a visit to an entry of Theta, in visits to a cell
MOST_PASSES = 12


class Passes(NamedTuple):
    """How often the divisors are updated for each update of the graph."""

    at_first: int
    afterwards: int


def count_passes(model: Model, n: int, p: int) -> Passes:
    """On a wide table, one pass over the columns of a general graph costs as much as several over the cells.

    Early warm-up waits for the clusters and the replaced share, so there the two get about equal time.
    Afterwards the edges gain little from further passes. But the run also waits for alpha, whose clusters
    change more slowly the more cells they hold, so the widest tables keep several passes.
    """
    is_balanced = model.schedule.extra_moves and model.schedule.recluster_every == 1
    is_slow = model.graph == "general" and LIKELIHOODS[model.likelihood].has_clusters
    if not (is_balanced and is_slow) or p < FEWEST_WIDE:
        return Passes(1, 1)
    count = min(max(int(PAIR_COST * p / n), 1), MOST_PASSES)
    if model.lockstep:  # its loops have one length
        return Passes(max(count // 2, 1), max(count // 2, 1))
    return Passes(count, max(count - MOST_PASSES // 2, 1))


def update_divisors(
    seeds: list[Seed],
    model: Model,
    state: State,
    precision: Precision,
    regroup: Flag | bool,
    holding: Flag | bool,
    hurrying: Flag | bool,
) -> State:
    """All of the sweep's passes. If both of `HELD` are learned, they keep their values while `holding`."""

    def one_pass(seeds: list[Seed], before: State) -> State:
        current = precision.with_matrix(model.network.precisions(before))
        after = _one_pass(seeds, model, before, current, regroup)
        if not set(HELD) <= set(after.learned):
            return after
        held = {name: jnp.where(holding, before.learned[name], after.learned[name]) for name in HELD}
        if (
            after.replacements is not None
            and before.replacements is not None
            and before.replacements.shares is not None
        ):
            shares = jnp.where(holding, before.replacements.shares, after.replacements.shares)  # type: ignore[arg-type]
            after = after._replace(replacements=after.replacements._replace(shares=shares))
        return after._replace(learned=after.learned | held)

    def next_pass(turn: Index, state: State) -> State:
        return one_pass([random.fold_in(seed, turn) for seed in seeds], state)

    p, n = state.root.shape
    passes = count_passes(model, n, p)
    if passes.at_first == 1:
        return one_pass(seeds, state)
    count = passes.afterwards if passes.at_first == passes.afterwards else jnp.where(hurrying, *passes)
    return lax.fori_loop(0, count, next_pass, state)


def _one_pass(
    seeds: list[Seed], model: Model, state: State, precision: Precision, regroup: Flag | bool
) -> State:
    """Draw tau and which records are replaced, and then their hyperparameters."""
    tau_seed, *shared_seeds = seeds
    # A row cannot judge its records alone if later rows depend on them.
    of_rows = model if model.mover_of_cells is None else replace(model, records=None)
    state = LIKELIHOODS[model.likelihood].divisors.update(tau_seed, of_rows, state, precision, regroup)
    return update_given_divisors(shared_seeds, model, state, precision)


def update_given_divisors(seeds: list[Seed], model: Model, state: State, precision: Precision) -> State:
    """What all rows share, and so learn by their weights: nu, the scale of tau, and the replaced share."""
    nu_seed, scale_seed, share_seed = seeds
    likelihood = LIKELIHOODS[model.likelihood]
    shares = likelihood.divisors.shares(state)
    if "nu" in model.priors:
        state = draw_nu(nu_seed, model, state, precision, shares)
    if likelihood.has_divisors and model.schedule.extra_moves:
        prior = model.network.scaled_prior(model, state, precision)
        state = rescale(scale_seed, model, state, model.weighted(shares), prior)
        state = model.network.rescale(random.fold_in(scale_seed, 2), model, state, model.weighted(shares))
    if model.records is not None:
        state = learn_replacements(share_seed, model, state)
    return state
