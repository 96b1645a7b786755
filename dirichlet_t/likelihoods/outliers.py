"""Which cells count as outliers."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool
from scipy.special import gammaincinv

from dirichlet_t.core.model import Model, as_reported, hyperparameters
from dirichlet_t.core.state import State

OUTLIER_LEVEL = 0.05


def outlying_cells(model: Model, state: State) -> Bool[Array, "p n"]:
    """Those whose record is replaced, or whose divisor is small."""
    nu = hyperparameters(model, state).get("nu")
    shrunk = as_reported(model, state).root ** 2 < (0.0 if nu is None else outlier_threshold(nu))
    return shrunk if state.replacements is None else shrunk | state.replacements.mask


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
