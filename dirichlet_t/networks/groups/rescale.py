"""Trade each group's units against the scale of its divisors, as `sampler/rescale.py` does for all rows."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Seed

STEP = 2.4  # standard deviations of the target
NUM_STEPS = 3


def rescale_groups(seed: Seed, model: Model, state: State, shares: Float[Array, "p n"]) -> State:
    """Multiply a group's E by t and divide its roots by t, which leaves the likelihood as it is.

    With the group's K distinct divisors eta, and the entries e of its E over their usual values, log t has
    the density

        t^(a p - nu K) exp(-a t^2 sum_j e_j^2 / 2 - nu sum_k eta_k / (2 t^2)).

    Each group takes a few steps of random-walk Metropolis, unless some entry of its E is fixed.
    """
    groups = model.network
    values = state.network
    if state.leaders is not None:  # a pattern may span several groups
        return state
    nu = hyperparameters(model, state)["nu"]
    count, p = values.units.shape
    members = groups.of_row == jnp.arange(count)[:, None]
    divisor_power = nu * (members * shares.sum(0)).sum(1)
    divisor_rate = nu / 2 * (members * (shares * state.root**2).sum(0)).sum(1)
    unit_rate = groups.unit_freedom / 2 * ((values.units / groups.usual_units) ** 2).sum(1)
    width = groups.is_free.all(1) * STEP * lax.rsqrt(2 * (divisor_power + groups.unit_freedom * p))

    def log_density(log_factor: Float[Array, " group"]) -> Float[Array, " group"]:
        square = jnp.exp(2 * log_factor)
        return (
            (groups.unit_freedom * p - divisor_power) * log_factor
            - unit_rate * square
            - divisor_rate / square
        )

    log_factor = jnp.zeros(count)
    for turn in range(NUM_STEPS):
        step_seed, accept_seed = random.split(random.fold_in(seed, turn))
        proposed = log_factor + width * random.normal(step_seed, (count,))
        taken = random.accept(accept_seed, log_density(proposed) - log_density(log_factor))
        log_factor = jnp.where(taken, proposed, log_factor)
    factor = jnp.exp(log_factor)
    return state._replace(
        root=state.root / factor[groups.of_row], network=values._replace(units=values.units * factor[:, None])
    )
