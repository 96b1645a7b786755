"""One sweep of one chain: a pure function of key, state and data. Every adapter runs this."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from dirichlet_t.cells.hidden import hidden_cells, update_cells
from dirichlet_t.core.model import GraphInfo, Model, count_rows, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision, precision_operator
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.common import log_root_prior
from dirichlet_t.numerics import random
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Flag, Index, Scalar, Seed
from dirichlet_t.sampler.hyper import learn_edge_prior
from dirichlet_t.sampler.location import location_scalars, log_location_prior, update_location
from dirichlet_t.sampler.nu import draw_nu
from dirichlet_t.sampler.replacements import learn_replacements, log_replacement_density
from dirichlet_t.sampler.rescale import rescale
from dirichlet_t.sampler.structures import STRUCTURES


class Info(NamedTuple):
    """What a sweep reports: its estimate of the edge probabilities, and scalars to trace."""

    edge_probs: Float[Array, "p p"]
    scalars: dict[str, Array]


def sweep(
    rng_key: PRNGKeyArray,
    model: Model,
    state: State,
    data: Float[Array, "n p"],
    annealing: Scalar | float = 1.0,
) -> tuple[State, Info]:
    """Update everything once. `data` has NaN in missing cells.

    `annealing` is below 1 in warm-up only. The posterior of a decomposable graph is raised to this power.
    """
    seed, hidden = random.seed_from(rng_key), hidden_cells(model, data)
    drawn = hidden if state.replacements is None else hidden | state.replacements.mask
    state = state._replace(cells=jnp.where(drawn, state.cells, data.T))
    rounds = model.schedule.recluster_every
    if rounds == 1:
        return _round(seed, model, state, hidden, annealing, True)

    def next_round(turn: Index, loop: tuple[State, Info]) -> tuple[State, Info]:
        state, info = _round(random.fold_in(seed, turn), model, loop[0], hidden, annealing, turn == 0)
        return state, info._replace(edge_probs=loop[1].edge_probs + info.edge_probs / rounds)

    shapes = jax.eval_shape(lambda: _round(seed, model, state, hidden, annealing, True)[1])
    return lax.fori_loop(0, rounds, next_round, (state, jax.tree.map(jnp.zeros_like, shapes)))


def _round(
    seed: Seed,
    model: Model,
    state: State,
    hidden: Bool[Array, "p n"],
    annealing: Scalar | float,
    regroup: Flag | bool,
) -> tuple[State, Info]:
    """A model is four choices: its structure, its divisors, its location and its cells."""
    graph_seed, density_seed, *divisor_seeds, mean_seed, cell_seed = random.split(seed, 7)
    state, info = _update_structure((graph_seed, density_seed), model, state, annealing)
    precision = precision_operator(state.precision, state.adjacency)
    state = _update_divisors(divisor_seeds, model, state, precision, regroup)
    precision = precision.with_matrix(state.precision)  # its scale has moved with the divisors'
    state = update_location(mean_seed, model, state, precision)
    if model.records is not None:
        state = learn_replacements(random.fold_in(seed, 7), model, state)
    return update_cells(cell_seed, model, state, precision, hidden), info


def _update_structure(
    seeds: tuple[Seed, Seed], model: Model, state: State, annealing: Scalar | float
) -> tuple[State, Info]:
    """The graph, Theta and their hyperparameters, given X."""
    graph_seed, density_seed = seeds
    scaled, num_rows = model.counted(state.scaled_residuals), count_rows(model, state)
    state, found = STRUCTURES[model.graph].update(
        graph_seed, model, state, scaled @ scaled.T, num_rows, annealing
    )
    info = Info(found.edge_probs, _scalars(model, state, found))
    return learn_edge_prior(density_seed, model, state), info


def _update_divisors(
    seeds: list[Seed], model: Model, state: State, precision: Precision, regroup: Flag | bool
) -> State:
    """tau and which records are replaced, then nu, then the scale that tau shares with Theta."""
    tau_seed, nu_seed, scale_seed = seeds
    likelihood = LIKELIHOODS[model.likelihood]
    state = likelihood.divisors.update(tau_seed, model, state, precision, regroup)
    shares = model.counted(likelihood.divisors.shares(state))
    if "nu" in model.priors:
        state = draw_nu(nu_seed, model, state, precision, shares)
    if likelihood.has_divisors and model.schedule.extra_moves:
        prior = STRUCTURES[model.graph].scaled_prior(model, state, precision)
        state = rescale(scale_seed, model, state, shares, prior)
    return state


def _scalars(model: Model, state: State, graph_info: GraphInfo) -> dict[str, Array]:
    divisors, hyper = LIKELIHOODS[model.likelihood].divisors, hyperparameters(model, state)
    log_grouping_prior, scalars = divisors.summarize(model, state)
    log_posterior = graph_info.log_density + log_grouping_prior
    log_posterior += sum(prior.log_prob(hyper[name]) for name, prior in model.priors.items())
    log_posterior += log_location_prior(model, state)
    if model.records is not None:
        log_posterior += log_replacement_density(model, state)
    if "nu" in hyper:
        log_root = quick_log(state.root)
        log_priors = divisors.shares(state) * log_root_prior(hyper["nu"], log_root)
        log_posterior += model.counted(log_root + log_priors).sum()
        scalars["mean_log_tau"] = (
            2 * model.counted(log_root).sum() / (len(log_root) * count_rows(model, state))
        )
    scalars |= location_scalars(model, state)
    if "alpha" in hyper:
        scalars["alpha"] = hyper["alpha"]
    return {
        "num_edges": state.adjacency.sum() // 2,
        "log_posterior": log_posterior,
        "log_det_precision": graph_info.log_det,
        **scalars,
        **state.learned,
    }
