"""The Dirichlet gamma distribution: the clustered divisors of a Dirichlet t."""

from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.util import validate_sample

from dirichlet_t.distributions.base import BatchedDistribution
from dirichlet_t.distributions.densities import dirichlet_gamma_log_prob
from dirichlet_t.errors import InputError


class _PositiveWithTies(constraints.ParameterFreeConstraint):
    """Positive vectors in which exact ties have positive probability."""

    event_dim = 1

    def __call__(self, value: Any) -> Any:
        return (value > 0).all(axis=-1)

    def feasible_like(self, prototype: Any) -> Array:
        return jnp.ones_like(prototype)


@biject_to.register(_PositiveWithTies)
def _refuse_gradient_samplers(constraint: _PositiveWithTies) -> NoReturn:
    raise NotImplementedError(
        "A DirichletGamma site cannot be latent under NUTS or an automatic guide: they never propose a tie, "
        "so they would fit the alternative t. Use dirichlet_t.fit or the library's Gibbs kernels."
    )


class DirichletGamma(BatchedDistribution):
    """p draws from one Dirichlet process with concentration alpha and base Gamma(nu / 2, rate nu / 2).

    Each coordinate has that gamma distribution, and two are equal with probability 1 / (1 + alpha).
    ``log_prob`` is the probability of the pattern of exact ties times the density of the distinct values.
    It serves to learn nu and alpha from given divisors; NUTS cannot sample the divisors themselves.

    >>> DirichletGamma(3.0, 1.0, 5).sample(jax.random.key(0), (2,)).shape
    (2, 5)

    Args:
        nu: The degrees of freedom, which must be positive.
        alpha: The concentration. Larger values give more clusters.
        dimension: The number of coordinates, p.
        validate_args: Whether NumPyro checks the arguments. None follows NumPyro's global setting.
    """

    arg_constraints = {"nu": constraints.positive, "alpha": constraints.positive}  # noqa: RUF012
    support = _PositiveWithTies()
    nu: Array
    alpha: Array

    def __init__(
        self, nu: ArrayLike, alpha: ArrayLike, dimension: int, *, validate_args: bool | None = None
    ) -> None:
        if not isinstance(dimension, int | np.integer) or dimension < 1:
            raise InputError(f"dimension must be a positive whole number; got {dimension!r}.")
        super().__init__((int(dimension),), validate_args=validate_args, nu=nu, alpha=alpha)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        value_key, cluster_key = jax.random.split(key)
        shape = self.shape(sample_shape)
        half = self.nu[..., None] / 2
        values = jax.random.gamma(value_key, half, shape) / half
        return jnp.take_along_axis(values, _sample_clusters(cluster_key, self.alpha, shape), axis=-1)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return dirichlet_gamma_log_prob(value, self.nu, self.alpha)

    @property
    def mean(self) -> Array:
        return jnp.ones(self.shape())

    @property
    def variance(self) -> Array:
        return jnp.broadcast_to(2 / self.nu[..., None], self.shape())

    @property
    def covariance_matrix(self) -> Array:
        """(..., p, p): 2 / nu on the diagonal, and that over 1 + alpha off it."""
        diagonal = jnp.eye(self.event_shape[0], dtype=bool)
        return self.variance[..., None] * jnp.where(diagonal, 1, 1 / (1 + self.alpha[..., None, None]))


def _sample_clusters(key: Array, alpha: Array, shape: tuple[int, ...]) -> Array:
    """The first member of each coordinate's cluster, under the Chinese restaurant process.

    Coordinate j points at each earlier one with probability 1 / (j + alpha), and otherwise at itself.
    Doubling the pointers finds every root in log2(p) rounds.
    """
    index = jnp.arange(shape[-1])
    seat = jax.random.uniform(key, shape) * (index + alpha[..., None])
    pointers = jnp.minimum(seat, index).astype(int)
    for _ in range(shape[-1].bit_length()):
        pointers = jnp.take_along_axis(pointers, pointers, axis=-1)
    return pointers
