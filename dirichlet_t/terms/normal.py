"""The normal conditional of one coefficient for each variable. All p are drawn together."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed


def step_along(
    seed: Seed,
    model: Model,
    state: State,
    precision: Precision,
    loading: Float[Array, "p n"],
    prior_precision: Float[Array, " p"],
    deviation: Float[Array, " p"],
) -> Float[Array, " p"]:
    """The change in p coefficients b that lower x_i by l_i * b, where * is entry by entry. For mu, l is s.

    With a prior Normal(m, inv(D)), and the `deviation` b - m, it is Normal(inv(H) g, inv(H)):

        H = Theta * sum_i w_i l_i l_i' + D,        g = sum_i w_i l_i * (Theta x_i) - D (b - m).

    The w_i are the rows' sampling weights, or ones.
    """
    pulls = model.weighted(loading) * precision.times(state.scaled_residuals)
    gradient = pulls.sum(1) - prior_precision * deviation
    information = precision.overlaps(model.root_weighted(loading)) + jnp.diag(prior_precision)
    return draw_step(seed, information, gradient)


def trade_conditional(
    loading: Float[Array, " p"],
    prior_precision: Float[Array, " p"],
    deviations: Float[Array, "*some p"],
) -> tuple[Scalar, Float[Array, "*some"]]:
    """What the prior on coefficients b says of c, when a factor's scores gain c d_i and b loses c lambda.

    The scores' own prior adds sum_i w_i d_i^2 to this information, and takes sum_i w_i d_i f_i from g:

        h = lambda' D lambda,        g = lambda' D (b - m).
    """
    weighted = prior_precision * loading
    return weighted @ loading, deviations @ weighted


def draw_step(
    seed: Seed, information: Float[Array, "p p"], gradient: Float[Array, " p"]
) -> Float[Array, " p"]:
    """A draw from Normal(inv(H) g, inv(H))."""
    factor = jnp.linalg.cholesky(information, symmetrize_input=False)
    halfway = solve_triangular(factor, gradient, lower=True) + random.normal(seed, gradient.shape)
    return solve_triangular(factor, halfway, "T", lower=True)
