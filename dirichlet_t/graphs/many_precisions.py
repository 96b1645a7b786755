"""`Precision` for many dense matrices, such as one for each subject. Each row looks up its own."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.graphs.precision import DensePrecision
from dirichlet_t.numerics.fusion import materialize, row_sum
from dirichlet_t.numerics.indexing import add_at, take
from dirichlet_t.numerics.shapes import Index


class ManyPrecisions(DensePrecision):
    """The cost of its products does not depend on the number of matrices."""

    def by_row(self, values: Float[Array, "..."]) -> Float[Array, "..."]:
        assert self.of_row is not None
        return take(jnp.moveaxis(values, 0, -1), self.of_row, values.ndim - 1)

    def _column(self, matrices: Float[Array, "matrix p p"], node: Index) -> Float[Array, "p n"]:
        return materialize(self.by_row(take(matrices, node, 1)))

    def pull(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        off_diagonal = self.off_diagonal

        def add(node: Index, total: Array) -> Array:
            return total + self._column(off_diagonal, node) * take(x, node)

        return lax.fori_loop(np.int32(0), np.int32(len(x)), add, jnp.zeros_like(x))

    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        nodes = jnp.arange(self.matrix.shape[-1], dtype=jnp.int32)
        weights = jnp.where(nodes == node, 0.0, take(self.matrix, node, 1))
        return row_sum(materialize(self.by_row(weights)) * rows_of(nodes))

    def between_clusters(
        self, x: Float[Array, "p n"], labels: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        def add(node: Index, form: Array) -> Array:
            terms = self._column(self.matrix, node) * x * take(x, node)
            return add_at(form, *materialize((take(labels, node) * count + labels, terms)))

        blank = jnp.zeros((count**2, x.shape[1]))
        return lax.fori_loop(np.int32(0), np.int32(len(x)), add, blank).reshape(count, count, -1)

    def dense_overlaps(self, x: Float[Array, "p n"]) -> Float[Array, "p p"]:
        def row(node: Index) -> Array:
            return self._column(self.matrix, node) * x @ take(x, node)

        return lax.map(row, jnp.arange(len(x), dtype=jnp.int32))
