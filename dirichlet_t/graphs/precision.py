"""The precision matrix Theta as an operator: all that an update of the rows may ask of it.

The tables x have a row for each variable and a column for each observation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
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

    matrix: Float[Array, "p p"]

    @property
    @abstractmethod
    def num_edges(self) -> Scalar: ...

    @abstractmethod
    def fold_edges(self, step: Callable[[sparse.Edges, Carry], Carry], carry: Carry) -> Carry:
        """Apply `step` to stretches of the edges, each of which appears once in each direction."""

    @abstractmethod
    def sum_over_edges(self, function: Callable[[Array], Array]) -> Scalar:
        """The sum of a function of theta_jk over the pairs j < k. The function must be 0 at 0."""

    @abstractmethod
    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        """One variable's part of `pull`. `rows_of(nodes)` gives the entries of x for those variables."""

    @abstractmethod
    def between_groups(
        self, x: Float[Array, "p n"], groups: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        """For every observation, the sum of x_j theta_jk x_k over the cells j in group c and k in group d."""

    @property
    def diagonal(self) -> Float[Array, " p"]:
        return jnp.diag(self.matrix)

    @property
    def off_diagonal(self) -> Float[Array, "p p"]:
        return jnp.where(jnp.eye(len(self.matrix), dtype=bool), 0.0, self.matrix)

    def diagonal_at(self, node: Index) -> Scalar:
        return entry(self.matrix, node, node)

    def with_matrix(self, matrix: Float[Array, "p p"]) -> Self:
        """The operator of another matrix on the same graph."""
        return replace(self, matrix=matrix)

    def pull(self, x: Float[Array, "p n"]) -> Float[Array, "p n"]:
        """The sum over k != j of theta_jk x_ki, for every cell (j, i)."""
        return self.off_diagonal @ x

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


class DensePrecision(Precision):
    """Treats every pair as an edge, so that no step depends on the graph."""

    @property
    def num_edges(self) -> Scalar:
        return (self.off_diagonal != 0).sum() / 2

    def fold_edges(self, step: Callable[[sparse.Edges, Carry], Carry], carry: Carry) -> Carry:
        weights = self.off_diagonal
        nodes = jnp.arange(len(weights), dtype=jnp.int32)

        def visit(node: Index, carry: Carry) -> Carry:
            return step(sparse.Edges(jnp.full_like(nodes, node), nodes, take(weights, node)), carry)

        return lax.fori_loop(np.int32(0), np.int32(len(weights)), visit, carry)

    def sum_over_edges(self, function: Callable[[Array], Array]) -> Scalar:
        return function(self.matrix[jnp.triu_indices(len(self.matrix), 1)]).sum()

    def pull_on(self, node: Index, rows_of: Callable[[Array], Array], n: int) -> Float[Array, " n"]:
        nodes = jnp.arange(len(self.matrix), dtype=jnp.int32)
        return jnp.where(nodes == node, 0.0, take(self.matrix, node)) @ rows_of(nodes)

    def between_groups(
        self, x: Float[Array, "p n"], groups: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        parts = jnp.where(groups.T[:, None] == jnp.arange(count)[:, None], x.T[:, None], 0.0)
        return jnp.einsum("icj,idj->cdi", parts @ self.matrix, parts)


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
            return total + row_sum(some.weight[:, None] * rows_of(some.target))

        return sparse.fold_edges(add, self.matrix, self.edges, jnp.zeros(n), node)

    def between_groups(
        self, x: Float[Array, "p n"], groups: Int[Array, "p n"], count: int
    ) -> Float[Array, "count count n"]:
        n = x.shape[1]

        def add(form: Array, first: Array, second: Array, terms: Array) -> Array:
            return add_at(form, *materialize((first * count + second, terms)))

        def add_edges(some: sparse.Edges, form: Array) -> Array:
            terms = some.weight[:, None] * x[some.source] * x[some.target]
            return add(form, groups[some.source], groups[some.target], terms)

        diagonal = add(jnp.zeros((count**2, n)), groups, groups, self.diagonal[:, None] * x**2)
        return self.fold_edges(add_edges, diagonal).reshape(count, count, n)


class SparsePrecision(ListedPrecision):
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


def precision_operator(
    matrix: Float[Array, "p p"], adjacency: Bool[Array, "p p"], lockstep: bool = False
) -> Precision:
    """The quickest operator for this form of the sweep and this number of variables."""
    if lockstep:
        return DensePrecision(matrix)
    kind = ListedPrecision if len(matrix) <= DENSE_UP_TO else SparsePrecision
    return kind(matrix, sparse.list_edges(adjacency))
