"""Sets of nodes packed into 64-bit words, on the last axis, so that set algebra costs p / 64."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, UInt64

Carry = TypeVar("Carry")
WORD = 64
ONE = np.uint64(1)


def pack(mask: Bool[Array, "*sets p"]) -> UInt64[Array, "*sets words"]:
    """Booleans as ceil(p / 64) words."""
    padded = jnp.pad(mask, [(0, 0)] * (mask.ndim - 1) + [(0, -mask.shape[-1] % WORD)])
    bits = padded.reshape(*mask.shape[:-1], -1, WORD).astype(jnp.uint64)
    return (bits << jnp.arange(WORD, dtype=jnp.uint64)).sum(-1)


def unpack(words: UInt64[Array, "*sets words"], num_nodes: int) -> Bool[Array, "*sets p"]:
    """The inverse of `pack`."""
    bits = (words[..., None] >> jnp.arange(WORD, dtype=jnp.uint64)) & ONE
    return bits.reshape(*words.shape[:-1], -1)[..., :num_nodes] == ONE


def singleton(node: Int[Array, "*nodes"] | int, num_words: int) -> UInt64[Array, "*nodes words"]:
    """The set that holds only `node`."""
    index = jnp.asarray(node).astype(jnp.uint64)[..., None]
    return jnp.where(index // WORD == jnp.arange(num_words, dtype=jnp.uint64), ONE << (index % WORD), 0)


def contains(words: UInt64[Array, "*sets words"], node: Int[Array, "*nodes"] | int) -> Bool[Array, "*sets"]:
    return (words & singleton(node, words.shape[-1])).any(-1)


def size(words: UInt64[Array, "*sets words"]) -> Int[Array, "*sets"]:
    return lax.population_count(words).astype(jnp.int32).sum(-1, dtype=jnp.int32)


def lowest(words: UInt64[Array, "*sets words"]) -> Int[Array, "*sets"]:
    """The smallest member, or a number past every node for the empty set."""
    trailing_zeros = lax.population_count(~words & (words - ONE)).astype(jnp.int32)
    starts = WORD * jnp.arange(words.shape[-1], dtype=jnp.int32)
    return jnp.where(words != 0, starts + trailing_zeros, WORD * words.shape[-1]).min(-1)


def without(
    words: UInt64[Array, "*sets words"], node: Int[Array, "*nodes"] | int
) -> UInt64[Array, "*sets words"]:
    return words & ~singleton(node, words.shape[-1])


def fold_members(
    step: Callable[[Array, Carry], Carry], words: UInt64[Array, " words"], carry: Carry
) -> Carry:
    """Apply `step(node, carry)` to each member of one set, in ascending order."""

    def visit(loop: tuple[Array, Carry]) -> tuple[Array, Carry]:
        left, carry = loop
        node = lowest(left)
        return without(left, node), step(node, carry)

    return lax.while_loop(lambda loop: loop[0].any(), visit, (words, carry))[1]
