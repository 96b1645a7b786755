"""A mean for each level of a category, such as each subject: row i has the offset U[level_i]."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Num

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import stretch, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.numerics.truncated import truncated_normal
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.mean import Mean
from dirichlet_t.terms.normal import draw_step, trade_conditional

ROWS_PER_STEP = 16
LEVELS_AT_ONCE = 16


class LevelValues(NamedTuple):
    levels: Float[Array, "level p"]  # U


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Levels(Term):
    """The rows of level l that count are `members[starts[l]:starts[l + 1]]`."""

    name = "levels"
    stream = 2
    Kept = LevelValues

    of_row: Int[Array, " n"]
    members: Int[Array, " n"]
    starts: Int[Array, " boundary"]  # one more than there are levels
    prior_precision: Float[Array, " p"]  # of the normal prior on each variable's entries of U
    first: Float[Array, "level p"]  # a rough fit, from which chains start

    @staticmethod
    def of(level: np.ndarray, present: np.ndarray, prior_precision: Any, first: Any) -> "Levels":
        members = np.flatnonzero(present)[np.argsort(level[present], kind="stable")]
        starts = np.searchsorted(level[members], np.arange(len(first) + 1))
        indices: Any = [part.astype(np.int32) for part in (level, np.resize(members, len(level)), starts)]
        return Levels(indices[0], indices[1], indices[2], prior_precision, first)

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> LevelValues:
        return LevelValues(self.first)

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """The formula of `normal.step_along` for each level, with sums over its own rows."""
        levels = state.terms[self.name].levels
        p = len(state.mean)
        roots = state.root.T if model.weights is None else model.root_weighted(state.root).T
        members = jnp.pad(self.members, (0, ROWS_PER_STEP))
        scores = model.weighted(state.root * precision.times(state.scaled_residuals)).T
        gradients = jnp.zeros_like(levels).at[self.of_row].add(scores) - self.prior_precision * levels

        def overlaps_of(level: Index) -> Float[Array, "p p"]:
            if model.lockstep:
                return precision.overlaps(model.root_weighted(self.of_row == level) * state.root)
            end = take(self.starts, level + 1)

            def add_rows(loop: tuple[Array, Array]) -> tuple[Array, Array]:
                place, overlaps = loop
                rows = stretch(members, place, ROWS_PER_STEP)
                some = jnp.where(place + jnp.arange(ROWS_PER_STEP) < end, take(roots, rows).T, 0.0)
                return place + ROWS_PER_STEP, overlaps + precision.for_rows(rows).dense_overlaps(some)

            start = take(self.starts, level), jnp.zeros((p, p))
            return lax.while_loop(lambda loop: loop[0] < end, add_rows, start)[1]

        def step_of(level: Index) -> Float[Array, " p"]:
            information = overlaps_of(level) + jnp.diag(self.prior_precision)
            return draw_step(random.fold_in(seed, level), information, take(gradients, level))

        at_once = LEVELS_AT_ONCE if model.lockstep else None
        steps = lax.map(step_of, jnp.arange(len(levels), dtype=jnp.int32), batch_size=at_once)
        state = state.with_term(self.name, LevelValues(levels + steps))
        return self.shift_with_cells(random.fold_in(seed, len(levels)), model, state)

    def shift_with_cells(self, seed: Seed, model: Model, state: State) -> State:
        """Add t to an entry of U and to the latent cells of its rows, which leaves every residual as it is.

        Only the prior sees that, so U + t has its prior, cut to where all those cells stay in their
        intervals. Take a subject who gives the lowest rating every time. The records then bound that
        subject's mean from above only, and draws of the mean and the cells in turn would creep through its
        prior. A column with a pin is left alone, since the pin would see the shift.
        """
        if model.intervals is None:
            return state
        levels = state.terms[self.name].levels
        lowest, highest = self.room_to_shift(model, state, self.of_row, len(levels))
        root = jnp.sqrt(self.prior_precision)
        drawn = truncated_normal(seed, root * (levels + lowest), root * (levels + highest)) / root
        shifts = jnp.where(lowest < highest, jnp.clip(drawn - levels, lowest, highest), 0.0)
        cells = state.cells + model.counted(take(shifts, self.of_row).T)
        return state._replace(cells=cells).with_term(self.name, LevelValues(levels + shifts))

    @staticmethod
    def room_to_shift(
        model: Model, state: State, of_row: Int[Array, " n"], count: int
    ) -> tuple[Float[Array, "level p"], Float[Array, "level p"]]:
        """The least and the most that can be added to all the latent cells of a level in a column."""
        intervals = model.intervals
        assert intervals is not None
        counts = model.counted(jnp.ones(len(of_row), bool))
        binds = counts if state.replacements is None else counts & ~state.replacements.mask
        room_below = jnp.where(binds, intervals.lower - state.cells, -jnp.inf)
        room_above = jnp.where(binds, intervals.upper - state.cells, jnp.inf)
        boundless = jnp.full((count, len(state.mean)), jnp.inf)
        lowest, highest = (-boundless).at[of_row].max(room_below.T), boundless.at[of_row].min(room_above.T)
        is_free = True if intervals.pins is None else intervals.pins.strength == 0
        return jnp.where(is_free, lowest, 0.0), jnp.where(is_free, highest, 0.0)

    def trade(
        self,
        seed: Seed,
        model: Model,
        values: LevelValues,
        loading: Float[Array, " p"],
        scores: Float[Array, " n"],
    ) -> tuple[LevelValues, Float[Array, " n"]]:
        """Add a number of its own to the scores of each level."""
        from_prior, gradient = trade_conditional(loading, self.prior_precision, values.levels)
        information = from_prior + self._sizes(model)
        gradient = gradient.at[self.of_row].add(-model.weighted(scores))
        shifts = gradient / information + random.normal(seed, gradient.shape) * lax.rsqrt(information)
        return LevelValues(values.levels - jnp.outer(shifts, loading)), scores + take(shifts, self.of_row)

    def _sizes(self, model: Model) -> Num[Array, " level"]:
        """The number of rows that count in each level, or the sum of their weights."""
        if model.weights is None:
            return jnp.diff(self.starts)
        return jnp.zeros(len(self.first)).at[self.of_row].add(model.weighted(jnp.ones(len(self.of_row))))

    def offset(self, values: LevelValues) -> Float[Array, "p n"]:
        return take(values.levels, self.of_row).T

    def log_prior(self, values: LevelValues, hyper: Hyper) -> Scalar:
        return -jnp.sum(self.prior_precision * values.levels**2) / 2

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "rows p"]:
        return kept.levels[rows.level]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MeanOfLevels(Mean):
    """mu in a model with `Levels`. The rows show only its sum with each level, so it moves against them."""

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """Add t to mu and take it from all L levels, which only the priors can see.

        With the precisions D of mu and E of a level, t is Normal(g / h, 1 / h) for each variable, where

            h = D + L E,        g = E sum_l U_l - D (mu - m).
        """
        levels = state.terms[Levels.name].levels
        level_precision = model.term(Levels.name).prior_precision
        information = self.prior_precision + len(levels) * level_precision
        gradient = level_precision * levels.sum(0) - self.prior_precision * (state.mean - self.loc)
        shift = gradient / information + random.normal(seed, gradient.shape) * lax.rsqrt(information)
        return state.with_mean(state.mean + shift).with_term(Levels.name, LevelValues(levels - shift))
