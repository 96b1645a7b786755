"""Sigma during a pass over the columns, each of which takes one outer product from it and adds another.

On a wide table, writing all of Sigma for each column is most of the work. So the products wait, and those of
many columns are applied as one product of matrices. Meanwhile rows are worked out as they are needed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics.indexing import entry, take
from dirichlet_t.numerics.shapes import Index

DEFERRED_FROM = 160  # variables
COLUMNS_AT_ONCE = 24


class Inverse(NamedTuple):
    """Sigma = base + V' diag(-1, 1, -1, 1, ...) V."""

    base: Float[Array, "p p"]
    waiting: Float[Array, "k p"] | None  # V
    paired: Float[Array, "2 p"] | None  # Sigma_kk, and Sigma at (k, k's partner)

    @staticmethod
    def of(covariance: Float[Array, "p p"], partners: Int[Array, " p"]) -> "Inverse":
        if len(covariance) < DEFERRED_FROM:
            return Inverse(covariance, None, None)
        paired = Inverse(covariance, None, None).entries(partners)
        return Inverse(covariance, jnp.zeros((2 * COLUMNS_AT_ONCE, len(covariance))), jnp.stack(paired))

    def row(self, k: Index) -> Float[Array, " p"]:
        return (
            take(self.base, k)
            if self.waiting is None
            else take(self.base, k) + self.weigh(take(self.waiting, k, 1))
        )

    def weigh(self, weights: Float[Array, "*some k"]) -> Float[Array, "*some p"]:
        """weights diag(-1, 1, ...) V."""
        assert self.waiting is not None
        return (weights * (2.0 * (jnp.arange(weights.shape[-1]) % 2) - 1)) @ self.waiting

    def entries(self, partners: Int[Array, " p"]) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
        if self.paired is not None:
            return self.paired[0], self.paired[1]
        nodes = jnp.arange(len(partners), dtype=jnp.int32)
        return entry(self.base, nodes, nodes), entry(self.base, nodes, partners)

    def changed(
        self, turn: Index, removed: Float[Array, " p"], added: Float[Array, " p"], partners: Int[Array, " p"]
    ) -> "Inverse":
        """`turn` counts the changes since Sigma was last `settled`."""
        if self.waiting is None or self.paired is None:
            return self._replace(base=self.base - jnp.outer(removed, removed) + jnp.outer(added, added))
        old, new = (vector * jnp.stack([vector, take(vector, partners)]) for vector in (removed, added))
        waiting = lax.dynamic_update_slice_in_dim(self.waiting, jnp.stack([removed, added]), 2 * turn, 0)
        return Inverse(self.base, waiting, self.paired - old + new)

    def settled(self) -> "Inverse":
        if self.waiting is None:
            return self
        return Inverse(self.base + self.weigh(self.waiting.T), jnp.zeros_like(self.waiting), self.paired)
