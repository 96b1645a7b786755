"""Columns that repeat what others say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import listed
from dirichlet_t.tables.advice.copies import copied_rows
from dirichlet_t.tables.standardize import robust_scaling

_SINGULAR = 1e-10  # An eigenvalue of a correlation matrix that only rounding keeps from zero.
_ROWS_TO_RULE_OUT_CHANCE = 8
_OVERLAP_TO_RULE_OUT_CHANCE = 12  # rows in which independent columns would both be 1
_SPARE_ROWS = 10  # beyond the number of columns, to tell a rounded relation from chance
_COARSEST_ROUNDING = 0.25  # in standard deviations; coarser steps are levels
_WILD = 30  # spreads: a row so far out would imitate a relation by itself


def redundant_columns(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    center, spread = robust_scaling(values)
    originals = _originals(values, (values - center) / spread)
    is_copy = originals != np.arange(len(columns))
    consequence = "An exact relation dominates the network and hides other edges; leave one column out."
    if is_copy.any():
        involved = np.isin(originals, originals[is_copy])
        names = columns[involved][np.argsort(originals[involved], kind="stable")]
        yield f"Columns {listed(names)} are duplicates, up to a change of units. {consequence}"
    complete = values[~np.isnan(values).any(axis=1) & ~copied_rows(values)][:, ~is_copy]
    columns = columns[~is_copy]
    scaled = (complete - center[~is_copy]) / spread[~is_copy]
    dependent = _linearly_dependent(scaled)
    dependent = dependent if dependent.any() else _dependent_but_for_rounding(complete)
    parts = next(
        (part for part in (dependent, np.ones_like(dependent)) if _sum_is_constant(complete[:, part])), None
    )
    if parts is not None:
        yield (
            f"Columns {listed(columns[parts])} are parts that sum to a constant, "
            f"{complete[:, parts].sum(1).mean():.4g}. One must fall when another rises, which gives false "
            "edges. Take the logarithm of each part over a reference part, and leave that one out with "
            "exclude= (--exclude)."
        )
    elif dependent.any():
        yield (
            f"Among columns {listed(columns[dependent])}, one is a sum of others, or a weighted sum. "
            f"{consequence}"
        )


def dummy_columns(values: np.ndarray) -> list[list[int]]:
    """The positions of each set of 0-or-1 columns that are never 1 together, far beyond chance."""
    binary = np.flatnonzero((np.isin(values, (0, 1)) | np.isnan(values)).all(axis=0))
    ones = np.nan_to_num(values[:, binary])
    together = ones.T @ ones
    counts = np.diag(together)
    groups = []
    left = np.argsort(-counts, kind="stable").tolist()
    while left:
        group = [left.pop(0)]
        for other in list(left):
            expected = counts[other] * counts[group].sum() / len(values)
            if expected >= _OVERLAP_TO_RULE_OUT_CHANCE and not together[other, group].any():
                group.append(other)
                left.remove(other)
        if len(group) > 1:
            groups.append(sorted(binary[group].tolist()))
    return groups


def _originals(values: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """For each column, the first column that it repeats, which may be itself."""
    first_seen: dict[int, int] = {}
    originals = np.arange(values.shape[1])
    for j in range(len(originals)):
        column = values[:, j]
        if (~np.isnan(column)).sum() >= _ROWS_TO_RULE_OUT_CHANCE:
            column = scaled[:, j].round(6)
            column = column * np.sign(column[np.argmax(np.abs(column) > 0)])
        fingerprint = hash((np.nan_to_num(column, nan=np.inf) + 0.0).tobytes())
        originals[j] = first_seen.setdefault(fingerprint, j)
    return originals


def _linearly_dependent(complete: np.ndarray) -> np.ndarray:
    """The columns in an exact linear relation. With too few rows there always is one, so none is named."""
    n, p = complete.shape
    dependent = np.zeros(p, dtype=bool)
    if n < p + 2:
        return dependent
    varying = np.ptp(complete, axis=0) > 0
    design = np.column_stack([complete[:, varying], np.ones(n)])
    # Shrinking each row keeps every exact relation, and stops one wild row from imitating one.
    design /= np.abs(design).max(axis=1, keepdims=True)
    design /= np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
    eigenvalues, eigenvectors = np.linalg.eigh(design.T @ design)
    dependent[varying] = np.linalg.norm(eigenvectors[:-1, eigenvalues < _SINGULAR], axis=1) > 1e-3
    return dependent


def _dependent_but_for_rounding(complete: np.ndarray) -> np.ndarray:
    """The columns in a linear relation whose error is no more than their rounding gives."""
    center, spread = robust_scaling(complete)
    complete = complete[(np.abs(complete - center) < _WILD * spread).all(axis=1)]
    n, p = complete.shape
    dependent = np.zeros(complete.shape[1], bool)
    if n < p + _SPARE_ROWS or not (spreads := complete.std(axis=0)).all():
        return dependent
    steps = _rounding_steps(complete) / spreads
    noise = np.where(steps < _COARSEST_ROUNDING, steps**2 / 12, 0.0)
    eigenvalues, eigenvectors = np.linalg.eigh(np.corrcoef(complete.T))
    within = eigenvalues * n / (n - p) < 2 * noise @ eigenvectors**2
    return np.abs(eigenvectors[:, within]).max(axis=1, initial=0) > 0.2 / np.sqrt(p)


def _rounding_steps(values: np.ndarray) -> np.ndarray:
    """For each column, the largest power of ten up to 1 that divides nearly all its cells, or 0."""
    steps = np.zeros(values.shape[1])
    for step in 10.0 ** np.arange(-6, 1):
        multiples = values[:200] / step
        steps[np.mean(np.abs(multiples - multiples.round()) < 1e-3, axis=0) > 0.9] = step
    return steps


def _sum_is_constant(parts: np.ndarray) -> bool:
    """Far steadier than a sum of independent parts would be, in nine rows of ten."""
    if len(parts) < _ROWS_TO_RULE_OUT_CHANCE or parts.shape[1] < 2 or parts.min() < 0:
        return False
    rounding = np.minimum(_rounding_steps(parts), _COARSEST_ROUNDING * parts.std(axis=0))
    allowed = max(0.02 * np.linalg.norm(robust_scaling(parts)[1]), np.linalg.norm(rounding))
    return bool(np.ptp(np.quantile(parts.sum(axis=1), [0.05, 0.95])) < 1.5 * allowed)
