"""The precision matrix Theta as an operator: all that an update of the rows may ask of it.

The tables x have a row for each variable and a column for each observation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dirichlet_t.graphs import sparse
from dirichlet_t.numerics.fusion import row_sum
from dirichlet_t.numerics.indexing import entry
from dirichlet_t.numerics.shapes import Index, Scalar

Carry = TypeVar("Carry")
DENSE_UP_TO = 100  # for so few variables, a dense product is quicker whatever the graph


@dataclass(frozen=True)
class Precision:
    """Multiplies whole tables by the dense matrix, and visits the edges for anything smaller."""

    matrix: Float[Array, "p p"]
    edges: sparse.EdgeList

    @property
    def diagonal(self) -> Float[Array, " p"]:
        return jnp.diag(self.matrix)

    @property
    def num_edges(self) -> Scalar:
        return self.edges.offsets[-1] / 2

    def diagonal_at(self, node: Index) -> Scalar:
        return entry(self.matrix, node, node)

    def with_matrix(self, matrix: Float[Array, "p p"]) -> "Precision":
        """The operator of another matrix on the same graph."""
        return replace(self, matrix=matrix)

    def fold_edges(self, step: Callable[[sparse.Edges, Carry], Carry], carry: Carry) -> Carry:
        """Apply `step` to stretches of the edges, each of which appears once in each direction."""
        return sparse.fold_edges(step, self.matrix, self.edges, carry)

    def pull(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        """The sum over k != j of theta_jk x_ki, for every cell (j, i)."""
        on_diagonal = jnp.eye(len(self.matrix), dtype=bool)
        return jnp.where(on_diagonal, 0.0, self.matrix) @ x

    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        """One variable's part of `pull`. `rows_of(nodes)` gives the entries of x for those variables."""

        def add(some: sparse.Edges, total: Array) -> Array:
            return total + row_sum(some.weight[:, None] * rows_of(some.target))

        return sparse.fold_edges(add, self.matrix, self.edges, jnp.zeros(n), node)

    def times(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        """Theta x_i for every observation i."""
        return self.diagonal[:, None] * x + self.pull(x)

    def cross_terms(self, x: Float[Array, "p n"]) -> Float[Array, " n"]:
        """The sum over j != k of x_ji theta_jk x_ki, for every observation i."""
        return (x * self.pull(x)).sum(0)

    def quadratic_forms(self, x: Float[Array, "p n"]) -> Float[Array, " n"]:
        """x_i' Theta x_i for every observation i."""
        return (self.diagonal[:, None] * x**2).sum(0) + self.cross_terms(x)

    def overlaps(self, x: Float[Array, "p n"]) -> Float[Array, "p p"]:
        """Theta times the sum over observations of x_i x_i', entry by entry."""
        return self.matrix * (x @ x.T)


class SparsePrecision(Precision):
    """Visits the edges for whole tables too, so that the cost follows the size of the graph."""

    def pull(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        def add(some: sparse.Edges, total: Array) -> Array:
            return total.at[some.source].add(some.weight[:, None] * x[some.target])

        return self.fold_edges(add, jnp.zeros_like(x))

    def cross_terms(self, x: Float[Array, "p n"]) -> Float[Array, " n"]:
        def add(some: sparse.Edges, total: Array) -> Array:
            return total + (some.weight[:, None] * x[some.source] * x[some.target]).sum(0)

        return self.fold_edges(add, jnp.zeros(x.shape[1]))

    def overlaps(self, x: Float[Array, "p n"]) -> Float[Array, "p p"]:
        def add(some: sparse.Edges, total: Array) -> Array:
            products = (x[some.source] * x[some.target]).sum(1)
            return total.at[some.source, some.target].add(some.weight * products)

        return self.fold_edges(add, jnp.diag(self.diagonal * (x**2).sum(1)))


def precision_operator(matrix: Float[Array, "p p"], adjacency: Bool[Array, "p p"]) -> Precision:
    """The quicker of the two operators for this number of variables."""
    kind = Precision if len(matrix) <= DENSE_UP_TO else SparsePrecision
    return kind(matrix, sparse.list_edges(adjacency))
