"""General graphs for several groups, whose precisions `values.py` defines.

Theta has the prior of `general`. An entry of Delta_g is zero, or with the probability `difference_prior` it
is normal, with a fixed share of the slab's scale as its standard deviation. The joint density is restricted
to where every Theta + Delta_g is positive definite. A pair that is forbidden is so in every group.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dirichlet_t.core.model import GraphInfo, Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.networks.groups.columns import Networks, Target, count_passes, update_columns
from dirichlet_t.networks.groups.values import GroupEstimates, GroupValues
from dirichlet_t.numerics import random
from dirichlet_t.numerics.dense import invert
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.structures import general

DIFFERENCE_SLAB = 0.45  # by default, about 0.2 on the scale of a partial correlation


def start(model: Model, state: State) -> State:
    """The groups start alike, but for their units. Required edges enter with values too small to matter."""
    count, p = model.network.usual_units.shape
    if model.pair_log_odds is not None:
        is_required = (model.pair_log_odds == jnp.inf) & ~jnp.eye(p, dtype=bool)
        state = general.with_precision(
            state, state.precision + is_required * jnp.diag(state.precision).min() / p
        )
    return state._replace(
        network=GroupValues(jnp.zeros((count, p, p)), jnp.asarray(model.network.usual_units))
    )


def update(
    seed: Seed,
    model: Model,
    state: State,
    scatter: Float[Array, "group p p"],
    num_rows: Float[Array, " group"],
    annealing: Scalar | float = 1.0,
) -> tuple[State, GraphInfo]:
    """Far from the posterior few columns are accepted, so early warm-up tempers the likelihood."""
    groups = model.network
    pass_seed, prior_seed = random.split(seed)
    hyper = hyperparameters(model, state)
    slab_scale = general.slab_scale_of(hyper)
    chance = hyper["difference_prior"]
    prior_rates = hyper["scale"] * groups.shares[:, None, None] * jnp.eye(len(state.mean))
    shared_odds = general.edge_odds(model, state)
    own_odds = _may_differ(model) * chance / (1 - chance)

    def one_pass(turn: Index, loop: tuple[State, tuple]) -> tuple[State, tuple]:
        state, totals = loop
        unit_seed, column_seed = random.split(random.fold_in(pass_seed, turn))
        matrices = state.precision + state.network.deviations
        units = _draw_units(
            unit_seed, model, state.network.units, annealing * matrices * scatter, annealing * num_rows
        )
        rates = annealing * scatter * units[:, :, None] * units[:, None, :] + prior_rates
        target = Target(
            rates, annealing * num_rows, shared_odds, own_odds, slab_scale, DIFFERENCE_SLAB * slab_scale
        )
        parts = jnp.concatenate([state.precision[None], state.network.deviations])
        networks = Networks(parts, jax.vmap(invert)(matrices)[0])
        parts = update_columns(column_seed, target, networks, model.lockstep).parts
        state = general.with_precision(state, parts[0])._replace(network=GroupValues(parts[1:], units))
        return state, jax.tree.map(jnp.add, totals, indicators(parts[0], parts[1:]))

    count = count_passes(num_rows.sum(), len(state.mean))
    blank = jax.tree.map(jnp.zeros_like, indicators(state.precision, state.network.deviations))
    state, totals = lax.fori_loop(jnp.int32(0), count, one_pass, (state, blank))
    edge_probs, estimates = jax.tree.map(lambda total: total / count, totals)

    precisions = state.network.precisions(state.precision)
    log_dets = 2 * jnp.log(jnp.diagonal(jnp.linalg.cholesky(precisions), axis1=1, axis2=2)).sum(1)
    log_likelihood = (num_rows @ log_dets - (scatter * precisions).sum()) / 2
    log_deviation_prior = _deviation_prior(model, state)
    log_prior = general.log_prior(model, state) + log_deviation_prior(hyper) + _log_unit_prior(model, state)
    info = GraphInfo(edge_probs, groups.shares @ log_dets, log_prior + log_likelihood, estimates)

    log_shared_prior = general.scale_likelihood(model, state)
    names = "scale", "difference_prior"
    state = learn(
        prior_seed, model, state, names, lambda hyper: log_shared_prior(hyper) + log_deviation_prior(hyper)
    )
    return state, info


def indicators(
    shared: Float[Array, "p p"], deviations: Float[Array, "group p p"]
) -> tuple[Float[Array, "p p"], GroupEstimates]:
    """1 or 0 for an edge in any group, and for each of the events whose probabilities a result reports."""
    deviates = deviations != 0
    is_edge = (deviates | (shared != 0)) & ~jnp.eye(len(shared), dtype=bool)
    is_plain = ~deviates.any((1, 2))
    first, second = np.triu_indices(len(deviations), 1)
    sameness = jnp.concatenate([is_plain.all(keepdims=True), is_plain[first] & is_plain[second]])
    events = is_edge.any(0), GroupEstimates(deviates.any(0), is_edge, sameness)
    return jax.tree.map(lambda event: event.astype(float), events)


def scaled_prior(model: Model, state: State) -> Callable[[Scalar], Scalar]:
    """That of `general` for Theta, times a^m exp(-a^2 sum delta^2 / (2 sd^2)) for the m deviations."""
    shared = precision_operator(state.precision, state.adjacency, model.lockstep)
    log_shared_prior = general.scaled_prior(model, state, shared)
    count, squares = _count_and_squares(state)
    spread = DIFFERENCE_SLAB * general.slab_scale_of(hyperparameters(model, state))

    def log_density(log_factor: Scalar) -> Scalar:
        own = count * log_factor - jnp.exp(2 * log_factor) * squares / (2 * spread**2)
        return log_shared_prior(log_factor) + own

    return log_density


def _draw_units(
    seed: Seed,
    model: Model,
    units: Float[Array, "group p"],
    forms: Float[Array, "group p p"],
    num_rows: Float[Array, " group"],
) -> Float[Array, "group p"]:
    """Each variable's entries of E in turn. Q is Theta + Delta_g times the group's X'X, entry by entry.

    With the usual value u, e_j has the density

        e^(n_g + a - 1) exp(-(Q_jj + a / u^2) e^2 / 2 - e sum_(k != j) Q_jk e_k).
    """
    groups = model.network
    p = units.shape[1]

    def visit(j: Index, units: Float[Array, "group p"]) -> Float[Array, "group p"]:
        row = take(forms, j, 1)
        beta = (take(row, j, 1) + groups.unit_freedom / take(groups.usual_units, j, 1) ** 2) / 2
        gamma = jnp.where(jnp.arange(p) == j, 0.0, row * units).sum(1)
        old = take(units, j, 1)
        drawn = Tilted(num_rows + groups.unit_freedom, beta, gamma).step(random.fold_in(seed, j), old)
        return put(units, j, jnp.where(take(groups.is_free, j, 1), drawn, old), 1)

    return lax.fori_loop(np.int32(0), np.int32(p), visit, units)


def _may_differ(model: Model) -> Bool[Array, "p p"]:
    is_pair = ~jnp.eye(model.num_variables, dtype=bool)
    return is_pair if model.pair_log_odds is None else is_pair & (model.pair_log_odds > -jnp.inf)


def _count_and_squares(state: State) -> tuple[Scalar, Scalar]:
    """Of the nonzero entries of all the Delta_g, above their diagonals."""
    return (state.network.deviations != 0).sum() / 2, (state.network.deviations**2).sum() / 2


def _deviation_prior(model: Model, state: State) -> Callable[[Hyper], Scalar]:
    """The log of pi^m (1 - pi)^(M - m) prod Normal(delta; 0, sd), for m deviations among M candidates."""
    num_candidates = len(model.network.shares) * _may_differ(model).sum() / 2
    count, squares = _count_and_squares(state)

    def log_density(hyper: Hyper) -> Scalar:
        chance = hyper["difference_prior"]
        spread = DIFFERENCE_SLAB * general.slab_scale_of(hyper)
        pattern = count * jnp.log(chance) + (num_candidates - count) * jnp.log1p(-chance)
        return pattern - count * jnp.log(spread * jnp.sqrt(2 * jnp.pi)) - squares / (2 * spread**2)

    return log_density


def _log_unit_prior(model: Model, state: State) -> Scalar:
    """The log density of the logarithms of E's entries, up to a constant."""
    relative = state.network.units / model.network.usual_units
    return model.network.unit_freedom * (jnp.log(relative) - relative**2 / 2).sum()
