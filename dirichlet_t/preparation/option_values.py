"""Checks of the priors, vectors and matrices in model options. An error names the place at fault."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution, constraints

from dirichlet_t.errors import InputError


def hyperparameter(name: str, value: Any, lower: float, upper: float) -> None:
    """A number strictly between the bounds, or a continuous scalar prior that stays between them."""
    span = f"above {lower:g}" if upper == np.inf else f"between {lower:g} and {upper:g}"
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        raise InputError(
            f"{name} cannot depend on a traced value. To learn it, give it a NumPyro distribution."
        )
    if isinstance(value, Distribution):
        support: constraints.Constraint = value.support
        inside = (
            getattr(support, "lower_bound", -np.inf) >= lower
            and getattr(support, "upper_bound", np.inf) <= upper
        )
        if value.shape() != () or support.is_discrete or not inside:
            raise InputError(
                f"The prior of {name} must be a continuous scalar distribution {span}, not {describe(value)}."
            )
    elif np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "iuf" or not lower < value < upper:
        raise InputError(f"{name} must be a finite number {span}, or a NumPyro distribution, not {value!r}.")


def align(name: str, value: Any, columns: pd.Index) -> Any:
    """Put a labelled vector or matrix in the order of the variables."""
    if not isinstance(value, pd.Series | pd.DataFrame) or all(
        isinstance(axis, pd.RangeIndex) for axis in value.axes
    ):
        return value
    for axis in value.axes:
        if absent := [label for label in columns if label not in axis]:
            raise InputError(f"{name} has no entry for the variable {absent[0]!r}. Label it as the data are.")
    return value.loc[columns] if isinstance(value, pd.Series) else value.loc[columns, columns]


def vector(name: str, value: Any, columns: pd.Index) -> np.ndarray:
    """A finite number for each variable, or one for all."""
    array = _numbers(name, value, columns)
    if array.shape not in ((), (1,), (len(columns),)) or not np.isfinite(array).all():
        raise InputError(
            f"{name} must be one finite number, or one for each of the {len(columns)} variables."
        )
    return np.broadcast_to(array, len(columns))


def pair_probabilities(name: str, value: Any, columns: pd.Index) -> np.ndarray:
    """A symmetric matrix of probabilities. Its diagonal is not read, and comes back as zero."""
    matrix = _symmetric(name, value, columns, keep_diagonal=False)
    _refuse((matrix < 0) | (matrix > 1), f"{name} must hold probabilities from 0 to 1", matrix, columns)
    return matrix


def positive_definite(name: str, value: Any, columns: pd.Index) -> np.ndarray:
    matrix = _symmetric(name, value, columns, keep_diagonal=True)
    diagonal = np.diag(matrix)
    if (diagonal <= 0).any() or np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0] < 1e-12:
        raise InputError(f"{name} is not positive definite. Give a matrix that is, or a number.")
    return matrix


def describe(value: Any) -> Any:
    """A plain value that JSON can hold. A distribution becomes its name and parameters."""
    if isinstance(value, Distribution):
        parameters = {
            name: getattr(value, name)
            for name in ("base_dist", *value.arg_constraints)
            if hasattr(value, name)
        }
        listed = ", ".join(f"{name}={describe(parameter)}" for name, parameter in parameters.items())
        return f"{type(value).__name__}({listed})"
    return (
        value if value is None or isinstance(value, str) else np.nan_to_num(np.asarray(value, float)).tolist()
    )


def fingerprint(node: Any) -> list[Any]:
    """Every class and number in a prior, even those that `describe` leaves out, in a fixed order."""
    if isinstance(node, Distribution):
        return [
            type(node).__name__,
            *fingerprint([vars(node).get(name) for name in sorted(node.gather_pytree_data_fields())]),
        ]
    if hasattr(node, "tree_flatten"):  # a transform or a constraint
        return [type(node).__name__, *fingerprint(node.tree_flatten()[0])]
    if isinstance(node, list | tuple):
        return [part for child in node for part in fingerprint(child)]
    return [describe(leaf) for leaf in jax.tree.leaves(node)]


def _numbers(name: str, value: Any, columns: pd.Index) -> np.ndarray:
    aligned = align(name, value, columns)
    try:
        return np.array(aligned, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers: {error}") from None


def _symmetric(name: str, value: Any, columns: pd.Index, keep_diagonal: bool) -> np.ndarray:
    matrix = _numbers(name, value, columns)
    p = len(columns)
    if matrix.shape != (p, p):
        raise InputError(f"{name} must be a number or a {p} x {p} matrix, not of shape {matrix.shape}.")
    if not keep_diagonal:
        np.fill_diagonal(matrix, 0.0)
    _refuse(~np.isfinite(matrix), f"{name} must be finite", matrix, columns)
    _refuse(
        ~np.isclose(matrix, matrix.T, rtol=1e-6, atol=1e-12), f"{name} must be symmetric", matrix, columns
    )
    return (matrix + matrix.T) / 2


def _refuse(faults: np.ndarray, demand: str, matrix: np.ndarray, columns: pd.Index) -> None:
    if faults.any():
        j, k = np.argwhere(faults)[0]
        raise InputError(f"{demand}, but has {matrix[j, k]:g} in row {columns[j]!r}, column {columns[k]!r}.")
