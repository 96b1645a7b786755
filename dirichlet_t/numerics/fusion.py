"""Control over what XLA computes once and what it inlines, on a CPU. It changes the speed alone."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

Tree = TypeVar("Tree")


def apart(compute: Callable[..., Tree], *arguments: Any) -> Tree:
    """`compute(*arguments)`, kept apart from the code around it by a branch that is always taken.

    This has two uses in JAX 0.10, where `optimization_barrier` alone serves neither. XLA inlines cheap
    producers into every consumer, and one gather or comparison inlined that way keeps a whole loop from
    being vectorised. It also runs up to eight kernels in a row directly, but more through a scheduler
    that costs more than a small kernel does; a branch counts as one.
    """
    traced = jax.jit(lambda: compute(*arguments))
    shapes = traced.eval_shape()
    return lax.cond(_always(), traced, lambda: jax.tree.map(jnp.zeros_like, shapes))


@jax.jit
def _always() -> jax.Array:
    """True. Only on a CPU is XLA kept from seeing that, so on any other device it removes the branch."""
    return lax.platform_dependent(
        cpu=lambda: lax.optimization_barrier(jnp.bool_(True)), default=lambda: jnp.bool_(True)
    )


def if_needed(needed: jax.Array, compute: Callable[[], jax.Array], otherwise: jax.Array) -> jax.Array:
    """`compute()` if it is `needed`. A CPU skips the work when it can.

    An accelerator would have to wait for the host to take a branch, so there the work is always done.
    """
    return lax.platform_dependent(
        cpu=lambda: lax.cond(needed, compute, lambda: otherwise),
        default=lambda: jnp.where(needed, compute(), otherwise),
    )


def materialize(tree: Tree) -> Tree:
    """The identity, with its arrays computed once and stored."""
    return apart(lambda: tree)


def row_sum(few_rows: jax.Array) -> jax.Array:
    """`sum(0)`, written out. XLA would add up one column at a time, and leave its vector units idle."""
    return reduce(lax.add, few_rows)
