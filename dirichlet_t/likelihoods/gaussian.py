"""The Gaussian likelihood: every divisor is 1."""

import jax.numpy as jnp
from jax import Array

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.model.model import Model, State
from dirichlet_t.numerics.random import Seed

HYPERPARAMETERS: tuple[str, ...] = ()


def start(state: State) -> State:
    return state._replace(root=jnp.ones_like(state.root))


def update(seed: Seed, model: Model, state: State, edges: EdgeList, regroup: Array | bool) -> State:
    return state


def shares(state: State) -> Array:
    return jnp.zeros_like(state.root)


def summarize(model: Model, state: State) -> tuple[Array, dict[str, Array]]:
    return jnp.zeros(()), {}
