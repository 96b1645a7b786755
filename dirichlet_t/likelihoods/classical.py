"""The classical t likelihood: one divisor per observation (Algorithm 2)."""

import jax.numpy as jnp
from jax import Array

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.likelihoods.common import scale_rows
from dirichlet_t.model.model import Model, State, hyperparameters
from dirichlet_t.numerics.random import Seed

HYPERPARAMETERS: tuple[str, ...] = ("nu",)


def start(state: State) -> State:
    harmonic_mean = 1 / jnp.sqrt((1 / state.root**2).mean(0))
    return state._replace(root=jnp.broadcast_to(harmonic_mean, state.root.shape))


def update(seed: Seed, model: Model, state: State, edges: EdgeList, regroup: Array | bool) -> State:
    return scale_rows(seed, hyperparameters(model, state)["nu"], state, edges, shares(state))


def shares(state: State) -> Array:
    return jnp.full_like(state.root, 1 / len(state.mean))


def summarize(model: Model, state: State) -> tuple[Array, dict[str, Array]]:
    return jnp.zeros(()), {}
