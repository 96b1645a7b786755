"""Faults in the values that no model can be fitted through, and two that deserve a word."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.limits import check_finite, check_size
from dirichlet_t.reading.notes import named

SMALLEST_RANGE = 1e-100  # the reciprocal of its square has to fit in a float64

_MOST_BESIDE = 4
_SURE_SIZE = 4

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
    if any(map(_is_symmetric, _square_blocks(values, rows, columns))):
        raise InputError(
            "The table looks like a correlation or covariance matrix, or one of weights or distances. Give "
            "the observations it was computed from, one in each row: outliers cannot be found without them."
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


def coarse_columns(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    """Warnings for a caller that has no margins."""
    few_levels = []
    one_value = []
    for name, column in zip(columns, values.T, strict=True):
        column = column[~np.isnan(column)]
        counts = np.unique(column, return_counts=True)[1]
        if len(counts) <= 3 and column.size > 2 * len(counts):
            few_levels.append(name)
        elif counts.max() > max(column.size / 2, 2):
            one_value.append(name)
    verdict = "This model suits such data badly. dirichlet_t.fit allows for them, through its margins."
    if few_levels:
        yield f"There are only two or three levels in {named('column', few_levels)}. {verdict}"
    if one_value:
        yield f"Most rows hold one value in {named('column', one_value)}. {verdict}"


def empty_rows(values: np.ndarray, rows: pd.Index) -> Iterator[str]:
    if (empty := np.isnan(values).all(axis=1)).any():
        yield f"Every cell is missing in {named('row', rows[empty])}. Such a row is kept, but adds nothing."


def _square_blocks(values: np.ndarray, rows: pd.Index, columns: pd.Index) -> Iterator[np.ndarray]:
    """Where a matrix could lie, with a few rows or columns such as means beside it."""
    n, p = values.shape
    size = min(values.shape)
    if n + p - 2 * size > _MOST_BESIDE or (n != p and size < _SURE_SIZE):
        return
    yield from (values[:size, :size], values[-size:, -size:])
    if (
        rows.is_unique
        and columns.is_unique
        and len(common := columns.intersection(rows, sort=False)) >= _SURE_SIZE
    ):
        yield values[np.ix_(rows.get_indexer(common), columns.get_indexer(common))]


def _is_symmetric(block: np.ndarray) -> bool:
    """Whole or as one triangle. A small or coarse block can be so by chance, and must be a covariance."""
    size = len(block)
    diagonal = np.diag(block)
    pairs = np.stack([block[np.triu_indices(size, 1)], block.T[np.triu_indices(size, 1)]])
    absent = np.isnan(pairs)
    if size > 2 and absent.all(axis=1).any():
        pairs = np.stack([np.fmax(*pairs)] * 2)
    if not np.allclose(pairs[0], pairs[1], rtol=1e-6, atol=0):
        return False
    if size >= _SURE_SIZE and len(np.unique(pairs)) > (1 if size > 6 else size):
        return True
    deviations = np.sqrt(np.abs(diagonal))
    bounds = np.outer(deviations, deviations)[np.triu_indices(size, 1)]
    return bool((diagonal > 0).all() and (np.abs(pairs) < 1.001 * bounds).all())
