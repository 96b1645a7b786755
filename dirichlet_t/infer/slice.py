"""Slice sampling of one scalar, which is exact for any density and needs no tuning."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, biject_to

from dirichlet_t.infer import random

MAX_SHRINKS = 100


def slice_step(
    seed: random.Seed, log_density: Callable[[Array], Array], start: Array, width: ArrayLike
) -> Array:
    """Place an interval of `width` at random around `start` and shrink it to a point of the slice.

    Staying put after a fixed number of failures keeps the step reversible (Neal 2003, section 4.2).
    """
    level_seed, place_seed, point_seed = random.split(seed, 3)
    level = log_density(start) - random.exponential(level_seed)
    left = start - width * random.uniform(place_seed)

    def shrink(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        turn, left, right, _, _ = loop
        point = left + (right - left) * random.uniform_at(point_seed, turn)
        left, right = jnp.where(point < start, point, left), jnp.where(point < start, right, point)
        return turn + 1, left, right, point, log_density(point) > level

    loop: tuple[Any, ...] = jnp.int32(0), left, left + width, start, jnp.bool_(False)
    *_, point, found = lax.while_loop(lambda loop: ~loop[-1] & (loop[0] < MAX_SHRINKS), shrink, loop)
    return jnp.where(found, point, start)


def draw_hyperparameter(
    seed: random.Seed,
    prior: Distribution,
    log_likelihood: Callable[[Array], Array],
    value: Array,
    width: float = 6.0,
) -> Array:
    """One slice step on the unconstrained scale of the prior's support."""
    constrain = biject_to(prior.support)

    def log_density(free: Array) -> Array:
        value = constrain(free)
        return prior.log_prob(value) + constrain.log_abs_det_jacobian(free, value) + log_likelihood(value)

    return constrain(slice_step(seed, log_density, constrain.inv(value), width))
