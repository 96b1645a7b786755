"""Functions that XLA can vectorise. On a CPU, its own call the C library once for each double."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

MANTISSA_BITS = 52
ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)


@jax.jit(inline=True)
def quick_log(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """To double precision, for positive finite values; NaN for any other.

    A value is 2^e m with m within a factor of sqrt(2) of 1, and log m = 2 atanh((m - 1) / (m + 1)).
    """
    bits = lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - ROOT_HALF) >> MANTISSA_BITS
    mantissa = lax.bitcast_convert_type(bits - (exponent << MANTISSA_BITS), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = jnp.zeros(())
    for power in range(19, 0, -2):
        series = series * ratio**2 + 2 / power
    return jnp.where((value > 0) & (value < jnp.inf), exponent * math.log(2) + ratio * series, jnp.nan)


@jax.jit(inline=True)
def quick_cos(angle: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """To double precision between 0 and pi, by the series of sin(pi / 2 - angle)."""
    rest = math.pi / 2 - angle
    series = jnp.zeros(())
    for power in range(21, 0, -2):
        series = 1 / math.factorial(power) - series * rest**2
    return rest * series


def quick_rsqrt(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """`lax.rsqrt` keeps its whole loop scalar without AVX-512, and XLA turns 1 / sqrt into it."""
    return jnp.sqrt(1 / value)
