"""The slopes B of a regression on numeric columns, which add B' d_i to the mean of row i."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.normal import draw_step, step_along, trade_conditional


class SlopeValues(NamedTuple):
    slopes: Float[Array, "term p"]  # B


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Slopes(Term):
    name = "slopes"
    stream = 1
    Kept = SlopeValues

    directions: Float[Array, "term n"]  # d: orthogonal, each with a mean square of 1
    prior_precision: Float[Array, " p"]  # of the normal prior on each variable's slopes
    first: Float[Array, "term p"]  # a rough fit, from which chains start

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> SlopeValues:
        return SlopeValues(self.first)

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """Each direction d in turn, by `step_along` with the loadings l_i = d_i s_i."""

        def visit(k: Index, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            slopes, offsets = loop
            direction = take(self.directions, k)
            step = step_along(
                random.fold_in(seed, k),
                model,
                state._replace(offsets=offsets),
                precision,
                direction * state.root,
                self.prior_precision,
                take(slopes, k),
            )
            return put(slopes, k, take(slopes, k) + step), offsets + jnp.outer(step, direction)

        start = state.terms[self.name].slopes, state.offsets
        slopes, _ = lax.fori_loop(np.int32(0), np.int32(len(self.directions)), visit, start)
        return state.with_term(self.name, SlopeValues(slopes))

    def trade(
        self,
        seed: Seed,
        model: Model,
        values: Any,
        loading: Float[Array, " p"],
        scores: Float[Array, " n"],
    ) -> tuple[Any, Float[Array, " n"]]:
        """Add a multiple of each direction to the scores."""
        directions = model.root_weighted(self.directions)
        information, gradient = trade_conditional(loading, self.prior_precision, values.slopes)
        overlaps = directions @ directions.T + information * jnp.eye(len(directions))
        shifts = draw_step(seed, overlaps, gradient - model.weighted(self.directions) @ scores)
        return values._replace(
            slopes=values.slopes - jnp.outer(shifts, loading)
        ), scores + shifts @ self.directions

    def offset(self, values: SlopeValues) -> Float[Array, "p n"]:
        return values.slopes.T @ self.directions

    def log_prior(self, values: Any, hyper: Hyper) -> Scalar:
        return -jnp.sum(self.prior_precision * values.slopes**2) / 2

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "rows p"]:
        return rows.values @ kept.slopes
