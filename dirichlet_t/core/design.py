"""What moves the mean from row to row: covariates, the levels of a category, and the past.

Y_i = mu + offset_i + X_i / sqrt(tau_i),        offset_i = B' d_i + U[level_i] + A past_i.
"""

from typing import NamedTuple

from jaxtyping import Array, Float, Int

ROWS_PER_STEP = 16
LAG_SLAB_SCALE = 0.5  # of the Cauchy prior on an entry of A


class Levels(NamedTuple):
    """The rows of level l are `members[starts[l]:starts[l + 1]]`. `ROWS_PER_STEP` spare entries follow."""

    of_row: Int[Array, " n"]
    members: Int[Array, " room"]
    starts: Int[Array, " levels+1"]


class Effects(NamedTuple):
    """A chain's coefficients. Each is None if the design has no such part."""

    slopes: Float[Array, "q p"] | None  # B
    levels: Float[Array, "levels p"] | None  # U
    lagged: Float[Array, "p m"] | None  # A, with exact zeros
    lagged_probs: Float[Array, "p m"] | None  # of each entry of A, given the rest
    offsets: Float[Array, "p n"]


class Design(NamedTuple):
    """The three parts are orthogonal to each other, so that their draws do not hold each other back."""

    directions: Float[Array, "q n"] | None  # d: orthogonal, each with a mean square of 1
    levels: Levels | None
    past: Float[Array, "m n"] | None  # the p variables one step back, then two, and so on
    prior_precision: Float[Array, " p"]  # of the normal prior on each variable's entries of B and U
    first: Effects  # a rough fit, from which chains start
