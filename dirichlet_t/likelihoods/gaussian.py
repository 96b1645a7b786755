"""The Gaussian likelihood: every divisor is 1."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import Distribution, MultivariateNormal

from dirichlet_t.cells.replaced import review_given_roots
from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods import common
from dirichlet_t.numerics.shapes import Flag, Hyper, Seed

from_ties = common.no_groups
summarize = common.no_summary


def start(state: State) -> State:
    return state._replace(root=jnp.ones_like(state.root))


def update(seed: Seed, model: Model, state: State, precision: Precision, regroup: Flag | bool) -> State:
    return review_given_roots(seed, model, state, precision)


def shares(state: State) -> Float[Array, "p n"]:
    return jnp.zeros_like(state.root)


def draw_prior(key: PRNGKeyArray, hyper: Hyper, n: int, p: int) -> Float[Array, "n p"]:
    return jnp.ones((n, p))


def simulate(rng: np.random.Generator, hyper: dict[str, float], n: int, p: int) -> Float[np.ndarray, "n p"]:
    return np.ones((n, p))


def row_distribution(
    hyper: dict[str, float], loc: Float[np.ndarray, " p"], scale_tril: Float[np.ndarray, "p p"]
) -> Distribution:
    return MultivariateNormal(loc, scale_tril=scale_tril, validate_args=False)  # type: ignore[arg-type]
