"""The alternative t likelihood: one divisor per cell (Algorithm 3)."""

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.likelihoods.common import cell_likelihood, scale_rows, with_prior
from dirichlet_t.model.model import Model, State, hyperparameters
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import put, take

HYPERPARAMETERS: tuple[str, ...] = ("nu",)


def start(state: State) -> State:
    return state


def update(seed: random.Seed, model: Model, state: State, edges: EdgeList, regroup: Array | bool) -> State:
    cell_seed, row_seed = random.split(seed)
    nu, residuals = hyperparameters(model, state)["nu"], state.residuals

    def update_variable(node: Array, root: Array) -> Array:
        conditional = with_prior(apart(cell_likelihood, node, state.precision, edges, root, residuals), nu)
        return put(root, node, apart(conditional.step, random.fold_in(cell_seed, node), take(root, node)))

    state = state._replace(root=lax.fori_loop(0, len(state.mean), update_variable, state.root))
    return scale_rows(row_seed, nu, state, edges, shares(state)) if model.schedule.extra_moves else state


def shares(state: State) -> Array:
    return jnp.ones_like(state.root)


def summarize(model: Model, state: State) -> tuple[Array, dict[str, Array]]:
    return jnp.zeros(()), {}
