"""Sigma during a pass over the columns, each of which takes one outer product from it and adds another.

On a wide table, writing all of Sigma for each column is most of the work. So the products wait, and those of
many columns are applied as one product of matrices. Meanwhile rows are worked out as they are needed.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics.dense import product
from dirichlet_t.numerics.fusion import row_sum
from dirichlet_t.numerics.indexing import entry, stretch, take
from dirichlet_t.numerics.shapes import Index

DEFERRED_FROM = 160  # variables
COLUMNS_AT_ONCE = 24
TERMS_PER_STEP = 8


class Inverse(NamedTuple):
    """Sigma = base + V' diag(-1, 1, -1, 1, ...) V."""

    base: Float[Array, "p p"]
    waiting: Float[Array, "k p"] | None  # V
    num_waiting: Index | None  # of V's rows in use. The others are zero.
    paired: Float[Array, "2 p"] | None  # Sigma_kk, and Sigma at (k, k's partner)

    @staticmethod
    def of(covariance: Float[Array, "p p"], partners: Int[Array, " p"], may_defer: bool = True) -> "Inverse":
        plain = Inverse(covariance, None, None, None)
        if len(covariance) < DEFERRED_FROM or not may_defer:
            return plain
        waiting = jnp.zeros((2 * COLUMNS_AT_ONCE, len(covariance)))
        return Inverse(covariance, waiting, jnp.int32(0), jnp.stack(plain.entries(partners)))

    def row(self, k: Index) -> Float[Array, " p"]:
        waiting = self.waiting
        count = self.num_waiting
        if waiting is None or count is None:
            return take(self.base, k)

        def add(step: Index, row: Float[Array, " p"]) -> Float[Array, " p"]:
            vectors = stretch(waiting, step * TERMS_PER_STEP, TERMS_PER_STEP)
            return row + row_sum((_signs(TERMS_PER_STEP) * take(vectors, k, 1))[:, None] * vectors)

        num_steps = lax.div(count + TERMS_PER_STEP - 1, jnp.int32(TERMS_PER_STEP))
        return lax.fori_loop(jnp.int32(0), num_steps, add, take(self.base, k))

    def entries(self, partners: Int[Array, " p"]) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
        if self.paired is not None:
            return self.paired[0], self.paired[1]
        nodes = jnp.arange(len(partners), dtype=jnp.int32)
        return entry(self.base, nodes, nodes), entry(self.base, nodes, partners)

    def changed(
        self, removed: Float[Array, " p"], added: Float[Array, " p"], partners: Int[Array, " p"]
    ) -> "Inverse":
        if self.waiting is None or self.num_waiting is None or self.paired is None:
            return self._replace(base=self.base - jnp.outer(removed, removed) + jnp.outer(added, added))
        old, new = (vector * jnp.stack([vector, take(vector, partners)]) for vector in (removed, added))
        waiting = lax.dynamic_update_slice_in_dim(
            self.waiting, jnp.stack([removed, added]), self.num_waiting, 0
        )
        return Inverse(self.base, waiting, self.num_waiting + 2, self.paired - old + new)

    def settled(self) -> "Inverse":
        if self.waiting is None:
            return self
        base = self.base + product(self.waiting.T * _signs(len(self.waiting)), self.waiting)
        return Inverse(base, jnp.zeros_like(self.waiting), jnp.int32(0), self.paired)


def _signs(count: int) -> np.ndarray:
    return np.resize([-1.0, 1.0], count)
