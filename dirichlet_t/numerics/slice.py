"""Steps for one scalar that are exact for any density and need no tuning."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array
from numpyro.distributions import Distribution, biject_to

from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Index, Scalar, Seed

MAX_SHRINKS = 100
MODE_RANGE = 16.0
MODE_HALVINGS = 18


def slice_step(
    seed: Seed, log_density: Callable[[Scalar], Scalar], start: Scalar, width: Scalar | float
) -> Scalar:
    """Place an interval of `width` at random around `start` and shrink it to a point of the slice.

    Staying put after a fixed number of failures keeps the step reversible (Neal 2003, section 4.2).
    """
    level_seed, place_seed, point_seed = random.split(seed, 3)
    left = start - width * random.uniform(place_seed)
    drop = random.exponential(level_seed)

    def shrink(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        """The first turn only finds the level, so that the density is compiled once."""
        turn, left, right, level, _, _ = loop
        point = jnp.where(turn < 0, start, left + (right - left) * random.uniform_at(point_seed, turn))
        height = log_density(point)
        left = jnp.where(point < start, point, left)
        right = jnp.where(point > start, point, right)
        return turn + 1, left, right, jnp.where(turn < 0, height - drop, level), point, height > level

    loop: tuple[Any, ...] = (
        jnp.int32(-1),
        left,
        left + width,
        jnp.full_like(start, jnp.inf),
        start,
        jnp.bool_(False),
    )
    *_, point, found = lax.while_loop(lambda loop: ~loop[-1] & (loop[0] < MAX_SHRINKS), shrink, loop)
    return jnp.where(found, point, start)


def reflect(seed: Seed, log_density: Callable[[Scalar], Scalar], start: Scalar) -> Scalar:
    """Propose the mirror image of `start` about the mode. Any centre that ignores `start` would be exact."""

    def halve(turn: Index, center: Scalar) -> Scalar:
        step = MODE_RANGE / 2.0 ** (turn + 1)
        return center + jnp.where(jax.grad(log_density)(center) > 0, step, -step)

    mirrored = 2 * lax.fori_loop(0, MODE_HALVINGS, halve, jnp.zeros_like(start)) - start
    return jnp.where(random.accept(seed, log_density(mirrored) - log_density(start)), mirrored, start)


def draw_hyperparameter(
    seed: Seed,
    prior: Distribution,
    log_likelihood: Callable[[Scalar], Scalar],
    value: Scalar,
    width: float = 6.0,
    reflected_share: float = 0.0,
) -> Scalar:
    """One slice step on the unconstrained scale of the prior's support.

    A share of the steps can be reflections, which speed a value that a slow partner holds back.
    """
    constrain = biject_to(prior.support)

    def log_density(free: Scalar) -> Scalar:
        value = constrain(free)
        return prior.log_prob(value) + constrain.log_abs_det_jacobian(free, value) + log_likelihood(value)

    start = constrain.inv(value)
    if not reflected_share:
        return constrain(slice_step(seed, log_density, start, width))
    coin_seed, step_seed = random.split(seed)
    steps = reflect(step_seed, log_density, start), slice_step(step_seed, log_density, start, width)
    return constrain(jnp.where(random.uniform(coin_seed) < reflected_share, *steps))
