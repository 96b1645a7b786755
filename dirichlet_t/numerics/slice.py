"""Steps for one scalar that are exact for any density and need no tuning."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array
from numpyro.distributions import Distribution, biject_to

from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import first_where
from dirichlet_t.numerics.shapes import Index, Scalar, Seed

MAX_SHRINKS = 100
SHRINKS_AT_ONCE = 16  # they narrow the interval about ten thousand times
MODE_RANGE = 16.0
MODE_HALVINGS = 18
HALVINGS_AT_ONCE = 6

LogDensity = Callable[[Scalar], Scalar]


def slice_step(
    seed: Seed, log_density: LogDensity, start: Scalar, width: Scalar | float, lockstep: bool = False
) -> Scalar:
    """Place an interval of `width` at random around `start` and shrink it to a point of the slice.

    Staying put after a fixed number of failures keeps the step reversible (Neal 2003, section 4.2). The
    points that would be tried do not depend on the density, so in `lockstep` all are scored at once.
    """
    level_seed, place_seed, point_seed = random.split(seed, 3)
    left = start - width * random.uniform(place_seed)
    right = left + width
    drop = random.exponential(level_seed)

    def point_between(left: Scalar, right: Scalar, turn: Index | int) -> Scalar:
        return left + (right - left) * random.uniform_at(point_seed, turn)

    def shrunk(left: Scalar, right: Scalar, point: Scalar) -> tuple[Scalar, Scalar]:
        return jnp.where(point < start, point, left), jnp.where(point > start, point, right)

    if lockstep:
        points = [start]
        for turn in range(SHRINKS_AT_ONCE):
            points.append(point_between(left, right, turn))
            left, right = shrunk(left, right, points[-1])
        tried = jnp.stack(points)
        heights = jax.vmap(log_density)(tried)
        return first_where(heights[1:] > heights[0] - drop, tried[1:], start)

    def shrink(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        """The first turn only finds the level, so that the density is compiled once."""
        turn, left, right, level, _, _ = loop
        point = jnp.where(turn < 0, start, point_between(left, right, turn))
        height = log_density(point)
        left, right = shrunk(left, right, point)
        return turn + 1, left, right, jnp.where(turn < 0, height - drop, level), point, height > level

    loop: tuple[Any, ...] = jnp.int32(-1), left, right, jnp.full_like(start, jnp.inf), start, jnp.bool_(False)
    *_, point, found = lax.while_loop(lambda loop: ~loop[-1] & (loop[0] < MAX_SHRINKS), shrink, loop)
    return jnp.where(found, point, start)


def reflect(seed: Seed, log_density: LogDensity, start: Scalar, lockstep: bool = False) -> Scalar:
    """Propose the mirror image of `start` about the mode. Any centre that ignores `start` would be exact."""
    center = _mode_on_grids(log_density) if lockstep else _mode_by_halving(log_density)
    mirrored = 2 * center - start
    return jnp.where(random.accept(seed, log_density(mirrored) - log_density(start)), mirrored, start)


def _mode_by_halving(log_density: LogDensity) -> Scalar:
    def halve(turn: Index, center: Scalar) -> Scalar:
        step = MODE_RANGE / 2.0 ** (turn + 1)
        return center + jnp.where(jax.grad(log_density)(center) > 0, step, -step)

    return lax.fori_loop(0, MODE_HALVINGS, halve, jnp.zeros(()))


def _mode_on_grids(log_density: LogDensity) -> Scalar:
    """Each grid does the work of several halvings. The mode lies past the points where the density rises."""
    num_cells = 2**HALVINGS_AT_ONCE
    left = jnp.asarray(-MODE_RANGE)
    cell = 2 * MODE_RANGE
    for _ in range(MODE_HALVINGS // HALVINGS_AT_ONCE):
        cell /= num_cells
        slopes = jax.vmap(jax.grad(log_density))(left + cell * jnp.arange(1, num_cells))
        left += cell * (slopes > 0).sum()
    return left + cell / 2


def draw_hyperparameter(
    seed: Seed,
    prior: Distribution,
    log_likelihood: Callable[[Scalar], Scalar],
    value: Scalar,
    width: float = 6.0,
    reflected_share: float = 0.0,
    lockstep: bool = False,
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
        return constrain(slice_step(seed, log_density, start, width, lockstep))
    coin_seed, step_seed = random.split(seed)
    reflected = reflect(step_seed, log_density, start, lockstep)
    sliced = slice_step(step_seed, log_density, start, width, lockstep)
    return constrain(jnp.where(random.uniform(coin_seed) < reflected_share, reflected, sliced))
