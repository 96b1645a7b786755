"""Exact log densities as pure JAX functions. They broadcast over leading axes and have gradients."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from dirichlet_t.distributions.base import square_matrix
from dirichlet_t.errors import InputError

_STIRLING_FROM = 15.0


def gaussian_log_prob(value: ArrayLike, loc: ArrayLike, scale_tril: ArrayLike) -> Array:
    """The log density of each row under the multivariate normal distribution.

    >>> round(float(gaussian_log_prob(jnp.zeros(2), 0.0, jnp.eye(2))), 4)
    -1.8379

    Args:
        value: The observations, with the p variables along the last axis.
        loc: The mean of each variable, or one number for all.
        scale_tril: The lower Cholesky factor of the p x p scale matrix Psi, whose inverse is the precision
            matrix.
    """
    tril = square_matrix("scale_tril", scale_tril)
    distance = _mahalanobis(_residuals(value, loc), tril)
    return -(distance + tril.shape[-1] * jnp.log(2 * jnp.pi)) / 2 - log_det_tril(tril)


def classical_t_log_prob(value: ArrayLike, nu: ArrayLike, loc: ArrayLike, scale_tril: ArrayLike) -> Array:
    """The log density of each row under the classical multivariate t distribution.

    Args:
        value: The observations, with the p variables along the last axis.
        nu: The degrees of freedom, which must be positive.
        loc: The mean of each variable, or one number for all.
        scale_tril: The lower Cholesky factor of the p x p scale matrix Psi, whose inverse is the precision
            matrix.
    """
    tril = square_matrix("scale_tril", scale_tril)
    distance = _mahalanobis(_residuals(value, loc), tril)
    return spherical_t_log_prob(distance, jnp.asarray(nu, dtype=float), tril.shape[-1]) - log_det_tril(tril)


def spherical_t_log_prob(distance: Array, nu: ArrayLike, p: ArrayLike) -> Array:
    """The classical t with Psi = I, at a squared distance d from its centre.

    Gamma((nu + p) / 2) / Gamma(nu / 2) * (pi nu)^(-p / 2) * (1 + d / nu)^(-(nu + p) / 2)
    """
    constant = log_gamma_ratio(nu / 2, p / 2) - p / 2 * jnp.log(2 * jnp.pi)
    return constant - (nu + p) / 2 * jnp.log1p(distance / nu)


def log_prob_given_tau(value: ArrayLike, tau: ArrayLike, loc: ArrayLike, scale_tril: ArrayLike) -> Array:
    """The log density of each row under any of the t models, given its divisors.

    The density is N(sqrt(tau) (y - mu); 0, Psi) times the product of sqrt(tau) over the variables.

    Args:
        value: The observations, with the p variables along the last axis.
        tau: The divisors. The last axis has one for each variable, or a single one for the whole row.
        loc: The mean of each variable, or one number for all.
        scale_tril: The lower Cholesky factor of the p x p scale matrix Psi, whose inverse is the precision
            matrix.
    """
    tau = jnp.asarray(tau, dtype=float)
    scaled = jnp.sqrt(tau) * _residuals(value, loc)
    jacobian = jnp.broadcast_to(jnp.log(tau), scaled.shape).sum(axis=-1) / 2
    return gaussian_log_prob(scaled, 0.0, scale_tril) + jacobian


def divisor_log_prob(tau: ArrayLike, nu: ArrayLike) -> Array:
    """The log density of each divisor under its prior, which is Gamma(nu / 2, rate nu / 2).

    Args:
        tau: The divisors, in an array of any shape.
        nu: The degrees of freedom, which must be positive.
    """
    shape = jnp.asarray(nu, dtype=float) / 2
    tau = jnp.asarray(tau, dtype=float)
    log_tau = jnp.log(jnp.where(tau <= 0, 1.0, tau))
    return jnp.where(tau <= 0, -jnp.inf, _log_gamma_height(shape) + shape * (log_tau - (tau - 1)) - log_tau)


def partition_log_prob(labels: ArrayLike, alpha: ArrayLike) -> Array:
    """The log probability that a Dirichlet process divides a row's cells into the given clusters.

    K clusters of the sizes n_k have the probability alpha^K Gamma(alpha) / Gamma(alpha + p) times the product
    of (n_k - 1)!.

    >>> round(float(jnp.exp(partition_log_prob(jnp.array([7, 7]), 3.0))), 4)
    0.25

    Args:
        labels: The cluster of each cell, with the p variables along the last axis. Equal labels share a
            cluster.
        alpha: The concentration of the Dirichlet process.
    """
    ties = earlier_ties(labels)
    alpha = jnp.asarray(alpha, dtype=float)[..., None]
    seats = jnp.where(ties > 0, ties, alpha)
    return jnp.sum(jnp.log(seats) - jnp.log(alpha + jnp.arange(ties.shape[-1])), axis=-1)


def dirichlet_gamma_log_prob(tau: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> Array:
    """The probability of the ties in a (..., p) ``tau``, times the density of its distinct values."""
    each = divisor_log_prob(tau, jnp.expand_dims(nu, -1))
    return partition_log_prob(tau, alpha) + jnp.where(earlier_ties(tau) == 0, each, 0).sum(axis=-1)


def earlier_ties(labels: ArrayLike) -> Array:
    """(..., p) how many earlier coordinates hold the same label."""
    labels = jnp.asarray(labels)
    return jnp.tril(labels[..., :, None] == labels[..., None, :], k=-1).sum(axis=-1)


def log_det_tril(tril: Array) -> Array:
    """The log determinant of a triangular matrix."""
    return jnp.log(jnp.abs(jnp.diagonal(tril, axis1=-2, axis2=-1))).sum(axis=-1)


def invert_tril(tril: Array) -> Array:
    """The inverse of a lower triangular matrix."""
    identity = jnp.broadcast_to(jnp.eye(tril.shape[-1], dtype=tril.dtype), tril.shape)
    return solve_triangular(tril, identity, lower=True)


def log_gamma_ratio(shape: ArrayLike, power: ArrayLike) -> Array:
    """log(Gamma(a + h) / Gamma(a) / a^h), which is log E[tau^h] for tau ~ Gamma(a, rate a).

    It tends to zero as a grows, where a difference of two log gammas would lose every digit.
    """
    shape = jnp.asarray(shape, dtype=float)
    heights = _log_gamma_height(shape) - _log_gamma_height(shape + power)
    return heights + (shape + power) * jnp.log1p(power / shape) - power


def _log_gamma_height(shape: Array) -> Array:
    """The log density of Gamma(a, rate a) at 1: a log a - a - log Gamma(a), by Stirling for large a."""
    small = jnp.minimum(shape, 2 * _STIRLING_FROM)
    large = jnp.maximum(shape, _STIRLING_FROM / 2)
    series = jnp.polyval(jnp.array([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12]), large**-2) / large
    stirling = jnp.log(large / (2 * jnp.pi)) / 2 - series
    return jnp.where(shape < _STIRLING_FROM, small * (jnp.log(small) - 1) - gammaln(small), stirling)


def _residuals(value: ArrayLike, loc: ArrayLike) -> Array:
    return jnp.asarray(value, dtype=float) - jnp.asarray(loc, dtype=float)


def _mahalanobis(residuals: Array, scale_tril: Array) -> Array:
    if residuals.shape[-1:] != scale_tril.shape[-1:]:
        raise InputError(
            f"value must have shape (..., {scale_tril.shape[-1]}), like scale_tril; got {residuals.shape}."
        )
    # Inverting first spares a copy of the factor for every row that shares it.
    white = jnp.einsum("...jk,...k->...j", invert_tril(scale_tril), residuals)
    return jnp.sum(white**2, axis=-1)
