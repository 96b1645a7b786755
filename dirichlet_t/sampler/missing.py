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

    def visit(node: Array, values: Array) -> Array:
        def latent_of(others: Array) -> Array:
            return state.root[others] * (values[others] - state.mean[others, None])

        own = state.precision[node, node]
        latent = random.normal(random.fold_in(seed, node), (n,)) * lax.rsqrt(own)
        latent -= sparse.pull_on(node, state.precision, edges, latent_of, n) / own
        drawn = jnp.where(missing[node], state.mean[node] + latent / state.root[node], values[node])
        return put(values, node, drawn)

    return state._replace(values=bitset.fold_members(visit, bitset.pack(missing.any(1)), state.values))
