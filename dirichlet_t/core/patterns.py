"""Rows that share one whole vector of divisors: a pattern. Its first row is its leader."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

from dirichlet_t.numerics.indexing import IN_BOUNDS, take


class Pool(NamedTuple):
    """A pattern is one observation, with its rows' statistics summed. Without leaders each row is one."""

    leaders: Int[Array, " n"] | None

    def total(self, terms: Shaped[Array, "*some n"]) -> Shaped[Array, "*some n"]:
        """For each row, the sum over the rows of its pattern."""
        if self.leaders is None:
            return terms
        return self.copy(jnp.zeros_like(terms).at[..., self.leaders].add(terms, **IN_BOUNDS))

    def copy(self, drawn: Shaped[Array, "*some n"]) -> Shaped[Array, "*some n"]:
        """For each row, what its leader drew."""
        return drawn if self.leaders is None else take(drawn, self.leaders, drawn.ndim - 1)

    @property
    def size(self) -> Float[Array, "*n"]:
        return jnp.ones(()) if self.leaders is None else self.total(jnp.ones(len(self.leaders)))

    @property
    def is_leader(self) -> Bool[Array, " n"] | bool:
        return self.leaders is None or self.leaders == jnp.arange(len(self.leaders))


def typical_roots(root: Any, leaders: Any, num_rows: Any) -> Any:
    """The roots of a pattern that most rows share, or else ones: (p,), in NumPy or in JAX.

    Such a pattern cannot be told from the scales of the columns, so results count it as part of Theta.
    """
    on_host = isinstance(root, np.ndarray)
    sizes = np.bincount(leaders) if on_host else jnp.bincount(leaders, length=len(leaders))
    return (np if on_host else jnp).where(2 * sizes.max() > num_rows, root[:, sizes.argmax()], 1.0)
