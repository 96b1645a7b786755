"""Faults in the values that no model can be fitted through."""

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.limits import check_finite, check_size
from dirichlet_t.reading.notes import named

SMALLEST_RANGE = 1e-100  # the reciprocal of its square has to fit in a float64

LEAVE_OUT = "Drop what is named, or use exclude= (--exclude)."


def check_table(values: np.ndarray, rows: pd.Index, columns: pd.Index) -> None:
    n, p = values.shape
    if n < 2 or p < 2:
        raise InputError(
            f"The table of numbers is {n} x {p}. It needs at least 2 rows (observations) "
            "and 2 columns (variables)."
        )
    check_size(n, p)
    check_finite(values, rows, columns)
    if _is_covariance(values):
        raise InputError(
            "The table looks like a correlation or covariance matrix. Give the observations it was "
            "computed from, one in each row: outliers cannot be found without them."
        )
    ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
    if (empty := np.isnan(ranges)).any():
        raise InputError(f"Every cell is missing in {named('column', columns[empty])}. {LEAVE_OUT}")
    if (constant := ranges == 0).any():
        raise InputError(
            f"The value is constant in {named('column', columns[constant])}, "
            f"so it says nothing about the network. {LEAVE_OUT}"
        )
    if (tiny := ranges < SMALLEST_RANGE).any():
        raise InputError(
            f"The values in {named('column', columns[tiny])} differ by less than {SMALLEST_RANGE:g}. "
            "Change their units."
        )


def _is_covariance(values: np.ndarray) -> bool:
    """Whether this is a covariance matrix, whole or as one triangle, allowing for rounding."""
    n, p = values.shape
    if n != p or not (np.diag(values) > 0).all():
        return False
    missing = np.isnan(values)
    above = np.triu(np.ones((p, p), dtype=bool), 1)
    if p > 2 and (np.array_equal(missing, above) or np.array_equal(missing, above.T)):
        values = np.where(missing, values.T, values)
    deviations = np.sqrt(np.diag(values))
    with np.errstate(over="ignore"):
        correlations = values / deviations / deviations[:, None]
    bounded = (np.abs(correlations) < 1.001).all()
    return bool(bounded and np.allclose(correlations, correlations.T, rtol=0, atol=1e-6))
