"""The tlasso: a sparse and robust point estimate of Theta, by EM around the graphical lasso.

With residuals r = y - mu, each step takes

    mu_j = sum_i E[tau_ij] y_ij / w_j,   where w_j = sum_i E[tau_ij],
    S_jk = sum_i E[sqrt(tau_ij tau_ik)] r_ij r_ik / sqrt(w_j w_k),

then Theta from the graphical lasso on the correlations of S, and then new expectations of tau.

Plain EM divides S by n. Dividing by w reaches the same classical t fit when there is no penalty, in far
fewer steps. With a penalty it keeps the mean of tau near 1, where plain EM lets it grow with p.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from dirichlet_t.distributions.densities import log_gamma_ratio
from dirichlet_t.estimators.glasso import GlassoState, solve_glasso, sparse_precision, start_glasso

_NORMAL_MAD = 0.6744897501960817
_COLLAPSED_SCALE = 1e-6


class TlassoState(NamedTuple):
    """A tlasso estimate, in the units of the data.

    Attributes:
        mean: (p,) mu.
        precision: (p, p) Theta: positive definite, with exact zeros.
        tau: (n, p) expected divisors given ``mean`` and ``precision``; 1 in missing cells.
        correlation: (p, p) the reweighted correlations to which the lasso was last applied.
        steps: EM steps taken.
        converged: Whether the last step changed the estimate by less than the tolerance.
    """

    mean: Array
    precision: Array
    tau: Array
    correlation: Array
    steps: Array
    converged: Array


class _Iterate(NamedTuple):
    """The EM's state, in units of each column's robust spread."""

    mean: Array
    scale: Array
    precision: Array
    filled: Array
    tau: Array
    glasso: GlassoState
    correlation: Array


def solve_tlasso(
    y: ArrayLike,
    *,
    nu: ArrayLike,
    penalty: ArrayLike,
    alternative: bool,
    max_steps: ArrayLike = 500,
    inner_steps: ArrayLike = 10,
    tolerance: ArrayLike = 1e-6,
) -> TlassoState:
    """Run the tlasso from the columns' medians and median absolute deviations.

    Args:
        y: (n, p) data. NaN marks a missing cell.
        nu: Degrees of freedom. Infinity gives the Gaussian graphical lasso.
        penalty: The lasso penalty on the correlation scale; 1 or more gives the empty graph.
        alternative: One divisor per cell, by a variational approximation, in place of one per row.
            This is the only argument that cannot be traced.
        max_steps: The most EM steps.
        inner_steps: The most graphical lasso steps in each; every call resumes the one before.
        tolerance: The relative change at which to stop.

    A t likelihood can be unbounded, as when one value fills most of a column. If a scale falls to a
    millionth of its start, the iterate before is returned as not converged.
    """
    y = jnp.asarray(y, dtype=float)
    n, p = y.shape
    missing = jnp.isnan(y)
    nu = jnp.asarray(nu, dtype=float)
    centre, spread = robust_location_scale(y)

    def expected_tau(residuals: Array, precision: Array) -> Array:
        if alternative:
            return jnp.where(missing, 1, expected_divisor(nu, 1, jnp.diag(precision) * residuals**2))
        distance = jnp.sum(residuals @ precision * residuals, axis=1, keepdims=True)
        return jnp.broadcast_to(expected_divisor(nu, (~missing).sum(1, keepdims=True), distance), (n, p))

    def expected_root(tau: Array) -> Array:
        return jnp.sqrt(tau) * (jnp.where(missing, 1, _root_ratio(nu)) if alternative else 1)

    def update(old: _Iterate, first: Array) -> _Iterate:
        total = jnp.sum(old.tau, axis=0)
        location = jnp.sum(old.tau * old.filled, axis=0) / total
        residuals = old.filled - location
        root = expected_root(old.tau)
        squares = jnp.sum(old.tau * residuals**2 + missing / jnp.diag(old.precision), axis=0)
        unit = root * residuals / jnp.sqrt(squares)
        correlation = jnp.where(jnp.eye(p, dtype=bool), 1, unit.T @ unit)
        scale = jnp.sqrt(squares / total)

        dual = jnp.where(first, start_glasso(correlation, penalty).dual, old.glasso.dual)
        start = old.glasso._replace(dual=dual)
        glasso = solve_glasso(correlation, penalty, start=start, max_steps=inner_steps, tolerance=tolerance)
        precision = sparse_precision(glasso) / jnp.outer(scale, scale)

        residuals += _towards_conditional_mean(root * residuals, precision, missing) / root
        filled = jnp.where(missing, location + residuals, old.filled)
        return _Iterate(
            location, scale, precision, filled, expected_tau(residuals, precision), glasso, correlation
        )

    def step(carry: tuple[_Iterate, Array, Array]) -> tuple[_Iterate, Array, Array]:
        old, steps, _ = carry
        new = update(old, steps == 0)
        sound = jnp.all(new.scale > _COLLAPSED_SCALE) & jnp.all(new.tau > 0)
        kept = jax.tree.map(lambda a, b: jnp.where(sound, a, b), new, old)
        return kept, steps + sound, jnp.where(sound, _change(old, new), jnp.nan)

    filled = jnp.where(missing, 0, (y - centre) / spread)
    identity = jnp.eye(p)
    tau = expected_tau(filled, identity)
    start = _Iterate(
        jnp.zeros(p), jnp.ones(p), identity, filled, tau, start_glasso(identity, penalty), identity
    )
    last, steps, change = jax.lax.while_loop(
        lambda carry: (carry[1] < max_steps) & (carry[2] > tolerance),
        step,
        (start, jnp.zeros((), int), jnp.full((), jnp.inf, y.dtype)),
    )
    return TlassoState(
        mean=centre + spread * last.mean,
        precision=last.precision / jnp.outer(spread, spread),
        tau=jnp.where(missing, 1, last.tau),
        correlation=last.correlation,
        steps=steps,
        converged=change <= tolerance,
    )


def robust_location_scale(y: Array, mean: ArrayLike | None = None) -> tuple[Array, Array]:
    """Each column's median (or the given mean) and a spread about it that is never zero; both (p,).

    The spread is the median of the non-zero absolute deviations, scaled to be 1 for a standard normal.
    """
    if mean is None:
        centre = jnp.nan_to_num(jnp.nanmedian(y, axis=0))
    else:
        centre = jnp.broadcast_to(jnp.asarray(mean, y.dtype), y.shape[1:])
    deviations = jnp.abs(y - centre)
    spread = jnp.nanmedian(jnp.where(deviations > 0, deviations, jnp.nan), axis=0) / _NORMAL_MAD
    return centre, jnp.nan_to_num(spread, nan=1.0)


def expected_divisor(nu: ArrayLike, count: ArrayLike, distance: Array) -> Array:
    """E[tau] = (nu + count) / (nu + distance), in a form that allows an infinite nu."""
    return jnp.divide(1 + count / nu, 1 + distance / nu)


def _root_ratio(nu: Array) -> Array:
    """E[sqrt(tau)] / sqrt(E[tau]) for a gamma of shape (nu + 1) / 2."""
    return jnp.where(jnp.isinf(nu), 1, jnp.exp(log_gamma_ratio((nu + 1) / 2, 0.5)))


def _towards_conditional_mean(scaled: Array, precision: Array, missing: Array) -> Array:
    """(n, p) one exact line search on x' Theta x in each row's missing cells, which needs no solve."""
    gradient = jnp.where(missing, scaled @ precision, 0)
    direction = gradient / jnp.diag(precision)
    slope = jnp.sum(gradient * direction, axis=1, keepdims=True)
    curvature = jnp.sum(direction @ precision * direction, axis=1, keepdims=True)
    return -direction * slope / jnp.where(curvature > 0, curvature, 1)


def _change(old: _Iterate, new: _Iterate) -> Array:
    """The largest relative change in any part of the estimate."""
    diagonal = jnp.sqrt(jnp.diag(new.precision))
    changes = [
        (new.precision - old.precision) / jnp.outer(diagonal, diagonal),
        (new.mean - old.mean) / new.scale,
        (new.filled - old.filled) * jnp.sqrt(new.tau) / new.scale,
        new.glasso.error,
    ]
    return jnp.stack([jnp.abs(change).max() for change in changes]).max()
