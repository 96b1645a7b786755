"""The mean mu: an exact draw, or one of the paper's shortcuts."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Seed


def update_mean(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    if model.mean_rule == "fixed":
        return state
    root = model.counted(state.root)
    if model.mean_rule == "sample":
        step = step_along(seed, state, precision, root, model.mean_precision, state.mean - model.mean_loc)
        return state._replace(mean=state.mean + step)
    tau, noise = root**2, random.normal(seed, state.mean.shape)
    mean = (tau * state.cells).sum(1) / tau.sum(1)  # equation 3.11
    if model.mean_rule == "approximate":  # equation A.1
        mean += solve_triangular(jnp.linalg.cholesky(precision.matrix).T, noise) / jnp.sqrt(tau.sum(1))
    return state._replace(mean=mean)


def step_along(
    seed: Seed,
    state: State,
    precision: Precision,
    loading: Float[Array, "p n"],
    prior_precision: Float[Array, " p"],
    deviation: Float[Array, " p"],
) -> Float[Array, " p"]:
    """The change in p coefficients b that lower x_i by l_i * b, where * is entry by entry. For mu, l is s.

    With a prior Normal(m, inv(D)), and the `deviation` b - m, it is Normal(inv(H) g, inv(H)):

        H = Theta * sum_i l_i l_i' + D,        g = sum_i l_i * (Theta x_i) - D (b - m).
    """
    gradient = (loading * precision.times(state.scaled_residuals)).sum(1) - prior_precision * deviation
    return draw_step(seed, precision.overlaps(loading) + jnp.diag(prior_precision), gradient)


def draw_step(
    seed: Seed, information: Float[Array, "p p"], gradient: Float[Array, " p"]
) -> Float[Array, " p"]:
    """From Normal(inv(H) g, inv(H))."""
    factor = jnp.linalg.cholesky(information, symmetrize_input=False)
    halfway = solve_triangular(factor, gradient, lower=True) + random.normal(seed, gradient.shape)
    return solve_triangular(factor, halfway, "T", lower=True)
