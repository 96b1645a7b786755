"""Draw the degrees of freedom nu.

Given the divisors, nu is pinned to within a few percent; given their standardised values, it is pinned
by the gross outliers. One draw of each kind mixes well whatever the data (Yu and Meng 2011).
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.common import log_root_constant, log_root_prior
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter


def draw_nu(
    seed: Seed, model: Model, state: State, precision: Precision, shares: Float[Array, "p n"]
) -> State:
    centered_seed, joint_seed = random.split(seed)
    prior = model.priors["nu"]
    log_root = jnp.log(state.root)
    num_divisors = model.weighted(shares).sum()
    statistic = (model.weighted(shares) * (log_root - state.root**2 / 2)).sum()

    def given_divisors(nu: Scalar) -> Scalar:
        """The log of prod_k pi(s_k | nu), over the K distinct roots."""
        return num_divisors * log_root_constant(nu) + nu * statistic

    nu = draw_hyperparameter(
        centered_seed, prior, given_divisors, state.learned["nu"], lockstep=model.lockstep
    )
    center, spread = _log_root_moments(nu)
    standardized = (log_root - center) / spread

    def carried_to(nu: Scalar) -> Float[Array, "p n"]:
        center, spread = _log_root_moments(nu)
        return center + spread * standardized

    def given_standardized(nu: Scalar) -> Scalar:
        """The log of spread(nu)^K prod_k pi(s_k | nu) prod_ij s_ij exp(-sum_i x_i' Theta x_i / 2)."""
        moved = carried_to(nu)
        distances = precision.quadratic_forms(jnp.exp(moved) * state.residuals)
        jacobian = num_divisors * jnp.log(_log_root_moments(nu)[1])
        return (
            model.weighted((shares * log_root_prior(nu, moved) + moved).sum(0) - distances / 2).sum()
            + jacobian
        )

    nu = draw_hyperparameter(joint_seed, prior, given_standardized, nu, width=2.0, lockstep=model.lockstep)
    return state._replace(root=jnp.exp(carried_to(nu))).learn("nu", nu)


def _log_root_moments(nu: Scalar) -> tuple[Scalar, Scalar]:
    """Nearly the prior mean and standard deviation of log sqrt(tau). Any smooth choice is exact."""
    return -(1 + 1 / (3 * nu)) / (2 * nu), jnp.sqrt((1 + 1 / nu) / (2 * nu))
