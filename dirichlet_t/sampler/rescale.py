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

GROUP_STEP = 2.4  # standard deviations of the target
NUM_GROUP_STEPS = 3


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


def rescale_groups(seed: Seed, model: Model, state: State, shares: Float[Array, "p n"]) -> State:
    """Multiply a group's E by t and divide its roots by t, which the likelihood cannot see either.

    With the group's K distinct divisors eta, and the entries e of its E over their usual values, log t has
    the density

        t^(a p - nu K) exp(-a t^2 sum_j e_j^2 / 2 - nu sum_k eta_k / (2 t^2)).

    Each group takes a few steps of random-walk Metropolis, unless some entry of its E is fixed.
    """
    groups = model.groups
    values = state.groups
    if groups is None or values is None or state.leaders is not None:  # a pattern may span several groups
        return state
    nu = hyperparameters(model, state)["nu"]
    count, p = values.units.shape
    members = groups.of_row == jnp.arange(count)[:, None]
    divisor_power = nu * (members * shares.sum(0)).sum(1)
    divisor_rate = nu / 2 * (members * (shares * state.root**2).sum(0)).sum(1)
    unit_rate = groups.unit_freedom / 2 * ((values.units / groups.usual_units) ** 2).sum(1)
    width = groups.is_free.all(1) * GROUP_STEP * lax.rsqrt(2 * (divisor_power + groups.unit_freedom * p))

    def log_density(log_factor: Float[Array, " group"]) -> Float[Array, " group"]:
        square = jnp.exp(2 * log_factor)
        return (
            (groups.unit_freedom * p - divisor_power) * log_factor
            - unit_rate * square
            - divisor_rate / square
        )

    log_factor = jnp.zeros(count)
    for turn in range(NUM_GROUP_STEPS):
        step_seed, accept_seed = random.split(random.fold_in(seed, turn))
        proposed = log_factor + width * random.normal(step_seed, (count,))
        taken = random.accept(accept_seed, log_density(proposed) - log_density(log_factor))
        log_factor = jnp.where(taken, proposed, log_factor)
    factor = jnp.exp(log_factor)
    return state._replace(
        root=state.root / factor[groups.of_row], groups=values._replace(units=values.units * factor[:, None])
    )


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
        return log_prior(log_factor) - power * log_factor - rate * jnp.exp(-log_factor)

    width = 10 * lax.rsqrt(power + len(state.mean))
    log_factor = slice_step(seed, log_density, jnp.zeros(()), width, model.lockstep)
    root = state.root * jnp.exp(-log_factor / 2)
    return state.with_precision_times(jnp.exp(log_factor))._replace(root=root), log_factor
