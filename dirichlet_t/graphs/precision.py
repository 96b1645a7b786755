"""The precision matrix Theta as an operator: all that an update of the rows may ask of it.

The tables x have a row for each variable and a column for each observation. Where observations fall into
groups, there is a matrix for each group, and Theta stands for that of the observation's own group.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.graphs import sparse
from dirichlet_t.numerics.fusion import materialize, row_sum
from dirichlet_t.numerics.indexing import add_at, entry, take
from dirichlet_t.numerics.shapes import Index, Scalar

Carry = TypeVar("Carry")
DENSE_UP_TO = 100  # for so few variables, a dense product is quicker whatever the graph


@dataclass(frozen=True)
class Precision(ABC):
    """Multiplies whole tables by the dense matrix. Its subclasses differ in how they visit the edges."""

    matrix: Float[Array, "*group p p"]
    of_row: Int[Array, " n"] | None  # each observation's group, if there are groups

    @property
    @abstractmethod
    def num_edges(self) -> Scalar:
        """The pairs that are joined in any group."""

    @abstractmethod
    def fold_edges(self, step: Callable[[sparse.Edges, Carry], Carry], carry: Carry) -> Carry:
        """Apply `step` to stretches of the edges, each of which appears once in each direction."""

    @abstractmethod
    def sum_over_edges(self, function: Callable[[Array], Array]) -> Scalar:
        """The sum of a function of theta_jk over the pairs j < k, and any groups. It must be 0 at 0."""

    @abstractmethod
    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        """One variable's part of `pull`. `rows_of(nodes)` gives the entries of x for those variables."""

    @abstractmethod
    def between_clusters(
        self, x: Float[Array, "p n"], labels: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        """For every observation, the sum of x_j theta_jk x_k over the cells j in cluster c and k in d."""

    def by_row(self, values: Float[Array, "..."]) -> Float[Array, "..."]:
        """Values that came from `matrix`, with a last axis of observations in place of a first of groups."""
        return self._of_own_group(values[..., None])

    def _of_own_group(self, tables: Float[Array, "..."]) -> Float[Array, "..."]:
        """From a table for each group, whose last axis counts observations, each observation's own part."""
        if self.of_row is None:
            return tables
        return reduce(
            lambda chosen, g: jnp.where(self.of_row == g, tables[g], chosen), range(1, len(tables)), tables[0]
        )

    @property
    def diagonal(self) -> Float[Array, "p _"]:
        """theta_jj for every cell. Without groups, one column serves all observations."""
        return self.by_row(jnp.diagonal(self.matrix, axis1=-2, axis2=-1))

    @property
    def variances(self) -> Float[Array, "p _"]:
        """The diagonal of the inverse."""
        factor = jnp.linalg.cholesky(self.matrix, symmetrize_input=False)
        identity = jnp.broadcast_to(jnp.eye(factor.shape[-1]), factor.shape)
        return self.by_row((solve_triangular(factor, identity, lower=True) ** 2).sum(-2))

    @property
    def off_diagonal(self) -> Float[Array, "*group p p"]:
        return jnp.where(jnp.eye(self.matrix.shape[-1], dtype=bool), 0.0, self.matrix)

    def diagonal_at(self, node: Index) -> Float[Array, "*#n"]:
        if self.of_row is None:
            return entry(self.matrix, node, node)
        return self.by_row(take(take(self.matrix, node, 1), node, 1))

    def with_matrix(self, matrix: Float[Array, "*group p p"]) -> "Precision":
        """The operator of another matrix on the same graph."""
        return replace(self, matrix=matrix)

    def for_rows(self, rows: Int[Array, " rows"]) -> "Precision":
        """The operator for a table of these observations."""
        return self if self.of_row is None else replace(self, of_row=self.of_row[rows])

    def pull(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        """The sum over k != j of theta_jk x_ki, for every cell (j, i)."""
        return self._of_own_group(self.off_diagonal @ x)

    def times(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        """Theta x_i for every observation i."""
        return self.diagonal * x + self.pull(x)

    def cross_terms(self, x: Float[Array, "p n"]) -> Float[Array, " n"]:
        """The sum over j != k of x_ji theta_jk x_ki, for every observation i."""
        return (x * self.pull(x)).sum(0)

    def quadratic_forms(self, x: Float[Array, "p n"]) -> Float[Array, " n"]:
        """x_i' Theta x_i for every observation i."""
        return (self.diagonal * x**2).sum(0) + self.cross_terms(x)

    def overlaps(self, x: Float[Array, "p n"]) -> Float[Array, "p p"]:
        """The sum over observations of Theta times x_i x_i', entry by entry."""
        return self.dense_overlaps(x)

    def dense_overlaps(self, x: Float[Array, "p n"]) -> Float[Array, "p p"]:
        """`overlaps` without a visit to the edges, which is quicker for a few observations."""
        if self.of_row is None:
            return self.matrix * (x @ x.T)
        return row_sum(self.matrix * scatter_by_group(x, self.of_row, len(self.matrix)))


class DensePrecision(Precision):
    """Treats every pair as an edge, so that no step depends on the graph."""

    @property
    def num_edges(self) -> Scalar:
        p = self.matrix.shape[-1]
        return (self.off_diagonal != 0).reshape(-1, p, p).any(0).sum() / 2

    def fold_edges(self, step: Callable[[sparse.Edges, Carry], Carry], carry: Carry) -> Carry:
        weights = self.off_diagonal
        nodes = jnp.arange(weights.shape[-1], dtype=jnp.int32)

        def visit(node: Index, carry: Carry) -> Carry:
            leaving = take(weights, node, weights.ndim - 2)
            return step(sparse.Edges(jnp.full_like(nodes, node), nodes, leaving), carry)

        return lax.fori_loop(np.int32(0), np.int32(len(nodes)), visit, carry)

    def sum_over_edges(self, function: Callable[[Array], Array]) -> Scalar:
        return function(self.matrix[..., *jnp.triu_indices(self.matrix.shape[-1], 1)]).sum()

    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        nodes = jnp.arange(self.matrix.shape[-1], dtype=jnp.int32)
        weights = jnp.where(nodes == node, 0.0, take(self.matrix, node, self.matrix.ndim - 2))
        return self._of_own_group(weights @ rows_of(nodes))

    def between_clusters(
        self, x: Float[Array, "p n"], labels: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        parts = jnp.where(labels.T[:, None] == jnp.arange(count)[:, None], x.T[:, None], 0.0)
        images = parts @ self.matrix[..., None, :, :] if self.of_row is not None else parts @ self.matrix
        return self._of_own_group(jnp.einsum("...icj,idj->...cdi", images, parts))


@dataclass(frozen=True)
class ListedPrecision(Precision):
    """Visits a list of the edges for anything smaller than a whole table."""

    edges: sparse.EdgeList

    @property
    def num_edges(self) -> Scalar:
        return self.edges.offsets[-1] / 2

    def fold_edges(self, step: Callable[[sparse.Edges, Carry], Carry], carry: Carry) -> Carry:
        return sparse.fold_edges(step, self.matrix, self.edges, carry)

    def sum_over_edges(self, function: Callable[[Array], Array]) -> Scalar:
        return self.fold_edges(lambda some, total: total + function(some.weight).sum() / 2, jnp.zeros(()))

    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        def add(some: sparse.Edges, total: Array) -> Array:
            return total + row_sum(self.by_row(some.weight) * rows_of(some.target))

        return sparse.fold_edges(add, self.matrix, self.edges, jnp.zeros(n), node)

    def between_clusters(
        self, x: Float[Array, "p n"], labels: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        n = x.shape[1]

        def add(form: Array, first: Array, second: Array, terms: Array) -> Array:
            return add_at(form, *materialize((first * count + second, terms)))

        def add_edges(some: sparse.Edges, form: Array) -> Array:
            return add(form, labels[some.source], labels[some.target], self._products(some, x))

        diagonal = add(jnp.zeros((count**2, n)), labels, labels, self.diagonal * x**2)
        return self.fold_edges(add_edges, diagonal).reshape(count, count, n)

    def _products(self, some: sparse.Edges, x: Float[Array, "p n"]) -> Float[Array, "some n"]:
        """x_j theta_jk x_k for these edges."""
        return self.by_row(some.weight) * x[some.source] * x[some.target]


class SparsePrecision(ListedPrecision):
    """Visits the edges for whole tables too, so that the cost follows the size of the graph."""

    def pull(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        def add(some: sparse.Edges, total: Array) -> Array:
            return total.at[some.source].add(self.by_row(some.weight) * x[some.target])

        return self.fold_edges(add, jnp.zeros_like(x))

    def cross_terms(self, x: Float[Array, "p n"]) -> Float[Array, " n"]:
        return self.fold_edges(
            lambda some, total: total + self._products(some, x).sum(0), jnp.zeros(len(x.T))
        )

    def overlaps(self, x: Float[Array, "p n"]) -> Float[Array, "p p"]:
        def add(some: sparse.Edges, total: Array) -> Array:
            return total.at[some.source, some.target].add(self._products(some, x).sum(1))

        return self.fold_edges(add, jnp.diag((self.diagonal * x**2).sum(1)))


def scatter_by_group(
    x: Float[Array, "p n"], of_row: Int[Array, " n"], count: int
) -> Float[Array, "group p p"]:
    """For each group, the sum of x_i x_i' over its observations."""
    return jnp.stack([jnp.where(of_row == g, x, 0.0) @ x.T for g in range(count)])


def precision_operator(
    matrix: Float[Array, "*group p p"],
    adjacency: Bool[Array, "p p"],
    lockstep: bool = False,
    of_row: Int[Array, " n"] | None = None,
) -> Precision:
    """The quickest operator for this form of the sweep and this size. `adjacency` has every group's edges."""
    if lockstep:
        return DensePrecision(matrix, of_row)
    kind = ListedPrecision if matrix.size <= DENSE_UP_TO * len(adjacency) else SparsePrecision
    return kind(matrix, of_row, sparse.list_edges(adjacency))
