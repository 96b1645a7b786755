"""Any graph, under a spike-and-slab prior on Theta.

Diagonal entries are Exponential(c / 2). An off-diagonal entry is zero, or with probability d it is
Cauchy(0, slab_scale). The joint density of the graph and Theta is restricted to positive definite
matrices, so no normalising constant is needed. Under the neutral prior the slab's scale is a multiple of 1 /
c, so c sets the scale of Theta and nothing else.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.core.model import GraphInfo, Model, edge_log_odds, hyperparameters, log_graph_prior
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision, precision_operator
from dirichlet_t.numerics import random
from dirichlet_t.numerics.dense import invert
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.structures.general.affinity import Affinity
from dirichlet_t.sampler.structures.general.blocks import update_blocks
from dirichlet_t.sampler.structures.general.columns import repeat_columns, update_columns
from dirichlet_t.sampler.structures.general.target import Position, Target, log_slab
from dirichlet_t.sampler.structures.general.transfers import transfer_edges

HYPERPARAMETERS: tuple[str, ...] = ("edge_prior", "scale", "slab_scale")


def start(model: Model, state: State) -> State:
    """Required edges enter in the first update."""
    return state


def update(
    seed: Seed,
    model: Model,
    state: State,
    scatter: Float[Array, "p p"],
    num_rows: Scalar,
    annealing: Scalar | float = 1.0,
) -> tuple[State, GraphInfo]:
    column_seed, block_seed, transfer_seed, prior_seed = random.split(seed, 4)
    p = len(scatter)
    hyper = hyperparameters(model, state)
    odds = edge_odds(model, state)
    target = Target(scatter + hyper["scale"] * jnp.eye(p), num_rows, odds, slab_scale_of(hyper))

    # Updates keep the inverse by low-rank changes. It is taken afresh here, so errors do not build up.
    position = Position(state.precision, *invert(state.precision))
    affinity = Affinity.of(target.rate)
    if model.schedule.extra_moves:
        position, edge_probs = repeat_columns(column_seed, target, affinity, position, model.lockstep)
        position = update_blocks(block_seed, target, affinity, position, model.lockstep)
        position = transfer_edges(transfer_seed, target, affinity, position)
    else:
        position, edge_probs = update_columns(column_seed, target, position, model.lockstep)
    state = with_precision(state, position.precision)

    log_likelihood = (num_rows * position.log_det - (scatter * state.precision).sum()) / 2
    log_density = log_prior(model, state) + log_likelihood
    return learn_scale(prior_seed, model, state), GraphInfo(edge_probs, position.log_det, log_density)


def edge_odds(model: Model, state: State) -> Float[Array, "p p"]:
    """d / (1 - d) for each pair, and zero on the diagonal."""
    return jnp.where(jnp.eye(len(state.mean), dtype=bool), 0.0, jnp.exp(edge_log_odds(model, state)))


def log_prior(model: Model, state: State) -> Scalar:
    """The log density of the graph and Theta, up to a constant."""
    hyper = hyperparameters(model, state)
    slab_scale = slab_scale_of(hyper)
    precision = precision_operator(state.precision, state.adjacency, model.lockstep)
    at_zero = log_slab(jnp.zeros(()), slab_scale)
    log_slabs = precision.num_edges * at_zero + _log_slab_kernels(precision, 1 / slab_scale)
    return log_graph_prior(model, state) + _log_diagonal_prior(state, hyper) + log_slabs


def learn_scale(seed: Seed, model: Model, state: State) -> State:
    """Draw c from its prior times `scale_likelihood`."""
    return learn(seed, model, state, ("scale",), scale_likelihood(model, state))


def scale_likelihood(model: Model, state: State) -> Callable[[Hyper], Scalar]:
    """The log prior density of the diagonal, and the edges' Cauchy densities if they follow c."""
    if not model.neutral:
        return partial(_log_diagonal_prior, state)
    precision = precision_operator(state.precision, state.adjacency, model.lockstep)

    def log_likelihood(hyper: Hyper) -> Scalar:
        slab_scale = slab_scale_of(hyper)
        constants = precision.num_edges * jnp.log(slab_scale)
        return _log_diagonal_prior(state, hyper) - constants + _log_slab_kernels(precision, 1 / slab_scale)

    return log_likelihood


def scaled_prior(model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
    """The log of a^(p + |E|) exp(-a c tr(Theta) / 2) / prod_edges (1 + (a theta_jk / slab_scale)^2)."""
    hyper = hyperparameters(model, state)
    num_free = len(state.mean) + precision.num_edges

    def log_density(log_factor: Scalar) -> Scalar:
        factor = jnp.exp(log_factor)
        diagonal = num_free * log_factor - factor * hyper["scale"] * jnp.trace(state.precision) / 2
        return diagonal + _log_slab_kernels(precision, factor / slab_scale_of(hyper))

    return log_density


def _log_diagonal_prior(state: State, hyper: Hyper) -> Scalar:
    """The log of (c / 2)^p exp(-c tr(Theta) / 2)."""
    return len(state.mean) * jnp.log(hyper["scale"] / 2) - hyper["scale"] * jnp.trace(state.precision) / 2


def slab_scale_of(hyper: Hyper) -> Scalar:
    """A relative slab is in units of 2 / c, the mean of a diagonal entry before the restriction."""
    return hyper["slab_scale"] if "slab_scale" in hyper else hyper["relative_slab"] * 2 / hyper["scale"]


def _log_slab_kernels(precision: Precision, multiple: Scalar) -> Scalar:
    """The log of 1 / prod_edges (1 + (multiple theta_jk)^2)."""
    return -precision.sum_over_edges(lambda entries: jnp.log1p((multiple * entries) ** 2))


def with_precision(state: State, precision: Float[Array, "p p"]) -> State:
    return state._replace(
        precision=precision, adjacency=(precision != 0) & ~jnp.eye(len(precision), dtype=bool)
    )
