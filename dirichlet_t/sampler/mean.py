"""The mean mu: an exact draw, or one of the paper's shortcuts."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from dirichlet_t.graphs import sparse
from dirichlet_t.model.model import Model, State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Seed


def update_mean(seed: Seed, model: Model, state: State, edges: sparse.EdgeList) -> State:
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


def _exact_step(
    noise: Float[Array, " p"], model: Model, state: State, edges: sparse.EdgeList
) -> Float[Array, " p"]:
    """The change in mu is Normal(inv(H) g, inv(H)). With * entry by entry, and a prior Normal(m, inv(D)):

    H = Theta * sum_i s_i s_i' + D,        g = sum_i s_i * (Theta x_i) - D (mu - m).
    """
    latent = state.latent
    whitened = jnp.diag(state.precision)[:, None] * latent + sparse.pull(state.precision, edges, latent)
    gradient = (state.root * whitened).sum(1) - model.mean_precision * (state.mean - model.mean_loc)
    information = sparse.weighted_overlaps(state.precision, edges, state.root)
    factor = jnp.linalg.cholesky(information + jnp.diag(model.mean_precision), symmetrize_input=False)
    return solve_triangular(factor, solve_triangular(factor, gradient, lower=True) + noise, "T", lower=True)
