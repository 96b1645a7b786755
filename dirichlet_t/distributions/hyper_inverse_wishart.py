"""The hyper inverse Wishart distribution, the conjugate prior of a decomposable Gaussian model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike
from numpyro.distributions import constraints
from numpyro.distributions.util import validate_sample

from dirichlet_t.distributions.base import BatchedDistribution, check_positive_definite, square_matrix
from dirichlet_t.distributions.densities import invert_tril, log_det_tril
from dirichlet_t.distributions.graph_covariance import (
    DecomposableGraph,
    Families,
    GraphCovariance,
    assemble,
    complete,
    regress,
)
from dirichlet_t.errors import InputError
from dirichlet_t.graphs.chordal import as_adjacency


class HyperInverseWishart(BatchedDistribution):
    """HIW(G, delta, Phi): covariance matrices Sigma whose inverse is zero off a decomposable graph G.

    The block of a clique C is inverse Wishart with ``delta + |C| - 1`` degrees of freedom and scale Phi_CC.
    Equivalently, the regressions of the nodes on their parents P along a perfect order are independent::

        d_j ~ InverseGamma((delta + |P|) / 2, rate Phi_jj.P / 2),
        b_j ~ N(inverse(Phi_PP) Phi_Pj, d_j inverse(Phi_PP)).

    ``log_prob`` is the density of the free entries: the diagonal and one entry per edge. NUTS can sample it.

    >>> chain = np.eye(3, k=1) + np.eye(3, k=-1)
    >>> sigma = HyperInverseWishart(chain, 5.0, jnp.eye(3)).sample(jax.random.key(0))
    >>> bool(abs(jnp.linalg.inv(sigma)[0, 2]) < 1e-4)
    True

    Args:
        adjacency: The graph G, as a p x p matrix of booleans. It must be concrete, since it is static under
            ``jax.jit``.
        delta: The degrees of freedom, which must be positive.
        scale_matrix: The p x p positive definite matrix Phi.
        validate_args: Whether NumPyro checks the arguments. None follows NumPyro's global setting.
    """

    arg_constraints = {  # noqa: RUF012
        "delta": constraints.positive,
        "scale_matrix": constraints.positive_definite,
    }
    reparametrized_params = ["delta", "scale_matrix"]  # noqa: RUF012
    pytree_aux_fields = ("_graph",)
    delta: Array
    scale_matrix: Array

    def __init__(
        self, adjacency: Any, delta: ArrayLike, scale_matrix: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        if isinstance(adjacency, jax.core.Tracer):
            raise InputError("adjacency cannot be traced. Close over a NumPy array, not an argument of jit.")
        self._graph = DecomposableGraph.from_adjacency(as_adjacency(adjacency))
        scale = square_matrix("scale_matrix", scale_matrix)
        p = self._graph.size
        if scale.shape[-1] != p:
            raise InputError(f"scale_matrix must be {p} x {p}, like adjacency; got shape {scale.shape}.")
        check_positive_definite("scale_matrix", scale)
        scale = (scale + scale.mT) / 2
        super().__init__((p, p), validate_args=validate_args, delta=delta, scale_matrix=scale)

    @property
    def adjacency(self) -> np.ndarray:
        """(p, p) G, as read-only booleans."""
        return self._graph.adjacency

    @constraints.dependent_property(is_discrete=False, event_dim=2)
    def support(self) -> GraphCovariance:
        return GraphCovariance(self._graph)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        variance_key, slope_key = jax.random.split(key)
        families = self._graph.families
        prior = regress(self.scale_matrix, families)
        shape = self.shape(sample_shape)[:-1]
        variances = prior.variances / (2 * jax.random.gamma(variance_key, self._gamma_shapes, shape))
        white = jax.random.normal(slope_key, (*shape, families.parents.shape[1]))
        noise = jnp.einsum("...lk,...l->...k", invert_tril(prior.parent_tril), white)
        return assemble(prior.slopes + jnp.sqrt(variances)[..., None] * noise, variances, families)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        families = self._graph.families
        shapes = self._gamma_shapes
        prior = regress(self.scale_matrix, families)
        drawn = regress(jnp.asarray(value, float), families)
        ratio = prior.variances / (2 * drawn.variances)
        of_variances = shapes * jnp.log(ratio) - ratio - gammaln(shapes) - jnp.log(drawn.variances)
        white = jnp.einsum("...kl,...k->...l", prior.parent_tril, drawn.slopes - prior.slopes)
        of_slopes = (
            log_det_tril(prior.parent_tril)
            - families.present.sum(axis=1) * jnp.log(2 * jnp.pi * drawn.variances) / 2
            - jnp.sum(white**2, axis=-1) / (2 * drawn.variances)
        )
        return jnp.sum(of_variances + of_slopes - 2 * log_det_tril(drawn.parent_tril), axis=-1)

    @property
    def mean(self) -> Array:
        """(..., p, p) Phi / (delta - 2) on the graph, completed off it. It needs delta > 2."""
        delta = self.delta[..., None, None]
        mean = complete(self.scale_matrix, self._graph.families) / jnp.where(delta > 2, delta - 2, 1)
        return self._moment(mean, delta > 2, jnp.where(jnp.eye(self._graph.size), jnp.inf, jnp.nan))

    @property
    def variance(self) -> Array:
        """(..., p, p) the variance of each entry. It is finite for delta > 4."""
        p = self._graph.size
        rooted = jax.tree.map(lambda *parts: np.stack(parts), *map(self._graph.families_from, range(p)))

        def second_moments(delta: Array, scale: Array) -> Array:
            return jax.lax.map(lambda families: _second_moments(delta, scale, families), rooted)

        finite = self.delta > 4
        second = jnp.vectorize(second_moments, signature="(),(p,p)->(p,p)")(
            jnp.where(finite, self.delta, 5), self.scale_matrix
        )
        otherwise = jnp.where(self.delta > 2, jnp.inf, jnp.nan)[..., None, None]
        return self._moment(second - self.mean**2, finite[..., None, None], otherwise)

    @property
    def _gamma_shapes(self) -> Array:
        return (self.delta[..., None] + self._graph.families.present.sum(axis=1)) / 2

    def _moment(self, value: Array, finite: Array, otherwise: Array) -> Array:
        """Entries between two components of the graph are always zero, whatever delta is."""
        component = scipy.sparse.csgraph.connected_components(self.adjacency, directed=False)[1]
        connected = component == component[:, None]
        return jnp.where(connected, jnp.where(finite, value, otherwise), 0)


def _second_moments(delta: Array, scale: Array, families: Families) -> Array:
    """(p,) E[Sigma_jk^2] for the node k that comes first in the order.

    Column k obeys v_j = b_j' v_P with b_j independent of v_P, so E[v v'] can be built node by node.
    """
    order, parents, present = families
    slopes, variances, parent_tril = regress(scale, families)
    whiteners = invert_tril(parent_tril) * present[:, None, :]
    mean_variances = variances / (delta + present.sum(axis=1) - 2)

    def add(moments: Array, node: Array) -> tuple[Array, None]:
        rows = moments[parents[node]]
        cross = slopes[node] @ rows
        spread = jnp.trace(whiteners[node] @ rows[:, parents[node]] @ whiteners[node].T)
        cross = cross.at[node].set(cross[parents[node]] @ slopes[node] + mean_variances[node] * spread)
        return moments.at[node].set(cross).at[:, node].set(cross), None

    root = order[0]
    start = jnp.zeros_like(scale).at[root, root].set(variances[root] ** 2 / ((delta - 2) * (delta - 4)))
    return jnp.diag(jax.lax.scan(add, start, order[1:])[0])
