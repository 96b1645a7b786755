"""Maximum likelihood for the classical t with Optax: unrestricted, and with Theta zero off a graph."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.scipy.sparse.linalg import cg
from jax.typing import ArrayLike

from dirichlet_t.distributions.densities import invert_tril, log_det_tril, spherical_t_log_prob
from dirichlet_t.estimators.tlasso import expected_divisor, robust_location_scale

_STARTING_NU = 4.0
_WHITENING_STEPS = 30
_SINGULAR = 1e12


class MaximumLikelihood(NamedTuple):
    """A fit, in the units of the data.

    Attributes:
        mean: (p,) mu.
        precision: (p, p) Theta.
        tau: (n, p) E[tau] = (nu + p) / (nu + r' Theta r), repeated along each row.
        nu: The degrees of freedom, given or estimated.
        steps: Steps taken.
        converged: Whether the likelihood is stationary to within the tolerance.
    """

    mean: Array
    precision: Array
    tau: Array
    nu: Array
    steps: Array
    converged: Array


def maximise_classical_t(
    y: Array, *, nu: ArrayLike | None, max_steps: ArrayLike, tolerance: ArrayLike
) -> MaximumLikelihood:
    """Fit mu, Theta and, if it is None, nu to complete (n, p) data with n > p, by L-BFGS.

    The data are first whitened by a rough robust fit, so units and collinearity do not slow the search.
    It stops when no entry of the gradient of the mean log likelihood exceeds ``tolerance``.
    """
    p = y.shape[1]
    centre, whitener = _robust_whitener(y, _STARTING_NU if nu is None else nu)
    white = (y - centre) @ whitener.T

    def unpack(free: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        location, triangle, log_nu = free
        factor = jnp.tril(triangle, k=-1) + jnp.diag(jnp.exp(jnp.diag(triangle)))
        return location, factor, jnp.exp(log_nu) if nu is None else jnp.asarray(nu, dtype=float)

    def loss(free: tuple[Array, Array, Array]) -> Array:
        location, factor, degrees = unpack(free)
        distances = jnp.sum(((white - location) @ factor.T) ** 2, axis=1)
        return -spherical_t_log_prob(distances, degrees, p).mean() - log_det_tril(factor)

    optimiser = optax.lbfgs()
    value_and_grad = optax.value_and_grad_from_state(loss)

    def step(carry: tuple[Any, Any, Array, Array]) -> tuple[Any, Any, Array, Array]:
        free, state, steps, _ = carry
        value, gradient = value_and_grad(free, state=state)
        updates, state = optimiser.update(gradient, state, free, value=value, grad=gradient, value_fn=loss)
        error = optax.tree.norm(optax.tree.get(state, "grad"), ord="inf")
        return optax.apply_updates(free, updates), state, steps + 1, error

    start = jnp.zeros(p), jnp.zeros((p, p)), jnp.log(jnp.array(_STARTING_NU, y.dtype))
    free, _, steps, error = jax.lax.while_loop(
        lambda carry: (carry[2] < max_steps) & (carry[3] > tolerance),
        step,
        (start, optimiser.init(start), jnp.zeros((), int), jnp.array(jnp.inf, y.dtype)),
    )
    location, factor, degrees = unpack(free)
    mean = centre + invert_tril(whitener) @ location
    factor = factor @ whitener
    tau = expected_divisor(degrees, p, jnp.sum(((y - mean) @ factor.T) ** 2, axis=1, keepdims=True))
    precision = factor.T @ factor
    return MaximumLikelihood(
        mean, precision, jnp.broadcast_to(tau, y.shape), degrees, steps, error <= tolerance
    )


def maximise_on_graph(
    y: Array, adjacency: Array, *, nu: ArrayLike, max_steps: ArrayLike, tolerance: ArrayLike
) -> MaximumLikelihood:
    """Fit mu and Theta, zero off any (p, p) boolean graph, to complete data; an infinite nu is Gaussian.

    Each step reweighs the rows as EM does, and takes one Newton step on the weighted Gaussian likelihood.
    Optax's line search keeps Theta positive definite. It stops when the Newton decrement and the move of
    the mean, neither of which depends on units, are below ``tolerance``.
    """
    p = y.shape[1]
    centre, spread = robust_location_scale(y)
    standard = (y - centre) / spread
    pattern = adjacency | jnp.eye(p, dtype=bool)
    search = optax.scale_by_backtracking_linesearch(
        max_backtracking_steps=60, decrease_factor=0.5, increase_factor=jnp.inf, atol=1e-9
    )

    def weigh(mean: Array, precision: Array) -> Array:
        residuals = standard - mean
        return expected_divisor(nu, p, jnp.sum(residuals @ precision * residuals, axis=1))

    def step(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        old_mean, old, steps, _ = carry
        mean, scatter = _weighted_moments(standard, weigh(old_mean, old))
        # The step is taken on the correlation scale, where its linear system is best conditioned.
        units = jnp.sqrt(jnp.outer(jnp.diag(scatter), jnp.diag(scatter)))
        theta = jnp.where(steps == 0, jnp.eye(p), old * units)
        correlation = scatter / units

        def loss(candidate: Array) -> Array:
            value = jnp.vdot(correlation, candidate) - 2 * log_det_tril(jnp.linalg.cholesky(candidate))
            return jnp.where(jnp.isnan(value), jnp.inf, value)

        gradient, direction = _newton_direction(theta, correlation, pattern)
        update, _ = search.update(
            direction, search.init(theta), theta, value=loss(theta), grad=gradient, value_fn=loss
        )
        move = mean - old_mean
        error = jnp.sqrt(jnp.abs(jnp.vdot(gradient, direction)) + move @ old @ move)
        error = jnp.maximum(error, jnp.abs(gradient).max())
        # Collinear columns send Theta to infinity, until rounding fakes a maximum.
        sound = jnp.isfinite(loss(theta + update)) & (jnp.max(theta + update) < _SINGULAR)
        precision = jnp.where(sound, (theta + update) / units, old)
        return mean, precision, steps + 1, jnp.where(sound, error, jnp.nan)

    mean, precision, steps, error = jax.lax.while_loop(
        lambda carry: (carry[2] < max_steps) & (carry[3] > tolerance),
        step,
        (jnp.zeros(p), jnp.eye(p), jnp.zeros((), int), jnp.array(jnp.inf, y.dtype)),
    )
    return MaximumLikelihood(
        mean=centre + spread * mean,
        precision=precision / jnp.outer(spread, spread),
        tau=jnp.broadcast_to(weigh(mean, precision)[:, None], y.shape),
        nu=jnp.asarray(nu, dtype=float),
        steps=steps,
        converged=error <= tolerance,
    )


def _weighted_moments(y: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean and scatter. The weights average 1 at the maximum, so their sum can stand for n."""
    shares = weights / weights.sum()
    mean = shares @ y
    scaled = jnp.sqrt(shares)[:, None] * (y - mean)
    return mean, scaled.T @ scaled


def _robust_whitener(y: Array, nu: ArrayLike) -> tuple[Array, Array]:
    """A centre and a lower triangular W that make W (y - centre) roughly spherical: a few steps of EM."""

    def step(_: int, fit: tuple[Array, Array]) -> tuple[Array, Array]:
        distances = jnp.sum(((y - fit[0]) @ fit[1].T) ** 2, axis=1)
        mean, scatter = _weighted_moments(y, expected_divisor(nu, y.shape[1], distances))
        return mean, invert_tril(jnp.linalg.cholesky(scatter))

    centre, spread = robust_location_scale(y)
    return jax.lax.fori_loop(0, _WHITENING_STEPS, step, (centre, jnp.diag(1 / spread)))


def _newton_direction(precision: Array, scatter: Array, pattern: Array) -> tuple[Array, Array]:
    """The gradient of  tr(S Theta) - log det Theta  within the pattern, and Newton's direction D.

    Conjugate gradients solve  Psi D Psi = -gradient,  preconditioned by the complete graph's solution.
    """

    def project(matrix: Array) -> Array:
        return jnp.where(pattern, (matrix + matrix.T) / 2, 0)

    whitener = invert_tril(jnp.linalg.cholesky(precision))
    covariance = whitener.T @ whitener
    gradient = project(scatter - covariance)
    direction, _ = cg(
        lambda matrix: project(covariance @ matrix @ covariance),
        -gradient,
        M=lambda matrix: project(precision @ matrix @ precision),
        tol=1e-8,
        maxiter=200,
    )
    return gradient, direction
