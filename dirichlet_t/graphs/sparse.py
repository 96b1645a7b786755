"""A graph's edges as a list, and loops over it whose cost follows the edges in use.

The list of edges has room for the complete graph, so there is no cap: loops stop at its last entry.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics import bitset
from dirichlet_t.numerics.indexing import stretch, take
from dirichlet_t.numerics.shapes import Index

Carry = TypeVar("Carry")
EDGES_PER_STEP = 32
NEIGHBOURS_PER_STEP = 4


class EdgeList(NamedTuple):
    """Both directions of each edge. Node j's are `pairs[offsets[j]:offsets[j + 1]]`, stored as j p + k."""

    offsets: Int[Array, " p+1"]
    pairs: Int[Array, " capacity"]


class Edges(NamedTuple):
    """A stretch of the list. Entries past its end have weight zero."""

    source: Int[Array, " some"]
    target: Int[Array, " some"]
    weight: Float[Array, "*group some"]


def list_edges(adjacency: Bool[Array, "p p"]) -> EdgeList:
    p = len(adjacency)
    neighbours = bitset.pack(adjacency)
    degrees = bitset.size(neighbours)
    offsets = jnp.pad(jnp.cumsum(degrees, dtype=jnp.int32), (1, 0))
    capacity = p * p + EDGES_PER_STEP

    def list_next_neighbours(rank: Index, loop: tuple[Array, Array]) -> tuple[Array, Array]:
        left, pairs = loop
        targets = bitset.lowest(left)
        places = jnp.where(rank < degrees, offsets[:-1] + rank, capacity)
        flat = jnp.arange(p, dtype=jnp.int32) * p + targets
        return bitset.without(left, targets), pairs.at[places].set(flat, mode="drop")

    start = neighbours, jnp.zeros(capacity, jnp.int32)
    return EdgeList(offsets, lax.fori_loop(jnp.int32(0), degrees.max(), list_next_neighbours, start)[1])


def fold_edges(
    step: Callable[[Edges, Carry], Carry],
    precision: Float[Array, "*group p p"],
    edges: EdgeList,
    carry: Carry,
    node: Index | None = None,
) -> Carry:
    """Apply `step` to stretches of all the directed edges, or of those that leave `node`."""
    p = precision.shape[-1]
    entries = precision.reshape(*precision.shape[:-2], p * p)
    if node is None:
        begin = jnp.int32(0)
        end = edges.offsets[p]
        length = EDGES_PER_STEP
    else:
        begin = take(edges.offsets, node)
        end = take(edges.offsets, node + 1)
        length = NEIGHBOURS_PER_STEP

    def visit(loop: tuple[Array, Carry]) -> tuple[Array, Carry]:
        place, carry = loop
        flat = stretch(edges.pairs, place, length)
        source = lax.div(flat, jnp.int32(p))
        target = lax.rem(flat, jnp.int32(p))
        weight = jnp.where(place + jnp.arange(length) < end, take(entries, flat, entries.ndim - 1), 0.0)
        return place + length, step(Edges(source, target, weight), carry)

    return lax.while_loop(lambda loop: loop[0] < end, visit, (begin, carry))[1]
