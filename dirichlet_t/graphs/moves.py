"""Which single edges can change while a graph stays decomposable, and its perfect order.

`neighbours` holds one bit set per node. For a pair (j, k) the separator S is their common neighbours.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, UInt64

from dirichlet_t.numerics import bitset
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Flag, Index


def toggle(neighbours: UInt64[Array, "p words"], j: Index, k: Index, when: Flag) -> UInt64[Array, "p words"]:
    """Add the edge j-k if it is absent and delete it if it is present, provided that `when` holds."""
    num_words = neighbours.shape[1]
    for node, other in (j, k), (k, j):
        change = jnp.where(when, bitset.singleton(other, num_words), 0)
        neighbours = put(neighbours, node, take(neighbours, node) ^ change)
    return neighbours


def stays_decomposable(
    neighbours: UInt64[Array, "p words"], j: Index, k: Index, needed: Flag | bool = True
) -> Flag:
    """Whether toggling j-k is legal: a deletion needs S complete, an addition needs S to separate them.

    In a decomposable graph, a chordless path from j to k that avoids S is adjacent to all of S, so the
    search stays among such nodes. Unless `needed`, nothing is searched and the answer is False.
    """
    num_words = neighbours.shape[1]
    separator = jnp.where(needed, take(neighbours, j) & take(neighbours, k), 0)
    present = bitset.contains(take(neighbours, j), k)

    def intersect(node: Index, common: UInt64[Array, " words"]) -> UInt64[Array, " words"]:
        return common & (take(neighbours, node) | bitset.singleton(node, num_words))

    adjacent_to_all = bitset.fold_members(intersect, separator, ~jnp.zeros_like(separator))
    complete = ~(separator & ~adjacent_to_all).any()

    def spread(search: tuple[Array, Array]) -> tuple[Array, Array]:
        reached, waiting = search
        node = bitset.lowest(waiting)
        new = take(neighbours, node) & adjacent_to_all & ~separator & ~reached
        return reached | new, jnp.where(bitset.contains(new, k), 0, bitset.without(waiting, node) | new)

    start = jnp.where(needed & ~present, bitset.singleton(j, num_words), 0)
    reached, _ = lax.while_loop(lambda search: search[1].any(), spread, (start, start))
    return needed & jnp.where(present, complete, ~bitset.contains(reached, k))


def stays_decomposable_in_lockstep(
    neighbours: UInt64[Array, "p words"], j: Index, k: Index, needed: Flag | bool = True
) -> Flag:
    """The same answer as `stays_decomposable`. Each squaring doubles the length of the paths seen."""
    p = len(neighbours)
    adjacency = bitset.unpack(neighbours, p)
    within_a_step = adjacency | jnp.eye(p, dtype=bool)
    separator = take(adjacency, j) & take(adjacency, k)
    adjacent_to_all = (within_a_step | ~separator).all(1)
    complete = (adjacent_to_all | ~separator).all()
    passable = adjacent_to_all & ~separator
    paths = (within_a_step & jnp.outer(passable, passable)).astype(jnp.float32)
    for _ in range((p - 2).bit_length()):
        paths = jnp.minimum(paths @ paths, 1.0)
    return needed & jnp.where(adjacency[j, k], complete, paths[j, k] == 0)


def legality_test(lockstep: bool) -> Callable[..., Flag]:
    return stays_decomposable_in_lockstep if lockstep else stays_decomposable


def perfect_parents(adjacency: Bool[Array, "p p"]) -> Bool[Array, "p p"]:
    """Each node's earlier neighbours, a clique, in the order of maximum cardinality search."""
    p = len(adjacency)
    nodes = jnp.arange(p, dtype=jnp.int32)

    def number_next(turn: Index, marks: Int[Array, " p"]) -> Int[Array, " p"]:
        # A waiting node's mark counts its numbered neighbours; a numbered node's is -1 - its turn.
        node = (marks * p + nodes).max() % p
        return jnp.where(nodes == node, -1 - turn, marks + (take(adjacency, node) & (marks >= 0)))

    marks = lax.fori_loop(np.int32(0), np.int32(p), number_next, jnp.zeros(p, jnp.int32))
    return adjacency & (marks > marks[:, None])
