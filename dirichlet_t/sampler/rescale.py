"""Multiply Theta and divide every tau by one factor.

The likelihood cannot see this direction, and updates of either part given the other barely move along it.
With sampling weights, `shares` come multiplied by them, so each divisor counts as much as its row.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.numerics.slice import slice_step


def rescale(
    seed: Seed,
    model: Model,
    state: State,
    shares: Float[Array, "p n"],
    scaled_prior: Callable[[Scalar], Scalar],
) -> State:
    """Under the neutral prior a second move divides c too, which leaves Theta's prior as it is."""
    if not model.neutral:
        return _move(seed, model, state, shares, scaled_prior)[0]
    first_seed, second_seed = random.split(seed)
    state, _ = _move(first_seed, model, state, shares, scaled_prior)
    scale = state.learned["scale"]

    def log_scale_prior(log_factor: Scalar) -> Scalar:
        """The log of prior(c / a) / a."""
        return model.priors["scale"].log_prob(scale * jnp.exp(-log_factor)) - log_factor

    state, log_factor = _move(second_seed, model, state, shares, log_scale_prior)
    return state.learn("scale", scale * jnp.exp(-log_factor))


def _move(
    seed: Seed, model: Model, state: State, shares: Float[Array, "p n"], log_prior: Callable[[Scalar], Scalar]
) -> tuple[State, Scalar]:
    """With K distinct divisors eta in the table, the logarithm of the factor a has the density

    exp(log_prior(log a))  *  a^(-nu K / 2) exp(-nu sum_k eta_k / (2 a)).
    """
    nu = hyperparameters(model, state)["nu"]
    power = nu / 2 * shares.sum()
    rate = nu / 2 * (shares * state.root**2).sum()

    def log_density(log_factor: Scalar) -> Scalar:
        log_priors = log_prior(log_factor) + model.network.further_scaled_prior(state, log_factor)
        return log_priors - power * log_factor - rate * jnp.exp(-log_factor)

    width = 10 * lax.rsqrt(power + len(state.mean))
    log_factor = slice_step(seed, log_density, jnp.zeros(()), width, model.lockstep)
    root = state.root * jnp.exp(-log_factor / 2)
    return model.network.times(state, jnp.exp(log_factor))._replace(root=root), log_factor
