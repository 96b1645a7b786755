"""The three multivariate t distributions. Each is Y = mu + X / sqrt(tau) with X ~ N(0, Psi).

They differ only in which coordinates share a divisor tau, so every coordinate alone is a Student t.
"""

import copy
import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints
from numpyro.distributions.transforms import AffineTransform
from numpyro.distributions.util import cholesky_of_inverse, validate_sample

from dirichlet_t.distributions import densities
from dirichlet_t.distributions.base import BatchedDistribution, check_positive_definite, square_matrix
from dirichlet_t.distributions.dirichlet_gamma import DirichletGamma
from dirichlet_t.distributions.marginal import (
    NUM_REPLICATES,
    LogProbEstimate,
    classical_marginal,
    estimate_marginal,
)
from dirichlet_t.errors import InputError


class _MultivariateT(BatchedDistribution):
    """Everything that follows from the distribution of tau."""

    arg_constraints = {  # noqa: RUF012
        "nu": constraints.positive,
        "loc": constraints.real_vector,
        "scale_tril": constraints.lower_cholesky,
    }
    reparametrized_params = ["nu", "loc", "scale_tril"]  # noqa: RUF012
    support = constraints.real_vector
    nu: Array
    loc: Array
    scale_tril: Array

    def __init__(
        self,
        nu: ArrayLike,
        loc: ArrayLike = 0.0,
        scale_matrix: ArrayLike | None = None,
        *,
        precision_matrix: ArrayLike | None = None,
        scale_tril: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        loc, tril = _location_and_factor(loc, scale_matrix, precision_matrix, scale_tril)
        super().__init__(loc.shape[-1:], validate_args=validate_args, nu=nu, loc=loc, scale_tril=tril)

    @property
    def tau_distribution(self) -> dist.Distribution:
        """The distribution of the divisors. Its draws broadcast against draws of Y."""
        raise NotImplementedError

    def given_tau(self, tau: ArrayLike) -> dist.Distribution:
        """The normal distribution of an observation, given its divisors.

        Args:
            tau: The divisors. The last axis has one for each variable, or a single one for the whole row.
        """
        shape = jnp.broadcast_shapes(self.shape(), jnp.shape(tau))
        scaled = dist.MultivariateNormal(scale_tril=self.scale_tril).expand(shape[:-1])
        return dist.TransformedDistribution(scaled, AffineTransform(self.loc, 1 / jnp.sqrt(tau)))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        normal_key, tau_key = jax.random.split(key)
        white = jax.random.normal(normal_key, self.shape(sample_shape))
        scaled = jnp.einsum("...jk,...k->...j", self.scale_tril, white)
        return self.loc + scaled / jnp.sqrt(self.tau_distribution.sample(tau_key, sample_shape))

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        raise NotImplementedError(
            f"The density of {type(self).__name__} has no closed form. To score data, call "
            "estimate_log_prob(key, value). With the divisors in hand, use log_prob_given_tau(value, tau) "
            "or given_tau(tau). To infer the divisors, use dirichlet_t.fit or the library's Gibbs kernels."
        )

    def log_prob_given_tau(self, value: ArrayLike, tau: ArrayLike) -> Array:
        """The exact log density of observations, given their divisors.

        Args:
            value: The observations, with the p variables along the last axis.
            tau: The divisors. The last axis has one for each variable, or a single one for the whole row.
        """
        log_prob = densities.log_prob_given_tau(value, tau, self.loc, self.scale_tril)
        return jnp.broadcast_to(log_prob, jnp.broadcast_shapes(log_prob.shape, self.batch_shape))

    def estimate_log_prob(self, key: Array, value: ArrayLike, *, num_samples: int = 1024) -> LogProbEstimate:
        """The log density with tau integrated out, and its standard error. It is not for gradients.

        Args:
            key: A JAX random key. Each row gets its own stream, so errors add in quadrature.
            value: (..., p) observations. A NaN cell is missing, and is integrated out too.
            num_samples: Particles per row, at least 16. Rows are taken one by one, so memory grows as
                ``num_samples * p`` however many there are. `ClassicalT` is exact and uses none.
        """
        if not isinstance(num_samples, int | np.integer) or num_samples < 2 * NUM_REPLICATES:
            raise InputError(
                f"num_samples must be a whole number, at least {2 * NUM_REPLICATES}; got {num_samples!r}."
            )
        value = jnp.asarray(value, dtype=float)
        if value.shape[-1:] != self.event_shape:
            raise InputError(f"value must have shape (..., {self.event_shape[0]}); got {value.shape}.")
        return _estimate_rows(self, key, value, num_samples)

    @property
    def scale_matrix(self) -> Array:
        """The scale matrix Psi, which is the covariance when all divisors are 1."""
        return self.scale_tril @ self.scale_tril.mT

    @property
    def precision_matrix(self) -> Array:
        """The precision matrix Theta, which is the inverse of Psi."""
        whitener = densities.invert_tril(self.scale_tril)
        return whitener.mT @ whitener

    @property
    def mean(self) -> Array:
        """The mean. It is NaN if nu is at most 1, since there is then none."""
        return jnp.broadcast_to(jnp.where(self.nu[..., None] > 1, self.loc, jnp.nan), self.shape())

    @property
    def variance(self) -> Array:
        """The variances, psi_jj nu / (nu - 2).

        They are infinite if nu is at most 2, and NaN if it is at most 1.
        """
        return jnp.diagonal(self.covariance_matrix, axis1=-2, axis2=-1)

    @property
    def covariance_matrix(self) -> Array:
        """(..., p, p) the covariance of Y, with NaN where it does not exist.

        With q the probability that two coordinates share a divisor, an entry off the diagonal is::

            psi_jk [q nu / (nu - 2) + (1 - q) nu Gamma((nu - 1) / 2)^2 / (2 Gamma(nu / 2)^2)].

        It needs nu > 2, or nu > 1 when q is 0.
        """
        p = self.event_shape[0]
        nu = self.nu[..., None, None]
        diagonal = jnp.eye(p, dtype=bool)
        share = jnp.where(diagonal, 1, jnp.asarray(self._tie_probability)[..., None, None])
        together = nu / jnp.where(nu > 2, nu - 2, 1)
        apart = jnp.exp(2 * densities.log_gamma_ratio(jnp.where(nu > 1, nu, 2) / 2, -0.5))
        covariance = self.scale_matrix * (share * together + (1 - share) * apart)
        exists = nu > jnp.where(share > 0, 2, 1)
        covariance = jnp.where(exists, covariance, jnp.where(diagonal & (nu > 1), jnp.inf, jnp.nan))
        return jnp.broadcast_to(covariance, (*self.shape(), p))

    @property
    def _tie_probability(self) -> ArrayLike:
        raise NotImplementedError

    def _estimate_row(self, key: Array, value: Array, num_samples: int) -> LogProbEstimate:
        raise NotImplementedError

    def _independent_divisors(self, count: int) -> dist.Distribution:
        half = jnp.broadcast_to(self.nu[..., None] / 2, (*self.batch_shape, count))
        return dist.Gamma(half, half).to_event(1)


class ClassicalT(_MultivariateT):
    """The classical multivariate t: one divisor for the whole vector. Use it when whole rows are outliers.

    >>> t = ClassicalT(3.0, jnp.zeros(2), scale_matrix=jnp.eye(2))
    >>> round(float(t.log_prob(jnp.ones(2))), 3)
    -3.115

    Args:
        nu: The degrees of freedom, which must be positive.
        loc: The mean of each variable, or one number for all.
        scale_matrix: The p x p scale matrix Psi. Give exactly one of the three matrices. Further axes in
            front, here or in any other argument, make a batch.
        precision_matrix: The precision matrix Theta, which is the inverse of Psi.
        scale_tril: The lower Cholesky factor of Psi.
        validate_args: Whether NumPyro checks the arguments. None follows NumPyro's global setting.
    """

    _tie_probability = 1.0

    @property
    def tau_distribution(self) -> dist.Distribution:
        """Gamma(nu / 2, rate nu / 2), with event shape (1,)."""
        return self._independent_divisors(1)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return densities.classical_t_log_prob(value, self.nu, self.loc, self.scale_tril)

    def _estimate_row(self, key: Array, value: Array, num_samples: int) -> LogProbEstimate:
        return classical_marginal(value - self.loc, self.nu, self.scale_tril)


class AlternativeT(_MultivariateT):
    """The alternative t: an independent divisor for each coordinate. Use it when single cells are outliers.

    Its density has no closed form, so `log_prob` raises an error. Use `estimate_log_prob`.

    >>> t = AlternativeT(3.0, scale_matrix=jnp.array([[1.0, 0.5], [0.5, 1.0]]))
    >>> round(float(t.covariance_matrix[0, 1]), 3)
    0.955

    Args:
        nu: The degrees of freedom, which must be positive.
        loc: The mean of each variable, or one number for all.
        scale_matrix: The p x p scale matrix Psi. Give exactly one of the three matrices. Further axes in
            front, here or in any other argument, make a batch.
        precision_matrix: The precision matrix Theta, which is the inverse of Psi.
        scale_tril: The lower Cholesky factor of Psi.
        validate_args: Whether NumPyro checks the arguments. None follows NumPyro's global setting.
    """

    _tie_probability = 0.0

    @property
    def tau_distribution(self) -> dist.Distribution:
        """p independent Gamma(nu / 2, rate nu / 2) divisors."""
        return self._independent_divisors(self.event_shape[0])

    def _estimate_row(self, key: Array, value: Array, num_samples: int) -> LogProbEstimate:
        return estimate_marginal(key, value - self.loc, self.nu, None, self.scale_tril, num_samples)


class DirichletT(_MultivariateT):
    """The Dirichlet t: clusters of coordinates share a divisor. Use it when outliers come in groups.

    Its density has no closed form, so `log_prob` raises an error. Use `estimate_log_prob`.

    >>> t = DirichletT(3.0, 1.0, scale_matrix=jnp.eye(4))
    >>> y = t.sample(jax.random.key(0), (3,))
    >>> estimate, standard_error = t.estimate_log_prob(jax.random.key(1), y)
    >>> estimate.shape, bool((standard_error < 0.1).all())
    ((3,), True)

    Args:
        nu: The degrees of freedom, which must be positive.
        alpha: The concentration of the clusters. Near 0 this is `ClassicalT`, and for large values it is
            `AlternativeT`.
        loc: The mean of each variable, or one number for all.
        scale_matrix: The p x p scale matrix Psi. Give exactly one of the three matrices. Further axes in
            front, here or in any other argument, make a batch.
        precision_matrix: The precision matrix Theta, which is the inverse of Psi.
        scale_tril: The lower Cholesky factor of Psi.
        validate_args: Whether NumPyro checks the arguments. None follows NumPyro's global setting.
    """

    arg_constraints = {**_MultivariateT.arg_constraints, "alpha": constraints.positive}  # noqa: RUF012
    alpha: Array

    def __init__(
        self,
        nu: ArrayLike,
        alpha: ArrayLike,
        loc: ArrayLike = 0.0,
        scale_matrix: ArrayLike | None = None,
        *,
        precision_matrix: ArrayLike | None = None,
        scale_tril: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        loc, tril = _location_and_factor(loc, scale_matrix, precision_matrix, scale_tril)
        BatchedDistribution.__init__(
            self, loc.shape[-1:], validate_args=validate_args, nu=nu, alpha=alpha, loc=loc, scale_tril=tril
        )

    @property
    def tau_distribution(self) -> dist.Distribution:
        """`DirichletGamma` with the same nu and alpha."""
        return DirichletGamma(jnp.broadcast_to(self.nu, self.batch_shape), self.alpha, self.event_shape[0])

    @property
    def _tie_probability(self) -> Array:
        return 1 / (1 + self.alpha)

    def _estimate_row(self, key: Array, value: Array, num_samples: int) -> LogProbEstimate:
        return estimate_marginal(key, value - self.loc, self.nu, self.alpha, self.scale_tril, num_samples)


@partial(jax.jit, static_argnames="num_samples")
def _estimate_rows(t: _MultivariateT, key: Array, value: Array, num_samples: int) -> LogProbEstimate:
    """Visit the broadcast batch row by row, indexing the parameters so that none is copied per row."""
    shape = jnp.broadcast_shapes(t.batch_shape, value.shape[:-1])

    def pick(array: Array, event_dim: int, flat: Array) -> Array:
        batch = array.shape[: array.ndim - event_dim]
        sources = np.broadcast_to(np.arange(math.prod(batch)).reshape(batch), shape).ravel()
        return array.reshape(-1, *array.shape[len(batch) :])[jnp.asarray(sources)[flat]]

    def one(flat: Array) -> LogProbEstimate:
        single = copy.copy(t)
        for name, rule in t.arg_constraints.items():
            setattr(single, name, pick(getattr(t, name), rule.event_dim, flat))
        return single._estimate_row(jax.random.fold_in(key, flat), pick(value, 1, flat), num_samples)

    if 0 in shape:
        return LogProbEstimate(jnp.zeros(shape), jnp.zeros(shape))
    rows = jax.lax.map(one, jnp.arange(math.prod(shape)))
    return LogProbEstimate(*(part.reshape(shape) for part in rows))


def _location_and_factor(
    loc: ArrayLike,
    scale_matrix: ArrayLike | None,
    precision_matrix: ArrayLike | None,
    scale_tril: ArrayLike | None,
) -> tuple[Array, Array]:
    """(..., p) mu and (..., p, p) the Cholesky factor of Psi, from whichever matrix was given."""
    matrices = {"scale_matrix": scale_matrix, "precision_matrix": precision_matrix, "scale_tril": scale_tril}
    given = [(name, matrix) for name, matrix in matrices.items() if matrix is not None]
    if len(given) != 1:
        raise InputError("Give exactly one of scale_matrix, precision_matrix and scale_tril.")
    name, matrix = given[0]
    tril = square_matrix(name, matrix)
    if name != "scale_tril":
        check_positive_definite(name, tril)
        tril = jnp.linalg.cholesky(tril) if name == "scale_matrix" else cholesky_of_inverse(tril)
    loc = jnp.asarray(loc, dtype=float)
    p = tril.shape[-1]
    if loc.shape[-1:] not in [(), (1,), (p,)]:
        raise InputError(f"loc must be a number or have shape (..., {p}), to match {name}; got {loc.shape}.")
    return jnp.broadcast_to(loc, (*loc.shape[:-1], p)), tril
