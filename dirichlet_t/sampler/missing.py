"""Draw the missing cells. Given tau, a cell's X is normal given its neighbours in the same observation."""

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs import bitset, sparse
from dirichlet_t.model.model import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put


def impute(seed: random.Seed, state: State, edges: sparse.EdgeList, missing: Array) -> State:
    """Visit the variables that have a missing cell; a complete table costs nothing."""
    n = missing.shape[1]

    def visit(node: Array, cells: Array) -> Array:
        def latent_of(others: Array) -> Array:
            return state.root[others] * (cells[others] - state.mean[others, None])

        own = state.precision[node, node]
        latent = random.normal(random.fold_in(seed, node), (n,)) * lax.rsqrt(own)
        latent -= sparse.pull_on(node, state.precision, edges, latent_of, n) / own
        drawn = jnp.where(missing[node], state.mean[node] + latent / state.root[node], cells[node])
        return put(cells, node, drawn)

    return state._replace(cells=bitset.fold_members(visit, bitset.pack(missing.any(1)), state.cells))
