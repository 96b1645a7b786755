"""One sweep of one chain: a pure function of key, state and data. Every adapter runs this."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from dirichlet_t.cells.hidden import hidden_cells, update_cells
from dirichlet_t.core.model import GraphInfo, Model, count_rows, hyperparameters, row_operator
from dirichlet_t.core.state import State
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.common import log_root_prior
from dirichlet_t.numerics import random
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Flag, Index, Scalar, Seed
from dirichlet_t.sampler.divisors import update_divisors
from dirichlet_t.sampler.hyper import learn_edge_prior
from dirichlet_t.sampler.location import location_scalars, log_location_prior, update_location
from dirichlet_t.sampler.replacements import log_replacement_density


class Info(NamedTuple):
    """What a sweep reports: its estimate of the edge probabilities, and scalars to trace."""

    edge_probs: Float[Array, "p p"]
    scalars: dict[str, Array]
    estimates: Any = None  # those of `GraphInfo`


class _Easing(NamedTuple):
    """The ways in which warm-up differs from the sweeps that are kept. `sweep` describes them."""

    annealing: Scalar | float
    holding: Flag | bool
    hurrying: Flag | bool


def sweep(
    rng_key: PRNGKeyArray,
    model: Model,
    state: State,
    data: Float[Array, "n p"],
    annealing: Scalar | float = 1.0,
    holding: Flag | bool = False,
    hurrying: Flag | bool = False,
) -> tuple[State, Info]:
    """Update everything once. `data` has NaN in missing cells.

    The last three arguments are for warm-up only. The network may flatten its posterior by the power
    `annealing`. While `holding`, alpha and the replaced share
    keep their values, so that the first clusters and replacements can form before they are learned from.
    While `hurrying`, a wide table gets more passes over its divisors.
    """
    seed = random.seed_from(rng_key)
    hidden = hidden_cells(model, data)
    easing = _Easing(annealing, holding, hurrying)
    drawn = hidden if state.replacements is None else hidden | state.replacements.mask
    state = state._replace(cells=jnp.where(drawn, state.cells, data.T))
    if model.mover_of_cells is not None:
        state = model.mover_of_cells.refreshed(model, state)
    rounds = model.schedule.recluster_every
    if rounds == 1:
        return _round(seed, model, state, hidden, easing, True)

    def next_round(turn: Index, loop: tuple[State, Info]) -> tuple[State, Info]:
        state, info = _round(random.fold_in(seed, turn), model, loop[0], hidden, easing, turn == 0)
        return state, info._replace(edge_probs=loop[1].edge_probs + info.edge_probs / rounds)

    shapes = jax.eval_shape(lambda: _round(seed, model, state, hidden, easing, True)[1])
    return lax.fori_loop(0, rounds, next_round, (state, jax.tree.map(jnp.zeros_like, shapes)))


def _round(
    seed: Seed,
    model: Model,
    state: State,
    hidden: Bool[Array, "p n"],
    easing: _Easing,
    regroup: Flag | bool,
) -> tuple[State, Info]:
    """A model is four choices: its network, its divisors, the terms of its mean, and its cells."""
    graph_seed, density_seed, *divisor_seeds, mean_seed, cell_seed, share_seed = random.split(seed, 8)
    state, info = _update_network((graph_seed, density_seed), model, state, easing.annealing)
    precision = row_operator(model, state)
    seeds = [*divisor_seeds, share_seed]
    state = update_divisors(seeds, model, state, precision, regroup, easing.holding, easing.hurrying)
    precision = precision.with_matrix(model.network.precisions(state))  # its scale has moved with tau's
    state = update_location(mean_seed, model, state, precision)
    draw_cells = update_cells if model.mover_of_cells is None else model.mover_of_cells.update_cells
    return draw_cells(cell_seed, model, state, precision, hidden), info


def _update_network(
    seeds: tuple[Seed, Seed], model: Model, state: State, annealing: Scalar | float
) -> tuple[State, Info]:
    """The graph, Theta and their hyperparameters, given X."""
    graph_seed, density_seed = seeds
    network = model.network
    state, found = network.update(graph_seed, model, state, *network.scatter(model, state), annealing)
    info = Info(found.edge_probs, _scalars(model, state, found), found.estimates)
    return learn_edge_prior(density_seed, model, state), info


def _scalars(model: Model, state: State, graph_info: GraphInfo) -> dict[str, Array]:
    divisors = LIKELIHOODS[model.likelihood].divisors
    hyper = hyperparameters(model, state)
    log_grouping_prior, scalars = divisors.summarize(model, state)
    log_posterior = graph_info.log_density + log_grouping_prior
    log_posterior += sum(prior.log_prob(hyper[name]) for name, prior in model.priors.items())
    log_posterior += log_location_prior(model, state)
    if model.records is not None:
        log_posterior += log_replacement_density(model, state)
    if "nu" in hyper:
        log_root = quick_log(state.root)
        log_priors = divisors.shares(state) * log_root_prior(hyper["nu"], log_root)
        log_posterior += model.weighted(log_root + log_priors).sum()
        scalars["mean_log_tau"] = (
            2 * model.weighted(log_root).sum() / (len(log_root) * count_rows(model, state))
        )
    scalars |= location_scalars(model, state)
    if "alpha" in hyper:
        scalars["alpha"] = hyper["alpha"]
    scalars |= model.network.traced(state)
    return {
        "num_edges": model.network.any_adjacency(state).sum() // 2,
        "log_posterior": log_posterior,
        "log_det_precision": graph_info.log_det,
        **scalars,
        **state.learned,
    }
