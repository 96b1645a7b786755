"""The classical t likelihood: one divisor per observation (Algorithm 2)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dirichlet_t.cells.replaced import review_given_roots
from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.distributions import ClassicalT
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods import common
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Flag, Hyper, Seed

from_ties = common.no_groups
summarize = common.no_summary


def start(state: State) -> State:
    harmonic_mean = 1 / jnp.sqrt((1 / state.root**2).mean(0))
    return state._replace(root=jnp.broadcast_to(harmonic_mean, state.root.shape))


def update(seed: Seed, model: Model, state: State, precision: Precision, regroup: Flag | bool) -> State:
    """tau_i is Gamma((nu + p) / 2, rate (nu + r_i' Theta r_i) / 2), with residuals r: equation 3.7."""
    if model.records is not None:
        review_seed, seed = random.split(seed)
        state = review_given_roots(review_seed, model, state, precision)
    return common.scale_rows(seed, model, state, precision, shares(state))


def shares(state: State) -> Float[Array, "p n"]:
    return jnp.full_like(state.root, 1 / len(state.mean))


def draw_prior(key: PRNGKeyArray, hyper: Hyper, n: int, p: int) -> Float[Array, "n p"]:
    return jnp.broadcast_to(common.draw_gammas(key, hyper["nu"], n, 1), (n, p))


def simulate(rng: np.random.Generator, hyper: dict[str, float], n: int, p: int) -> Float[np.ndarray, "n p"]:
    return common.simulate_clusters(rng, hyper["nu"], 0.0, n, p)


def row_distribution(
    hyper: dict[str, float], loc: Float[np.ndarray, " p"], scale_tril: Float[np.ndarray, "p p"]
) -> ClassicalT:
    return ClassicalT(hyper["nu"], loc, scale_tril=scale_tril, validate_args=False)
