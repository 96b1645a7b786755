"""Multiply Theta and divide every tau by one factor.

The likelihood cannot see this direction, and updates of either part given the other barely move along it.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.model.model import State
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.numerics.slice import slice_step


def rescale(
    seed: Seed,
    nu: Scalar,
    state: State,
    shares: Float[Array, "p n"],
    scaled_prior: Callable[[Scalar], Scalar],
) -> State:
    """With K distinct divisors eta in the table, the logarithm of the factor a has the density

    prior(a Theta) a^(p + |E|)  *  a^(-nu K / 2) exp(-nu sum_k eta_k / (2 a)).
    """
    power, rate = nu / 2 * shares.sum(), nu / 2 * (shares * state.root**2).sum()

    def log_density(log_factor: Scalar) -> Scalar:
        return scaled_prior(log_factor) - power * log_factor - rate * jnp.exp(-log_factor)

    log_factor = slice_step(seed, log_density, jnp.zeros(()), 10 * lax.rsqrt(power + len(state.mean)))
    return state._replace(
        precision=state.precision * jnp.exp(log_factor), root=state.root * jnp.exp(-log_factor / 2)
    )
