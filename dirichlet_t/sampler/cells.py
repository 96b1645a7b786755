"""Draw the missing cells."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.graphs import sparse
from dirichlet_t.model.model import State
from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.indexing import put
from dirichlet_t.numerics.shapes import Index, Seed


def impute(seed: Seed, state: State, edges: sparse.EdgeList, missing: Bool[Array, "p n"]) -> State:
    """y_j = mu_j + x_j / s_j, where x_j is Normal(-sum_(k != j) theta_jk x_k / theta_jj, 1 / theta_jj).

    Only the variables that have a missing cell are visited, so a complete table costs nothing.
    """
    n = missing.shape[1]

    def visit(node: Index, cells: Float[Array, "p n"]) -> Float[Array, "p n"]:
        def latent_of(others: Int[Array, " some"]) -> Float[Array, "some n"]:
            return state.root[others] * (cells[others] - state.mean[others, None])

        own = state.precision[node, node]
        latent = random.normal(random.fold_in(seed, node), (n,)) * lax.rsqrt(own)
        latent -= sparse.pull_on(node, state.precision, edges, latent_of, n) / own
        drawn = jnp.where(missing[node], state.mean[node] + latent / state.root[node], cells[node])
        return put(cells, node, drawn)

    return state._replace(cells=bitset.fold_members(visit, bitset.pack(missing.any(1)), state.cells))
