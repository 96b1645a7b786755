"""Sets of nodes packed into 64-bit words, on the last axis, so that set algebra costs p / 64."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

Carry = TypeVar("Carry")
WORD = 64
ONE = np.uint64(1)


def pack(mask: Array) -> Array:
    """Booleans (..., p) as words (..., ceil(p / 64))."""
    padded = jnp.pad(mask, [(0, 0)] * (mask.ndim - 1) + [(0, -mask.shape[-1] % WORD)])
    bits = padded.reshape(*mask.shape[:-1], -1, WORD).astype(jnp.uint64)
    return (bits << jnp.arange(WORD, dtype=jnp.uint64)).sum(-1)


def unpack(words: Array, num_nodes: int) -> Array:
    """The inverse of `pack`."""
    bits = (words[..., None] >> jnp.arange(WORD, dtype=jnp.uint64)) & ONE
    return bits.reshape(*words.shape[:-1], -1)[..., :num_nodes] == ONE


def singleton(node: ArrayLike, num_words: int) -> Array:
    """The set that holds only `node`."""
    index = jnp.asarray(node).astype(jnp.uint64)[..., None]
    return jnp.where(index // WORD == jnp.arange(num_words, dtype=jnp.uint64), ONE << (index % WORD), 0)


def contains(words: Array, node: ArrayLike) -> Array:
    return (words & singleton(node, words.shape[-1])).any(-1)


def size(words: Array) -> Array:
    return lax.population_count(words).astype(jnp.int32).sum(-1, dtype=jnp.int32)


def lowest(words: Array) -> Array:
    """The smallest member, or a number past every node for the empty set."""
    trailing_zeros = lax.population_count(~words & (words - ONE)).astype(jnp.int32)
    starts = WORD * jnp.arange(words.shape[-1], dtype=jnp.int32)
    return jnp.where(words != 0, starts + trailing_zeros, WORD * words.shape[-1]).min(-1)


def without(words: Array, node: ArrayLike) -> Array:
    return words & ~singleton(node, words.shape[-1])


def union(sets: Array) -> Array:
    """The union over the first axis."""
    return lax.reduce(sets, np.uint64(0), lax.bitwise_or, (0,))


def fold_members(step: Callable[[Array, Carry], Carry], words: Array, carry: Carry) -> Carry:
    """Apply `step(node, carry)` to each member of one set, in ascending order."""

    def visit(loop: tuple[Array, Carry]) -> tuple[Array, Carry]:
        left, carry = loop
        node = lowest(left)
        return without(left, node), step(node, carry)

    return lax.while_loop(lambda loop: loop[0].any(), visit, (words, carry))[1]
