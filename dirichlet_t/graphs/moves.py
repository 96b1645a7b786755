"""Which single edges can change while a graph stays decomposable, and its perfect order.

`neighbours` holds one bit set per node. For a pair (j, k) the separator S is their common neighbours.
"""

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs import bitset
from dirichlet_t.numerics.indexing import put, take


def toggle(neighbours: Array, j: Array, k: Array, when: Array) -> Array:
    """Add the edge j-k if it is absent and delete it if it is present, provided that `when` holds."""
    num_words = neighbours.shape[1]
    for node, other in (j, k), (k, j):
        change = jnp.where(when, bitset.singleton(other, num_words), 0)
        neighbours = put(neighbours, node, take(neighbours, node) ^ change)
    return neighbours


def stays_decomposable(neighbours: Array, j: Array, k: Array, needed: Array | bool = True) -> Array:
    """Whether toggling j-k is legal: a deletion needs S complete, an addition needs S to separate them.

    In a decomposable graph, a chordless path from j to k that avoids S is adjacent to all of S, so the
    search stays among such nodes. Unless `needed`, nothing is searched and the answer is False.
    """
    num_nodes, num_words = neighbours.shape
    separator = jnp.where(needed, take(neighbours, j) & take(neighbours, k), 0)
    present = bitset.contains(take(neighbours, j), k)

    def intersect(node: Array, common: Array) -> Array:
        return common & (take(neighbours, node) | bitset.singleton(node, num_words))

    adjacent_to_all = bitset.fold_members(intersect, separator, ~jnp.zeros_like(separator))
    complete = ~(separator & ~adjacent_to_all).any()

    def spread(search: tuple[Array, Array]) -> tuple[Array, Array]:
        reached, _ = search
        rows = jnp.where(bitset.unpack(reached, num_nodes)[:, None], neighbours, 0)
        wider = reached | (bitset.union(rows) & adjacent_to_all & ~separator)
        return wider, (wider != reached).any() & ~bitset.contains(wider, k)

    start = bitset.singleton(j, num_words), needed & ~present
    reached, _ = lax.while_loop(lambda search: search[1], spread, start)
    return needed & jnp.where(present, complete, ~bitset.contains(reached, k))


def perfect_parents(adjacency: Array) -> Array:
    """Each node's earlier neighbours, a clique, in the order of maximum cardinality search: (p, p) bool."""
    p = len(adjacency)
    nodes = jnp.arange(p, dtype=jnp.int32)

    def number_next(turn: Array, marks: Array) -> Array:
        # A waiting node's mark counts its numbered neighbours; a numbered node's is -1 - its turn.
        node = (marks * p + nodes).max() % p
        return jnp.where(nodes == node, -1 - turn, marks + (take(adjacency, node) & (marks >= 0)))

    marks = lax.fori_loop(jnp.int32(0), jnp.int32(p), number_next, jnp.zeros(p, jnp.int32))
    return adjacency & (marks > marks[:, None])
