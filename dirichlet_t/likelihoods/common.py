"""What the t likelihoods share: the gamma prior of a divisor, and two conditionals."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, PRNGKeyArray

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted


def log_root_constant(nu: Scalar) -> Scalar:
    """log C, where C = 2 (nu / 2)^(nu / 2) / Gamma(nu / 2)."""
    return jnp.log(2.0) + nu / 2 * jnp.log(nu / 2) - gammaln(nu / 2)


def log_root_prior(nu: Scalar, log_root: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The log of C s^nu exp(-nu s^2 / 2): the density of log s when tau = s^2 is Gamma(nu / 2, nu / 2)."""
    return log_root_constant(nu) + nu * (log_root - jnp.exp(2 * log_root) / 2)


def cell_likelihood(
    node: Index,
    precision: Precision,
    root: Float[Array, "p n"],
    residuals: Float[Array, "p n"],
) -> Tilted:
    """The likelihood s exp(-beta s^2 - gamma s) of variable j's root in each row, given the other roots.

    With residuals r:  beta = theta_jj r_j^2 / 2,  gamma = r_j sum_(k != j) theta_jk s_k r_k.
    """
    own = take(residuals, node)
    pull = precision.pull_on(node, lambda others: take(root, others) * take(residuals, others), len(own))
    return Tilted(jnp.ones(()), precision.diagonal_at(node) * own**2 / 2, own * pull)


def with_prior(likelihood: Tilted, nu: Scalar) -> Tilted:
    """The conditional of a divisor's root: its likelihood times s^(nu - 1) exp(-nu s^2 / 2)."""
    return Tilted(likelihood.power + nu, likelihood.beta + nu / 2, likelihood.gamma)


def scale_rows(
    seed: Seed, model: Model, state: State, precision: Precision, shares: Float[Array, "p n"]
) -> State:
    """Multiply the K distinct divisors eta of each row by one factor, drawn from its conditional:

        Gamma((nu K + p) / 2, rate (nu sum_k eta_k + x' Theta x) / 2).

    With K = 1 this is the paper's equation 3.7. With more, it moves them together where strong
    correlations let none move alone. The rows of a pattern share the factor, and add their p and x' Theta x.
    """
    nu = hyperparameters(model, state)["nu"]
    concentration = state.pool.total(nu * shares.sum(0) + len(state.mean)) / 2
    distances = precision.quadratic_forms(state.scaled_residuals)
    rate = state.pool.total(nu * (shares * state.root**2).sum(0) + distances) / 2
    factors = random.gamma(seed, concentration, model.lockstep) / rate
    return state._replace(root=state.root * state.pool.copy(jnp.sqrt(factors)))


def draw_gammas(key: PRNGKeyArray, nu: Scalar, n: int, count: int) -> Float[Array, "n count"]:
    """Independent divisors from their prior."""
    return jax.random.gamma(key, nu / 2, (n, count)) / (nu / 2)


def simulate_clusters(
    rng: np.random.Generator, nu: float, alpha: float, n: int, p: int
) -> Float[np.ndarray, "n p"]:
    """Divisors shared by the Chinese restaurant process: by all at alpha = 0, and by none at infinity."""
    divisors = rng.gamma(nu / 2, 2 / nu, size=(n, p))
    for column in range(1, p):
        joins = np.flatnonzero(rng.random(n) < column / (column + alpha))
        divisors[joins, column] = divisors[joins, rng.integers(column, size=len(joins))]
    return divisors


def no_groups(state: State) -> State:
    """`from_ties` for a likelihood whose grouping of cells is fixed."""
    return state


def no_summary(model: Model, state: State) -> tuple[Scalar, dict[str, Scalar]]:
    """`summarize` for a likelihood whose grouping of cells is fixed."""
    return jnp.zeros(()), {}
