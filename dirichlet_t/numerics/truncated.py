"""The standard normal between two bounds, either of which may be infinite or far out in a tail."""

import math

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import log_ndtr, ndtri
from jaxtyping import Array, Float

from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import if_needed, materialize
from dirichlet_t.numerics.shapes import Seed

FAR = -35.0  # Phi underflows a little below this
NEWTON_STEPS = 3


def truncated_normal(
    seed: Seed, lower: Float[Array, "*shape"], upper: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """By inversion: Phi(x) = Phi(a) + u (Phi(b) - Phi(a)), on the side of 0 where Phi keeps its digits."""
    sign, low, high = materialize(_mirrored(lower, upper))
    level = random.uniform(seed, lower.shape)
    below, through = (lax.erfc(-bound / math.sqrt(2)) / 2 for bound in (low, high))
    drawn = ndtri(materialize(below + level * (through - below)))
    is_far = high < FAR
    drawn = if_needed(is_far.any(), lambda: jnp.where(is_far, _far_out(level, low, high), drawn), drawn)
    return sign * jnp.clip(drawn, low, high)  # rounding alone can cross a bound


def log_mass(lower: Float[Array, "*shape"], upper: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """log(Phi(b) - Phi(a))."""
    _, low, high = _mirrored(lower, upper)
    return log_ndtr(high) + jnp.log(-jnp.expm1(log_ndtr(low) - log_ndtr(high)))


def _mirrored(lower: Float[Array, "*shape"], upper: Float[Array, "*shape"]) -> tuple[Array, Array, Array]:
    """A sign, and the interval times that sign, whose middle is not above 0."""
    flip = lower > -upper
    return jnp.where(flip, -1.0, 1.0), jnp.where(flip, -upper, lower), jnp.where(flip, -lower, upper)


def _far_out(
    level: Float[Array, "*shape"], low: Float[Array, "*shape"], high: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """The same equation in logarithms, by Newton's method from b. The slope of log Phi is -(x + 1 / x)."""

    def log_tail(x: Array) -> Array:
        """log Phi(x) + log(2 pi) / 2, by its asymptotic series, which is good to 1e-10 here."""
        return -(x**2) / 2 - jnp.log(-x) + jnp.log1p(-(1 - (3 - 15 / x**2) / x**2) / x**2)

    goal = log_tail(high) + jnp.log(level + (1 - level) * jnp.exp(log_tail(low) - log_tail(high)))
    return lax.fori_loop(0, NEWTON_STEPS, lambda _, x: x + (log_tail(x) - goal) / (x + 1 / x), high)
