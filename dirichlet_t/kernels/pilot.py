"""A quick robust fit of the means of a user's model, with independent errors in place of the network.

It does for such a model what `tables/design/rough.py` does for covariates. It sets the units and the start,
and it shows whether a column is skewed or only its means are. Its seed is fixed, so every chain and every run
gets the same prior.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.infer import MCMC, NUTS

from dirichlet_t.kernels.options import traced_scaling
from dirichlet_t.kernels.user_model import UserModel

NUM_WARMUP = 200
NUM_SAMPLES = 40
MAX_TREE_DEPTH = 7
NU = 4.0
LOG_SPREAD_WIDTH = 3.0  # of the prior on the logarithm of an error's spread over its column's


def rough_means(user: UserModel, vary_by_row: bool) -> Callable[[Any], Array]:
    """A function from a latent table to the (n, p) means that the user's model gives it, roughly."""

    @jax.jit
    def fitted(table: Array) -> Array:
        center, spread = traced_scaling(table)
        medians = jnp.broadcast_to(center, table.shape)
        if not vary_by_row:
            return medians
        means = _pilot_means(user, table, spread)
        # So short a run may not reach an intercept that lies far from its start.
        shift, left = traced_scaling(table - means)
        return jnp.where((left < spread) & jnp.isfinite(means).all(0), means + shift, medians)

    return fitted


def _pilot_means(user: UserModel, table: Array, spread: Array) -> Array:
    is_seen = ~jnp.isnan(table)

    def model() -> None:
        means = numpyro.deterministic("pilot_means", user.sample_means())
        prior = dist.Normal(jnp.zeros_like(spread), LOG_SPREAD_WIDTH).to_event(1)
        errors = dist.StudentT(NU, means, spread * jnp.exp(numpyro.sample("pilot_log_spreads", prior)))
        numpyro.sample("pilot_table", errors.mask(is_seen).to_event(2), obs=jnp.nan_to_num(table))

    kernel = NUTS(model, max_tree_depth=MAX_TREE_DEPTH)
    mcmc = MCMC(kernel, num_warmup=NUM_WARMUP, num_samples=NUM_SAMPLES, progress_bar=False)
    mcmc.run(jax.random.key(0))
    return mcmc.get_samples()["pilot_means"].mean(0)
