"""The common network, where subjects have partial correlations of their own.

Theta is D R D. Each entry of D^2 is Exponential(c / 2), as on general graphs, and `partials.py` has R.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import GraphInfo, Model, edge_log_odds, hyperparameters, log_graph_prior
from dirichlet_t.core.state import State
from dirichlet_t.networks.subjects.partials import PartialPrior, Partials, update_partials
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Flag, Hyper, Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.structures import general


def update(
    seed: Seed,
    model: Model,
    state: State,
    scatter: Float[Array, "subject p p"],
    num_rows: Float[Array, " subject"],
    is_early: Flag | bool,
) -> tuple[State, GraphInfo]:
    """`scatter` is that of each subject's later rows, times E_s on both sides."""
    root_seed, partial_seed, prior_seed = random.split(seed, 3)
    network, values = model.network, state.network
    common, strata = network.common, network.strata
    shared = network.common_state(state)
    hyper = hyperparameters(model, state)
    deviations, units = common.deviations_and_units(shared)
    scatter *= _outer(units)[strata.group]
    roots = jnp.sqrt(jnp.diag(state.precision))
    is_pair = ~jnp.eye(len(roots), dtype=bool)
    partials = Partials(
        is_pair * state.precision / _outer(roots),
        deviations / _outer(roots),
        values.departures,
        values.levels,
    )

    forms = (partials.of_subjects(strata.is_in_group) * scatter).sum(0)
    roots = _draw_roots(root_seed, roots, forms, num_rows.sum(), hyper["scale"])
    scatter *= _outer(roots)
    chances = is_pair * jax.nn.sigmoid(edge_log_odds(model, state))
    chance = hyper.get("difference_prior", jnp.zeros(()))
    width = hyper["relative_slab"] if model.neutral else hyper["slab_scale"] / 2
    prior = PartialPrior(chances, chance / (1 - chance), width)
    partials = update_partials(partial_seed, partials, strata.is_in_group, scatter, num_rows, prior, is_early)

    shared = general.with_precision(shared, (partials.common + ~is_pair) * _outer(roots))
    shared = common.with_deviations(shared, partials.deviations * _outer(roots))
    log_dets = jnp.linalg.slogdet(matrices := partials.of_subjects(strata.is_in_group))[1]
    log_dets += 2 * jnp.log(roots * units).sum(1)[strata.group]
    log_density = log_graph_prior(model, shared) + (num_rows @ log_dets - (matrices * scatter).sum()) / 2
    info = GraphInfo(
        common.any_adjacency(shared).astype(float), log_dets.mean(), log_density, common.estimates(shared)
    )

    def log_likelihood(hyper: Hyper) -> Scalar:
        total = len(roots) * jnp.log(hyper["scale"]) - hyper["scale"] * (roots**2).sum() / 2
        if "difference_prior" not in hyper:
            return total
        count = (partials.deviations != 0).sum() / 2
        others = len(deviations) * (chances > 0).sum() / 2 - count
        return (
            total
            + count * jnp.log(hyper["difference_prior"])
            + others * jnp.log1p(-hyper["difference_prior"])
        )

    shared = learn(prior_seed, model, shared, ("scale", "difference_prior"), log_likelihood)
    values = values._replace(common=shared.network, departures=partials.departures, levels=partials.levels)
    return shared._replace(network=values), info


def scaled_prior(model: Model, state: State) -> Callable[[Scalar], Scalar]:
    """The log of a^p exp(-a c tr(Theta) / 2), since only D changes."""
    rate = hyperparameters(model, state)["scale"] * jnp.trace(state.precision) / 2
    return lambda log_factor: len(state.precision) * log_factor - rate * jnp.exp(log_factor)


def _draw_roots(
    seed: Seed, roots: Float[Array, " p"], forms: Float[Array, "p p"], num_rows: Scalar, scale: Scalar
) -> Float[Array, " p"]:
    """Each entry d_j of D in turn, from  d^(n + 1) exp(-(Q_jj + c) d^2 / 2 - d sum_(k != j) Q_jk d_k)."""

    def visit(j: Index, roots: Array) -> Array:
        row = take(forms, j)
        tilt = jnp.where(jnp.arange(len(roots)) == j, 0.0, row * roots).sum()
        conditional = Tilted(num_rows + 2, (take(row, j) + scale) / 2, tilt)
        return put(roots, j, conditional.step(random.fold_in(seed, j), take(roots, j)))

    return lax.fori_loop(np.int32(0), np.int32(len(roots)), visit, roots)


def _outer(vectors: Float[Array, "*some p"]) -> Float[Array, "*some p p"]:
    return vectors[..., :, None] * vectors[..., None, :]
