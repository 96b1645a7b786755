"""The mean mu: an exact draw, or one of the paper's shortcuts."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from dirichlet_t.graphs import sparse
from dirichlet_t.model.model import Model, State
from dirichlet_t.numerics import random


def update_mean(seed: random.Seed, model: Model, state: State, edges: sparse.EdgeList) -> State:
    if model.mean_rule == "fixed":
        return state
    noise = random.normal(seed, state.mean.shape)
    if model.mean_rule == "sample":
        return state._replace(mean=state.mean + _exact_step(noise, model, state, edges))
    tau = state.root**2
    mean = (tau * state.cells).sum(1) / tau.sum(1)  # equation 3.11
    if model.mean_rule == "approximate":  # equation A.1
        mean += solve_triangular(jnp.linalg.cholesky(state.precision).T, noise) / jnp.sqrt(tau.sum(1))
    return state._replace(mean=mean)


def _exact_step(noise: Array, model: Model, state: State, edges: sparse.EdgeList) -> Array:
    """With s_i = sqrt(tau_i), mu has precision Theta * sum_i s_i s_i' (elementwise) + I / sigma_mu."""
    latent = state.latent
    whitened = jnp.diag(state.precision)[:, None] * latent + sparse.pull(state.precision, edges, latent)
    gradient = (state.root * whitened).sum(1) - model.mean_precision * (state.mean - model.mean_loc)
    information = sparse.weighted_overlaps(state.precision, edges, state.root)
    factor = jnp.linalg.cholesky(information + jnp.diag(model.mean_precision), symmetrize_input=False)
    return solve_triangular(factor, solve_triangular(factor, gradient, lower=True) + noise, "T", lower=True)
