"""Draw the hidden cells, and which records are replaced, where a cell is also the past of later rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.cells.hidden import update_in_intervals
from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.replacements import row_shares
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize, row_sum
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Index, Seed


class Timeline(NamedTuple):
    earlier: Int[Array, "lag n"]  # the rows 1, 2 and so on steps back; any row, if there is none
    later: Int[Array, "lag n"]  # likewise, the rows that have this one as such a past
    has_later: Bool[Array, "lag n"]
    phase: Int[Array, " n"]  # rows of one phase are never in the past of the same row, or of each other

    @staticmethod
    def of(back: np.ndarray) -> "Timeline":
        """`back` is (n, lags), with -1 where a row has no such past. A row needs them all to use any."""
        n, lags = back.shape
        rows = np.flatnonzero(back[:, -1] >= 0)
        later = np.full((lags, n), -1)
        later[np.arange(lags)[:, None], back[rows].T] = rows
        depth, above = (back[:, 0] >= 0).astype(int), back[:, 0].copy()
        while (is_open := above >= 0).any():  # each pass doubles the steps that have been counted
            depth, above = depth + is_open * depth[above], np.where(is_open, above[above], -1)
        parts: Any = (np.maximum(part, 0).astype(np.int32) for part in (back.T, later, depth % (lags + 1)))
        earlier, following, phase = map(np.ascontiguousarray, parts)
        return Timeline(earlier, following, later >= 0, phase)  # type: ignore[arg-type]

    def from_later(self, by_lag: list[Float[Array, " n"]]) -> Float[Array, " n"]:
        """For each row, the sum of what the rows that follow it have for that lag."""
        parts = zip(materialize(by_lag), self.later, self.has_later, strict=True)
        return sum(jnp.where(has_later, take(values, rows), 0.0) for values, rows, has_later in parts)  # type: ignore[return-value]


def update_cells_in_time(
    seed: Seed,
    model: Model,
    state: State,
    precision: Precision,
    hidden: Bool[Array, "p n"],
    timeline: Timeline,
    effect: Callable[[Index], Float[Array, "p n"]],
) -> tuple[State, Float[Array, "p n"]]:
    """The state with new cells but its old offsets, and the true residuals. `effect` gives a column of A.

    A step t in cell j of row i adds t to that residual, and takes t a from the residuals of a later row,
    where a is the column of its A for this cell. With l = s * a in that row, the cell is normal, with

        the precision  theta_jj s_j^2 + sum l' Theta l,    and the gradient  sum l' Theta x - s_j (Theta
        x_i)_j.

    The rows of one phase are drawn at once. Under that normal, a record y is a replacement with the odds
    eps h(y) / ((1 - eps) Normal(y)).
    """
    p, n = hidden.shape
    root = state.root
    records = model.records
    log_odds = jnp.full((p, n), -jnp.inf)
    if records is not None:
        assert state.replacements is not None
        share = row_shares(records, state.replacements, hyperparameters(model, state)["replaced"])
        log_odds = jnp.log(share / (1 - share)) + records.log_density(state.replacements.weights)

    def visit(node: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        effects = materialize([effect(node + lag * p) for lag in range(len(timeline.earlier))])
        images = materialize([root * precision.times(root * column) for column in effects])
        own_root, own_precision = take(root, node), precision.diagonal_at(node)
        later_information = [row_sum(column * image) for column, image in zip(effects, images, strict=True)]
        spread = materialize(lax.rsqrt(own_precision * own_root**2 + timeline.from_later(later_information)))

        def visit_phase(phase: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            cells, residuals, mask = loop
            pull = precision.pull_on(node, lambda others: take(root, others) * take(residuals, others), n)
            gradient = timeline.from_later([row_sum(image * residuals) for image in images])
            gradient -= own_root * (own_precision * own_root * take(residuals, node) + pull)
            current, was_replaced = take(cells, node), take(mask, node)
            center = materialize(current + spread**2 * gradient)
            is_due = timeline.phase == phase
            own_seed = random.fold_in(seed, node * (len(effects) + 1) + phase)
            value_seed, side_seed = random.split(own_seed)
            free = center + spread * random.normal(value_seed, (n,))
            drawn = free
            if model.intervals is not None:
                drawn = update_in_intervals(
                    random.fold_in(own_seed, 0), model, node, center, spread, current, is_due
                )
            record = current
            is_replaced = was_replaced
            if records is not None:
                record = jnp.where(was_replaced, take(records.values, node), current)
                log_ratio = take(log_odds, node) + ((record - center) / spread) ** 2 / 2
                odds_against = jnp.exp(-log_ratio) / (spread * np.sqrt(2 * np.pi))
                is_replaced = jnp.where(
                    is_due, random.uniform(side_seed, (n,)) * (1 + odds_against) < 1, was_replaced
                )
            new = jnp.where(take(hidden, node), drawn, jnp.where(is_replaced, free, record))
            new, is_replaced = materialize((jnp.where(is_due, new, current), is_replaced))
            step = new - current
            residuals = put(residuals, node, take(residuals, node) + step)
            for column, rows in zip(effects, timeline.earlier, strict=True):
                residuals -= column * materialize(take(step, rows))
            return put(cells, node, new), residuals, put(mask, node, is_replaced)

        return lax.fori_loop(np.int32(0), np.int32(len(effects) + 1), visit_phase, loop)

    is_needed = (hidden | jnp.isfinite(log_odds)).any(1)

    def visit_if_needed(node: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        return lax.cond(take(is_needed, node), visit, lambda _, loop: loop, node, loop)

    mask = jnp.zeros((p, n), bool) if state.replacements is None else state.replacements.mask
    start = state.cells, state.residuals, mask
    cells, residuals, mask = lax.fori_loop(
        np.int32(0), np.int32(p), visit if model.lockstep else visit_if_needed, start
    )
    replacements = None if state.replacements is None else state.replacements._replace(mask=mask)
    return state._replace(cells=cells, replacements=replacements), residuals
