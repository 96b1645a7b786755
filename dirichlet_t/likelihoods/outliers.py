"""Which cells count as outliers: those with a small divisor, and those that disagree with their row."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool
from scipy.special import gammaincinv

from dirichlet_t.core.model import Model, as_reported, dense_operator, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.likelihoods import LIKELIHOODS, count_main_cells
from dirichlet_t.numerics.indexing import largest_at_rank

OUTLIER_LEVEL = 0.05
FAR = 3.5  # standard deviations from what the rest of the row predicts
FAR_IF_INFLATED = 1.7  # just outside a 90% interval


def inflated_cells(model: Model, state: State) -> Bool[Array, "p n"]:
    """The paper's measure: those whose divisor is in the lowest 5% of its prior."""
    nu = hyperparameters(model, state).get("nu")
    return as_reported(model, state).root ** 2 < (0.0 if nu is None else outlier_threshold(nu))


def inflated_or_replaced(model: Model, state: State) -> Bool[Array, "p n"]:
    inflated = inflated_cells(model, state)
    return inflated if state.replacements is None else inflated | state.replacements.mask


def tells_cells_from_rows(model: Model) -> bool:
    """Whether the outliers are the `disagreeing_cells`, and so differ from the inflated ones."""
    return model.records is not None and LIKELIHOODS[model.likelihood].has_divisors


def disagreeing_cells(model: Model, state: State) -> Bool[Array, "p n"]:
    """Those that are replaced, or that the rest of their row does not predict on the row's own scale.

    That scale is the main root s: the one that the top fifth of the row's roots reach, or 1 if that is less.
    A cell with a smaller root is |s r - m| sqrt(theta_jj) standard deviations off, where r is its residual
    and m the mean of its x given the others.
    """
    replaced = jnp.zeros(state.root.shape, bool) if state.replacements is None else state.replacements.mask
    if LIKELIHOODS[model.likelihood].is_elliptical:
        return replaced
    reported = as_reported(model, state)
    roots = reported.root.astype(jnp.float32)
    main = jnp.minimum(largest_at_rank(roots, count_main_cells(len(roots))), 1)
    precision = dense_operator(model, reported)
    predicted = -precision.pull(reported.scaled_residuals) / precision.diagonal
    distance = jnp.abs(main * reported.residuals - predicted) * jnp.sqrt(precision.diagonal)
    return replaced | (roots < main) & (
        distance > jnp.where(inflated_cells(model, state), FAR_IF_INFLATED, FAR)
    )


def outlier_threshold(nu: Array | np.ndarray) -> Array:
    """The 5% quantile of the prior of tau, interpolated, since JAX has no gamma quantile."""
    log_nus, scaled = _quantile_table()
    return jnp.exp(jnp.interp(jnp.log(nu), log_nus, scaled) * _quantile_scale(nu))


@cache
def _quantile_table() -> tuple[np.ndarray, np.ndarray]:
    nus = np.geomspace(0.01, 1e8, 1024)
    return np.log(nus), np.log(gammaincinv(nus / 2, OUTLIER_LEVEL) / (nus / 2)) / _quantile_scale(nus)


def _quantile_scale(nu: Array | np.ndarray) -> Array | np.ndarray:
    """How the log quantile grows at both ends, so that the table is flat beyond them."""
    return 1 / nu + nu**-0.5
