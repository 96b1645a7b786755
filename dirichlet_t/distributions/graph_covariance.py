"""Covariance matrices whose inverse is zero off a decomposable graph, as a chain of regressions.

Along a perfect order, node j is regressed on its earlier neighbours, its parents P:
X_j = b_j' X_P + noise of variance d_j. Any b and positive d give such a matrix, and each arises once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.transforms import Transform

from dirichlet_t.distributions.densities import invert_tril, log_det_tril
from dirichlet_t.graphs.chordal import perfect_order


class Families(NamedTuple):
    """A perfect order and each node's parents, padded to the largest number m.

    Attributes:
        order: (p,) the nodes.
        parents: (p, m) node numbers.
        present: (p, m) false in the padding.
    """

    order: Any
    parents: Any
    present: Any


class Regressions(NamedTuple):
    """Every node's regression on its parents.

    Attributes:
        slopes: (..., p, m) b, zero in the padding.
        variances: (..., p) d.
        parent_tril: (..., p, m, m) the Cholesky factor of the parents' block, padded with the identity.
    """

    slopes: Array
    variances: Array
    parent_tril: Array


@dataclass(frozen=True)
class DecomposableGraph:
    """A graph that can be hashed, and so can be static under ``jax.jit``."""

    size: int
    bits: bytes

    @classmethod
    def from_adjacency(cls, adjacency: np.ndarray) -> "DecomposableGraph":
        perfect_order(adjacency)
        return cls(len(adjacency), adjacency.tobytes())

    @property
    def adjacency(self) -> np.ndarray:
        return np.frombuffer(self.bits, dtype=bool).reshape(self.size, self.size)

    @cached_property
    def families(self) -> Families:
        return self.families_from(0)

    def families_from(self, first: int) -> Families:
        """The families of an order that starts at ``first``. Their width is the same for every order."""
        order = perfect_order(self.adjacency, first=first)
        position = np.argsort(order)
        is_parent = self.adjacency & (position[None, :] < position[:, None])
        parents = np.argsort(~is_parent, axis=1, kind="stable")[:, : max(1, is_parent.sum(axis=1).max())]
        present = np.take_along_axis(is_parent, parents, axis=1)
        return Families(order.astype(np.int32), parents.astype(np.int32), present)


def regress(matrix: Array, families: Families) -> Regressions:
    """The regressions of a (..., p, p) matrix. Only its diagonal and the graph's entries are read."""
    _, parents, present = families
    nodes = jnp.arange(len(parents))
    block = matrix[..., parents[:, :, None], parents[:, None, :]]
    block = jnp.where(present[:, :, None] & present[:, None, :], block, jnp.eye(parents.shape[1]))
    cross = jnp.where(present, matrix[..., nodes[:, None], parents], 0)
    tril = jnp.linalg.cholesky(block)
    slopes = cho_solve((tril, True), cross[..., None])[..., 0]
    return Regressions(slopes, matrix[..., nodes, nodes] - jnp.sum(slopes * cross, axis=-1), tril)


def assemble(slopes: Array, variances: Array, families: Families) -> Array:
    """(..., p, p) the covariance of the regressions: inverse(I - B) D inverse(I - B)'."""
    order, parents, present = families
    p = len(order)
    weights = jnp.zeros((*slopes.shape[:-1], p))
    weights = weights.at[..., jnp.arange(p)[:, None], parents].add(jnp.where(present, slopes, 0))
    paths = invert_tril(jnp.eye(p) - weights[..., order[:, None], order])
    factor = (paths * jnp.sqrt(variances[..., None, order]))[..., jnp.argsort(order), :]
    return factor @ factor.mT


def complete(matrix: Array, families: Families) -> Array:
    """The one matrix that agrees with ``matrix`` on the graph and whose inverse is zero off it."""
    slopes, variances, _ = regress(matrix, families)
    return assemble(slopes, variances, families)


class _OnGraph:
    """The pytree protocol of a constraint or transform that holds nothing but a graph."""

    def __init__(self, graph: DecomposableGraph) -> None:
        self.graph = graph

    def tree_flatten(self) -> tuple[tuple, tuple]:
        return (), ((), {"graph": self.graph})

    def eq(self, other: object, static: bool = False) -> bool:
        return isinstance(other, type(self)) and self.graph == other.graph


class GraphCovariance(_OnGraph, constraints.Constraint):
    """Positive definite matrices whose inverse is zero off the graph, up to rounding."""

    event_dim = 2

    def __call__(self, value: Any) -> Array:
        value = jnp.asarray(value, dtype=float)
        scale = jnp.sqrt(jnp.diagonal(value, axis1=-2, axis2=-1))
        gap = (value - complete(value, self.graph.families)) / scale[..., :, None] / scale[..., None, :]
        return jnp.all(jnp.abs(gap) <= jnp.finfo(value.dtype).eps ** (1 / 3), axis=(-2, -1))

    def feasible_like(self, prototype: Any) -> Array:
        return jnp.broadcast_to(jnp.eye(self.graph.size), jnp.shape(prototype))


class GraphCovarianceTransform(_OnGraph, Transform):
    """From a real vector (log d, then b) to the matrix, so that NUTS can move on the graph's support."""

    domain = constraints.real_vector

    @property
    def codomain(self) -> GraphCovariance:  # type: ignore
        return GraphCovariance(self.graph)

    def __call__(self, x: Any) -> Array:
        families = self.graph.families
        p = self.graph.size
        slopes = jnp.zeros(x.shape[:-1] + families.present.shape)
        slopes = slopes.at[(..., *np.nonzero(families.present))].set(x[..., p:])
        return assemble(slopes, jnp.exp(x[..., :p]), families)

    def _inverse(self, y: Any) -> Array:
        slopes, variances, _ = regress(jnp.asarray(y), self.graph.families)
        return jnp.concatenate([jnp.log(variances), slopes[..., self.graph.families.present]], axis=-1)

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Array:
        """With respect to the diagonal and one entry per edge: prod_j d_j det(Sigma_PP)."""
        parent_tril = regress(y, self.graph.families).parent_tril
        return jnp.sum(x[..., : self.graph.size] + 2 * log_det_tril(parent_tril), axis=-1)

    def forward_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape[:-1], self.graph.size, self.graph.size)

    def inverse_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape[:-2], self.graph.size + int(self.graph.families.present.sum()))


biject_to.register(GraphCovariance, lambda constraint: GraphCovarianceTransform(constraint.graph))
