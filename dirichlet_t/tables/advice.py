"""Patterns in the values that can be fitted, but that the user should hear about."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import listed, named
from dirichlet_t.tables.standardize import robust_scaling

_CODE = re.compile(r"-?(9+|9{2,}[0-8]|9{2,}\.9+|8{2,}|7{2,}|6{3,}|10{3,})|-1|-32768")
_SUMMARY_ROW = re.compile(r"(grand )?totals?|sum|mean|average|median", re.IGNORECASE)
_SINGULAR = 1e-10  # An eigenvalue of a correlation matrix that only rounding keeps from zero.
_ROWS_TO_RULE_OUT_CHANCE = 8


def advise(values: np.ndarray, rows: pd.Index, columns: pd.Index, *, coarse: bool) -> list[str]:
    """The warnings for a table that has passed `check_table`, with those on `coarse` columns if asked."""
    return [
        *_missing_codes(values, columns),
        *(_coarse_columns(values, columns) if coarse else ()),
        *_counters(values, columns),
        *_redundant_columns(values, columns),
        *_odd_rows(values, rows),
    ]


def _observed(values: np.ndarray) -> Iterator[np.ndarray]:
    return (column[~np.isnan(column)] for column in values.T)


def _missing_codes(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    counts: dict[str, dict[object, int]] = defaultdict(dict)
    for name, column in zip(columns, _observed(values), strict=True):
        for extreme in column.min(), column.max():
            code = f"{extreme:.12g}"
            if _CODE.fullmatch(code) and _stands_apart(extreme, column[column != extreme]):
                counts[code][name] = int((column == extreme).sum())
    for code, found in counts.items():
        if (total := sum(found.values())) > 1:
            yield (
                f"{code} occurs {total:,} times in {named('column', found)}, far from the other values. "
                f"If it is a code for a missing cell, say so with missing={code} (--missing={code})."
            )


def _stands_apart(extreme: float, others: np.ndarray) -> bool:
    if others.size < 3 or np.ptp(others) == 0:
        return False
    lower, upper = np.quantile(others, [0.05, 0.95])
    gap = max(lower - extreme, extreme - upper)
    return bool(gap >= max(upper - lower, 3) or (extreme < -1 and others.min() >= 0))


def _coarse_columns(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    few_levels, one_value = [], []
    for name, column in zip(columns, _observed(values), strict=True):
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


def _counters(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    counting = (np.diff(values, axis=0) == 1).all(axis=0)
    if len(values) >= _ROWS_TO_RULE_OUT_CHANCE and counting.any():
        yield (
            f"The values go up by one from row to row in {named('column', columns[counting])}. "
            "Leave out a row number with exclude= (--exclude)."
        )


def _redundant_columns(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    center, spread = robust_scaling(values)
    scaled = (values - center) / spread
    originals = _originals(values, scaled)
    is_copy = originals != np.arange(len(columns))
    consequence = "An exact relation dominates the network and hides other edges; leave one column out."
    if is_copy.any():
        involved = np.isin(originals, originals[is_copy])
        names = columns[involved][np.argsort(originals[involved], kind="stable")]
        yield f"Columns {listed(names)} are duplicates, up to a change of units. {consequence}"
    complete = scaled[~np.isnan(scaled).any(axis=1)][:, ~is_copy]
    if (dependent := _linearly_dependent(complete)).any():
        yield (
            f"Among columns {listed(columns[~is_copy][dependent])}, one is a sum of others, "
            f"or a weighted sum. {consequence}"
        )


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


def _odd_rows(values: np.ndarray, rows: pd.Index) -> Iterator[str]:
    if (empty := np.isnan(values).all(axis=1)).any():
        yield f"Every cell is missing in {named('row', rows[empty])}. Such a row is kept, but adds nothing."
    if summaries := [label for label in rows[-3:] if _SUMMARY_ROW.fullmatch(str(label))]:
        yield f"The table ends with {named('row', summaries)}. Remove any row that is not an observation."
