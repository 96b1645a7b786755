"""Draw the hidden cells: those that are missing, and those known only to lie in an interval."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Shaped

from dirichlet_t.core.intervals import Intervals, Pins
from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.fusion import if_needed, materialize
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Flag, Index, Scalar, Seed
from dirichlet_t.numerics.truncated import truncated_normal

PIN_BLOCKS = 8


def hidden_cells(model: Model, data: Float[Array, "n p"]) -> Bool[Array, "p n"]:
    return jnp.isnan(data.T) if model.intervals is None else model.intervals.lower < model.intervals.upper


def first_cells(seed: Seed, intervals: Intervals, data: Float[Array, "n p"]) -> Float[Array, "n p"]:
    """The data with a value drawn in each interval, column by column. Missing cells stay missing."""
    center = intervals.center[:, None]
    spread = intervals.spread[:, None]
    drawn = _draw_between(seed, center, spread, intervals.lower, intervals.upper)
    return jnp.where(jnp.isnan(data), jnp.nan, drawn.T)


def update_cells(
    seed: Seed, model: Model, state: State, precision: Precision, hidden: Bool[Array, "p n"]
) -> State:
    """y_j = mu_j + x_j / s_j, where x_j is Normal(-sum_(k != j) theta_jk x_k / theta_jj, 1 / theta_jj).

    A cell in an interval has that normal, cut to the interval. Only the variables that have a hidden cell are
    visited, or in lockstep all of them if any has one. So an exact table costs nothing.
    """
    n = hidden.shape[1]
    location = state.location

    def visit(node: Index, cells: Float[Array, "p n"]) -> Float[Array, "p n"]:
        def scaled_residuals_of(others: Int[Array, " some"]) -> Float[Array, "some n"]:
            return state.root[others] * (cells[others] - location[others])

        own = precision.diagonal_at(node)
        node_seed = random.fold_in(seed, node)
        pull = precision.pull_on(node, scaled_residuals_of, n) / own
        mean = location[node]
        root = state.root[node]
        if model.intervals is None:
            drawn = mean + (random.normal(node_seed, (n,)) * lax.rsqrt(own) - pull) / root
        else:
            conditional = materialize((mean - pull / root, lax.rsqrt(own) / root))
            drawn = update_in_intervals(node_seed, model, node, *conditional, take(cells, node))
        return put(cells, node, jnp.where(hidden[node], drawn, cells[node]))

    if not model.lockstep:
        return state._replace(cells=bitset.fold_members(visit, bitset.pack(hidden.any(1)), state.cells))

    def visit_all() -> Float[Array, "p n"]:
        return lax.fori_loop(np.int32(0), np.int32(len(hidden)), visit, state.cells)

    return state._replace(cells=lax.cond(hidden.any(), visit_all, lambda: state.cells))


def update_in_intervals(
    seed: Seed,
    model: Model,
    node: Index,
    center: Float[Array, " n"],
    spread: Float[Array, " n"],
    current: Float[Array, " n"],
    is_due: Bool[Array, " n"] | None = None,
) -> Float[Array, " n"]:
    """One variable's cells under these normals. Any that is not due keeps its value."""
    draw_seed, pin_seed = random.split(seed)
    intervals = model.intervals
    assert intervals is not None
    lower = take(intervals.lower, node)
    upper = take(intervals.upper, node)
    drawn = _draw_between(draw_seed, center, spread, lower, upper)
    if is_due is not None:
        drawn = jnp.where(is_due, drawn, current)
    if intervals.pins is None:
        return drawn
    pin = jax.tree.map(lambda part: take(part, node), intervals.pins)
    hidden = model.weighted(lower < upper)
    return if_needed(pin.strength > 0, lambda: _hold_to_pin(pin_seed, pin, hidden, current, drawn), drawn)


def _draw_between(
    seed: Seed,
    center: Float[Array, "*#shape"],
    spread: Float[Array, "*#shape"],
    lower: Float[Array, "*shape"],
    upper: Float[Array, "*shape"],
) -> Float[Array, "*shape"]:
    scores = truncated_normal(seed, (lower - center) / spread, (upper - center) / spread)
    return jnp.clip(center + spread * scores, lower, upper)


def _hold_to_pin(
    seed: Seed, pin: Pins, hidden: Shaped[Array, " n"], current: Float[Array, " n"], drawn: Float[Array, " n"]
) -> Float[Array, " n"]:
    """Take the draws, a block of rows at a time, with the Metropolis ratio of the pin's density:

        exp(-strength m ((S' - target)^2 - (S - target)^2) / 2).

    The draws are from the conditional without the pin, so all else cancels. A whole column at once would
    seldom be taken when n is large and the model fits badly. With sampling weights, `hidden` holds the
    weights of the hidden cells: S is then a weighted mean, and m the sum of the weights.
    """
    n = len(current)
    count = hidden.sum()
    size = -(-n // PIN_BLOCKS)
    log_distances = quick_log((jnp.stack([current, drawn]) - pin.anchor) ** 2 + 1e-300) / 2
    terms = jnp.where(hidden, hidden * log_distances, 0.0)
    old, new = (
        jnp.pad(terms, ((0, 0), (0, size * PIN_BLOCKS - n))).reshape(2, PIN_BLOCKS, size).sum(2) / count
    )

    def decide(error: Scalar, block: tuple[Scalar, Scalar]) -> tuple[Scalar, Flag]:
        change, allowance = block
        taken = pin.strength * count * ((error + change) ** 2 - error**2) / 2 < allowance
        return jnp.where(taken, error + change, error), taken

    taken = lax.scan(decide, old.sum() - pin.target, (new - old, random.exponential(seed, (PIN_BLOCKS,))))[1]
    return jnp.where(jnp.repeat(taken, size)[:n], drawn, current)
