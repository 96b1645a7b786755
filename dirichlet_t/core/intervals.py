"""Cells whose record says less than their value: it gives only an interval."""

from typing import NamedTuple

from jaxtyping import Array, Float


class Pins(NamedTuple):
    """What fixes the scale of a latent column that its intervals leave free, as a binary column's do.

    The model observes that S, the mean of log |y - anchor| over the column's m hidden cells, is `target`,
    with a normal error of variance 1 / (strength m). Stretching a binary column about its cut changes S and
    nothing that the records can see, so the pin only chooses the units.
    """

    anchor: Float[Array, " p"]
    target: Float[Array, " p"]
    strength: Float[Array, " p"]  # zero for a column that needs no pin


class Intervals(NamedTuple):
    """A cell is hidden where lower < upper. A missing cell's interval is the whole line."""

    lower: Float[Array, "p n"]
    upper: Float[Array, "p n"]
    center: Float[Array, " p"]  # with `spread`, the normal from which hidden cells start
    spread: Float[Array, " p"]
    pins: Pins | None = None
