"""What the t likelihoods share: the gamma prior of a divisor, and two conditionals."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from dirichlet_t.graphs import sparse
from dirichlet_t.model.model import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import entry, take
from dirichlet_t.numerics.tilted import Tilted


def log_root_constant(nu: Array) -> Array:
    """The log normalising constant in `log_root_prior`."""
    return jnp.log(2.0) + nu / 2 * jnp.log(nu / 2) - gammaln(nu / 2)


def log_root_prior(nu: Array, log_root: Array) -> Array:
    """The density of log sqrt(tau) when tau is Gamma(nu / 2, nu / 2)."""
    return log_root_constant(nu) + nu * (log_root - jnp.exp(2 * log_root) / 2)


def cell_likelihood(
    node: Array, precision: Array, edges: sparse.EdgeList, root: Array, residuals: Array
) -> Tilted:
    """s exp(-beta s^2 - gamma s): the likelihood of one variable's roots, given the other variables'."""
    own = take(residuals, node)
    pull = sparse.pull_on(
        node, precision, edges, lambda others: take(root, others) * take(residuals, others), len(own)
    )
    return Tilted(jnp.ones(()), entry(precision, node, node) * own**2 / 2, own * pull)


def with_prior(likelihood: Tilted, nu: Array) -> Tilted:
    """The conditional of a divisor's root: its likelihood times the gamma prior."""
    return Tilted(likelihood.power + nu, likelihood.beta + nu / 2, likelihood.gamma)


def scale_rows(seed: random.Seed, nu: Array, state: State, edges: sparse.EdgeList, shares: Array) -> State:
    """Multiply all divisors of an observation by one factor, drawn from its gamma conditional.

    With one divisor per observation this is the paper's equation 3.7. With more, it moves them together
    where strong correlations let none move alone.
    """
    concentration = (nu * shares.sum(0) + len(state.mean)) / 2
    distances = sparse.quadratic_forms(state.precision, edges, state.latent)
    rate = (nu * (shares * state.root**2).sum(0) + distances) / 2
    return state._replace(root=state.root * jnp.sqrt(random.gamma(seed, concentration) / rate))
