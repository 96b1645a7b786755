"""Control over what XLA computes once and what it inlines."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

Tree = TypeVar("Tree")


def materialize(tree: Tree) -> Tree:
    """The identity, with its arrays computed once and stored.

    On a CPU, XLA inlines cheap producers into every consumer. One gather or comparison inlined that way
    keeps a whole loop from being vectorised, and one late read of a buffer forces a copy of it.
    `optimization_barrier` alone does not stop this in JAX 0.10; a branch that is always taken does.
    """
    always = lax.optimization_barrier(jnp.bool_(True))
    return lax.cond(always, lambda: tree, lambda: jax.tree.map(jnp.zeros_like, tree))
