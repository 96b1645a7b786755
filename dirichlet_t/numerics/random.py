"""Random variates that fuse into the code that uses them.

A sweep draws millions of numbers inside loops, where JAX's generators cost several times the rest of
the work on a CPU and are slow to compile. Each sweep therefore takes one 64-bit seed from its JAX key
and expands it with the SplitMix64 counter hash. As with a key, a seed is used once: split or drawn from.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Integer, PRNGKeyArray, Shaped, UInt64

from dirichlet_t.numerics.indexing import first_where, place_of_largest
from dirichlet_t.numerics.series import quick_cos, quick_log, quick_rsqrt
from dirichlet_t.numerics.shapes import Index, Seed

Shape = tuple[int, ...]
GOLDEN = 0x9E3779B97F4A7C15
MANY = 32  # variates, for which series that take longer to compile repay it
GAMMA_ATTEMPTS = 14  # each fails less than once in 20, so all fail less than once in 10^18


def seed_from(rng_key: PRNGKeyArray) -> Seed:
    return jax.random.bits(rng_key, dtype=jnp.uint64)


def fold_in(seed: Seed, index: Integer[Array, "*shape"] | int) -> UInt64[Array, "*shape"]:
    """Output number `index` of the generator that starts at `seed`."""
    if isinstance(index, int):
        word = seed + np.uint64(GOLDEN * (index + 1) % 2**64)
    else:
        word = seed + np.uint64(GOLDEN) * (jnp.asarray(index).astype(jnp.uint64) + np.uint64(1))
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def split(seed: Seed, count: int = 2) -> list[Seed]:
    """Each is a s + b, for arbitrary constants of its own. Hashing here too would only lengthen compiling.

    With a odd, a uniform seed stays uniform. Such maps do not commute, so no two paths of splits meet.
    """
    constants = np.random.SeedSequence(0).generate_state(2 * count, np.uint64).reshape(count, 2)
    return [lax.add(lax.mul(seed, factor | np.uint64(1)), shift) for factor, shift in constants]


def uniform_at(seed: Seed, index: Integer[Array, "*shape"] | int) -> Float[Array, "*shape"]:
    """The uniform variates at these places of the stream; never 0 or 1."""
    one_to_two = (fold_in(seed, index) >> np.uint64(12)) | np.uint64(0x3FF0000000000000)
    return lax.bitcast_convert_type(one_to_two, jnp.float64) - (1 - 2.0**-53)


def uniform(seed: Seed, shape: Shape = ()) -> Float[Array, "*shape"]:
    return uniform_at(seed, jnp.arange(math.prod(shape), dtype=jnp.uint64).reshape(shape) if shape else 0)


def integers(seed: Seed, limit: ArrayLike, shape: Shape = ()) -> Int[Array, "*shape"]:
    """Uniform on 0, ..., limit - 1."""
    return (uniform(seed, shape) * limit).astype(jnp.int32)


def other_than(seed: Seed, excluded: Index, limit: int, shape: Shape = ()) -> Int[Array, "*shape"]:
    """Uniform on 0, ..., limit - 1 without `excluded`."""
    drawn = integers(seed, limit - 1, shape)
    return drawn + (drawn >= excluded)


def member(seed: Seed, mask: Bool[Array, " k *rest"]) -> Int[Array, "*rest"]:
    """A uniformly chosen index along the first axis at which `mask` holds."""
    return place_of_largest(jnp.where(mask, uniform(seed, mask.shape), 0.0))


def exponential(seed: Seed, shape: Shape = ()) -> Float[Array, "*shape"]:
    return -jnp.log(uniform(seed, shape))


def categorical(seed: Seed, weights: Shaped[Array, " k"]) -> Index:
    """An index chosen in proportion to `weights`: the winner of a race of exponential clocks."""
    return place_of_largest(weights / exponential(seed, weights.shape))


def accept(seed: Seed, log_ratio: Float[Array, "*shape"]) -> Bool[Array, "*shape"]:
    """The Metropolis decision. A ratio that is NaN, as at a proposal outside the support, rejects."""
    return uniform(seed, log_ratio.shape) < jnp.exp(log_ratio)


def normal(seed: Seed, shape: Shape = ()) -> Float[Array, "*shape"]:
    """By Box and Muller's method."""
    radius_seed, angle_seed = split(seed)
    log, cos = (quick_log, quick_cos) if math.prod(shape) >= MANY else (jnp.log, jnp.cos)
    return jnp.sqrt(-2 * log(uniform(radius_seed, shape))) * cos(jnp.pi * uniform(angle_seed, shape))


def student2(seed: Seed, shape: Shape = ()) -> Float[Array, "*shape"]:
    """Student's t with two degrees of freedom: a proposal with heavy tails that needs no logarithm."""
    level = uniform(seed, shape)
    return (2 * level - 1) * quick_rsqrt(2 * level * (1 - level))


def student2_density(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    base = 2 + value**2
    return 1 / (base * jnp.sqrt(base))


def gamma(
    seed: Seed, concentration: Float[Array, "*shape"], lockstep: bool = False
) -> Float[Array, "*shape"]:
    """Gamma variates of rate 1 and concentration at least 1, by Marsaglia and Tsang's rejection method.

    In `lockstep`, all attempts are made at once. The result is NaN if none of them succeeds.
    """
    shift = concentration - 1 / 3

    def attempt(seed: Seed, shape: Shape) -> tuple[Array, Array]:
        normal_seed, accept_seed = split(seed)
        deviate = normal(normal_seed, shape)
        cube = (1 + deviate * quick_rsqrt(9 * shift)) ** 3
        return shift * cube, accept(accept_seed, deviate**2 / 2 + shift * (1 - cube + jnp.log(cube)))

    if lockstep:
        proposed, taken = attempt(seed, (GAMMA_ATTEMPTS, *shift.shape))
        return first_where(taken, proposed, jnp.nan)

    def retry(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, pending, drawn = loop
        proposed, taken = attempt(fold_in(seed, turn), shift.shape)
        return turn + 1, pending & ~taken, jnp.where(pending, proposed, drawn)

    start = jnp.int32(0), jnp.isfinite(shift), jnp.full_like(shift, jnp.nan)
    return lax.while_loop(lambda loop: loop[1].any(), retry, start)[2]


def any_gamma(
    seed: Seed, concentration: Float[Array, "*shape"], lockstep: bool = False
) -> Float[Array, "*shape"]:
    """`gamma` for any positive concentration."""
    gamma_seed, shrink_seed = split(seed)
    shrinkage = uniform(shrink_seed, concentration.shape) ** (1 / concentration)
    return gamma(gamma_seed, concentration + 1, lockstep) * shrinkage
