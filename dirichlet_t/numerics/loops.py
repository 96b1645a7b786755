"""Loops for an accelerator, which waits for the host at each turn of a loop whose length is unknown."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from dirichlet_t.numerics.shapes import Flag

Carry = TypeVar("Carry")
TURNS_PER_WAIT = 32


def either(takes_first: Flag, first: Carry, second: Carry) -> Carry:
    """One of two trees of arrays, both of which have been computed."""
    return jax.tree.map(partial(jnp.where, takes_first), first, second)


def at_most(
    num_turns: int, condition: Callable[[Carry], Flag], step: Callable[[Carry], Carry], carry: Carry
) -> Carry:
    """`lax.while_loop`, cut off after `num_turns`. All turns run, and those past the end change nothing."""
    return lax.fori_loop(0, num_turns, lambda _, carry: either(condition(carry), step(carry), carry), carry)


def with_few_waits(condition: Callable[[Carry], Flag], step: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """`lax.while_loop`, which asks the host whether to go on only once in `TURNS_PER_WAIT` turns."""
    return lax.while_loop(condition, partial(at_most, TURNS_PER_WAIT, condition, step), carry)
