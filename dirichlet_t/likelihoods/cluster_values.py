"""Draw each cluster's value eta in turn, given the partitions: step (iii) of Algorithm 4.

One pass over the edges reduces an observation's quadratic form to a small matrix between clusters, so
a draw costs no more passes. Clusters are taken a window at a time, for as many windows as are in use.
"""

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs import sparse
from dirichlet_t.likelihoods.common import with_prior
from dirichlet_t.likelihoods.partition import add_at, cluster_sizes, look_up, set_at
from dirichlet_t.model.model import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import put
from dirichlet_t.numerics.tilted import Tilted

WINDOW = 16


def draw_cluster_values(seed: random.Seed, nu: Array, state: State, edges: sparse.EdgeList) -> State:
    labels, residuals = state.labels, state.residuals
    assert labels is not None
    p, n = labels.shape
    width, in_use = min(WINDOW, p), labels.max() + 1

    def update_window(window: Array, root: Array) -> Array:
        first = window * width
        inside = (labels >= first) & (labels < first + width)
        slots = jnp.where(inside, labels - first, width)  # cells outside share a last slot of value 1
        form = _between_clusters(
            state.precision, edges, jnp.where(inside, 1.0, root) * residuals, slots, width
        )
        sizes = cluster_sizes(slots, width + 1)

        def update_cluster(slot: Array, values: Array) -> Array:
            others = jnp.where((jnp.arange(width + 1) == slot)[:, None], 0.0, values)
            likelihood = Tilted(sizes[slot], form[slot, slot] / 2, (form[slot] * others).sum(0))
            drawn = with_prior(likelihood, nu).step(random.fold_in(seed, first + slot), values[slot])
            return put(values, slot, jnp.where(sizes[slot] > 0, drawn, 1.0))

        values = set_at(jnp.ones((width + 1, n)), slots, jnp.where(inside, root, 1.0))
        values = lax.fori_loop(jnp.int32(0), jnp.minimum(width, in_use - first), update_cluster, values)
        return jnp.where(inside, look_up(values, slots), root)

    num_windows = (in_use + width - 1) // width
    return state._replace(root=lax.fori_loop(jnp.int32(0), num_windows, update_window, state.root))


def _between_clusters(
    precision: Array, edges: sparse.EdgeList, table: Array, slots: Array, width: int
) -> Array:
    """(width + 1, width + 1, n) the sum of x_j theta_jk x_k over cells j in one slot and k in another."""
    n = table.shape[1]

    def add(form: Array, first: Array, second: Array, terms: Array) -> Array:
        return add_at(form, *materialize((first * (width + 1) + second, terms)))

    def add_edges(some: sparse.Edges, form: Array) -> Array:
        terms = some.weight[:, None] * table[some.source] * table[some.target]
        return add(form, slots[some.source], slots[some.target], terms)

    diagonal = add(jnp.zeros(((width + 1) ** 2, n)), slots, slots, jnp.diag(precision)[:, None] * table**2)
    return sparse.fold_edges(add_edges, precision, edges, diagonal).reshape(width + 1, width + 1, n)
