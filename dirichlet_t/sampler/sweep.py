"""One sweep of one chain: a pure function of key, state and data. Every adapter runs this."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from dirichlet_t.graphs.sparse import list_edges
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.common import log_root_prior
from dirichlet_t.model.model import GraphInfo, Model, State, hyperparameters
from dirichlet_t.numerics import random
from dirichlet_t.numerics.logarithm import quick_log
from dirichlet_t.sampler.hyper import learn_edge_prior
from dirichlet_t.sampler.mean import update_mean
from dirichlet_t.sampler.missing import impute
from dirichlet_t.sampler.nu import draw_nu
from dirichlet_t.sampler.rescale import rescale
from dirichlet_t.sampler.structures import STRUCTURES


class Info(NamedTuple):
    """What a sweep reports: its estimate of the edge probabilities, and scalars to trace."""

    edge_probs: Array
    scalars: dict[str, Array]


def sweep(
    rng_key: Array, model: Model, state: State, data: Array, power: ArrayLike = 1.0
) -> tuple[State, Info]:
    """Update everything once. `data` is (n, p) with NaN in missing cells.

    Annealing lowers `power` below 1, in warm-up only. It flattens the posterior of a decomposable graph.
    """
    seed, missing = random.seed_from(rng_key), jnp.isnan(data.T)
    state = state._replace(cells=jnp.where(missing, state.cells, data.T))
    rounds = model.schedule.recluster_every
    if rounds == 1:
        return _round(seed, model, state, missing, power, True)

    def next_round(turn: Array, loop: tuple[State, Info]) -> tuple[State, Info]:
        state, info = _round(random.fold_in(seed, turn), model, loop[0], missing, power, turn == 0)
        return state, info._replace(edge_probs=loop[1].edge_probs + info.edge_probs / rounds)

    shapes = jax.eval_shape(lambda: _round(seed, model, state, missing, power, True)[1])
    return lax.fori_loop(0, rounds, next_round, (state, jax.tree.map(jnp.zeros_like, shapes)))


def _round(
    seed: random.Seed, model: Model, state: State, missing: Array, power: ArrayLike, regroup: Array | bool
) -> tuple[State, Info]:
    seeds = random.split(seed, 7)
    structure, divisors = STRUCTURES[model.graph], LIKELIHOODS[model.likelihood].divisors
    latent = state.latent
    count = jnp.asarray(latent.shape[1], float)
    state, graph_info = structure.update(seeds[0], model, state, latent @ latent.T, count, power)
    info = Info(graph_info.edge_probs, _scalars(model, state, graph_info))
    state = learn_edge_prior(seeds[1], model, state)

    edges = list_edges(state.adjacency)
    state = divisors.update(seeds[2], model, state, edges, regroup)
    if "nu" in model.priors:
        state = draw_nu(seeds[3], model, state, edges, divisors.shares(state))
    if LIKELIHOODS[model.likelihood].has_divisors and model.schedule.extra_moves:
        nu = hyperparameters(model, state)["nu"]
        state = rescale(
            seeds[4], nu, state, divisors.shares(state), structure.scaled_prior(model, state, edges)
        )
    state = update_mean(seeds[5], model, state, edges)
    return impute(seeds[6], state, edges, missing), info


def _scalars(model: Model, state: State, graph_info: GraphInfo) -> dict[str, Array]:
    divisors, hyper = LIKELIHOODS[model.likelihood].divisors, hyperparameters(model, state)
    log_grouping_prior, scalars = divisors.summarize(model, state)
    log_posterior = graph_info.log_density + log_grouping_prior
    log_posterior += sum(prior.log_prob(hyper[name]) for name, prior in model.priors.items())
    log_posterior -= (model.mean_precision * (state.mean - model.mean_loc) ** 2).sum() / 2
    if "nu" in hyper:
        log_root = quick_log(state.root)
        log_posterior += (log_root + divisors.shares(state) * log_root_prior(hyper["nu"], log_root)).sum()
        scalars["mean_log_tau"] = 2 * log_root.mean()
    if "alpha" in hyper:
        scalars["alpha"] = hyper["alpha"]
    return {
        "num_edges": state.adjacency.sum() // 2,
        "log_posterior": log_posterior,
        "log_det_precision": graph_info.log_det,
        **scalars,
        **state.learned,
    }
