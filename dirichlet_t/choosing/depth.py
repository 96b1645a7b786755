"""Sequencing counts, whose totals vary with the depth to which each sample was read."""

from collections.abc import Iterator

import numpy as np

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.scores import FEWEST_ROWS, adjusted_scores, seen_columns
from dirichlet_t.choosing.source import View
from dirichlet_t.tables.design.plan import Plan

_FEWEST_PARTS = 5
_MANY_PARTS = 50
_COMMON_DEPTH = 0.4  # the correlation of a typical column with the mean of the others
_VARYING_DEPTH = 0.2  # the standard deviation of the logarithms of the totals
_LARGEST_RATING = 12


def varying_depth(view: View) -> Iterator[Finding]:
    """Counts that rise and fall together. In a series in time, that is a trend or a season and no depth."""
    options = view.options
    if "compositional" not in options.left or options.compositional or options.lags:
        return
    is_count = _are_counts(view.table.values) & ~np.isin(
        np.arange(len(view.table.columns)), list(view.table.coding.categories)
    )
    counts = view.table.values[:, is_count]
    if len(counts) < FEWEST_ROWS or is_count.sum() < max(_FEWEST_PARTS, len(is_count) / 2):
        return
    low, middle, high = np.nanquantile(counts, [0.1, 0.5, 0.9], axis=0)
    totals = np.nansum(counts, axis=1)
    is_large = np.median(high) > _LARGEST_RATING or np.median(totals) > 1000
    leans_right = np.median((high - middle) - 1.3 * (middle - low)) > 0
    if not (is_large and leans_right and np.log(totals[totals > 0]).std() > _VARYING_DEPTH):
        return
    if _has_own_total(view, counts):
        evidence = "A covariate is the rows' own total, of which a few columns make up most."
    elif _move_together(view, is_count):
        evidence = "The counts rise and fall together, as they do when rows differ in their depth of reading."
    else:
        return
    yield Finding(
        {"compositional": True if is_count.all() else list(map(str, view.table.columns[is_count]))},
        evidence,
        "So only their shares of each row are used, for a network of the logarithms of the amounts. To fit "
        "the counts themselves, use compositional=False (--compositional none).",
    )


def _are_counts(values: np.ndarray) -> np.ndarray:
    """Whole numbers from 0 up. A short scale that lacks 0, or a column of 0 and 1, is none."""
    lowest, highest = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    is_whole = (np.nan_to_num(values) % 1 == 0).all(axis=0)
    return is_whole & (lowest >= 0) & (highest > 1) & ((lowest == 0) | (highest > _LARGEST_RATING))


def _move_together(view: View, is_count: np.ndarray) -> bool:
    scores = np.nan_to_num(adjusted_scores(view))[:, is_count[seen_columns(view)]]
    others = scores.sum(axis=1, keepdims=True) - scores
    likeness = np.sum(scores * others, axis=0) / np.maximum(
        np.linalg.norm(scores, axis=0) * np.linalg.norm(others, axis=0), 1e-12
    )
    # A network with positive edges gives that too, but then distant columns have nothing in common.
    pairs = (scores.T @ scores)[np.triu_indices(scores.shape[1], 1)]
    sizes = np.linalg.norm(scores, axis=0)
    pairs /= np.maximum(np.outer(sizes, sizes)[np.triu_indices(scores.shape[1], 1)], 1e-12)
    error = 1 / np.sqrt(len(scores))
    is_common = np.quantile(pairs, 0.25) > np.median(pairs) / 2 - error and np.median(pairs) > 0.15
    return bool(np.median(likeness) > _COMMON_DEPTH and np.mean(likeness > 0) > 0.95 and is_common)


def _has_own_total(view: View, counts: np.ndarray) -> bool:
    """Parts of a given total compete, unless each is a small share of it."""
    totals = np.nansum(counts, axis=1)
    shares = np.nansum(counts, axis=0) / totals.sum()
    if not view.rows.in_use or totals.min() <= 0 or np.sum(shares**2) < 1 / _MANY_PARTS:
        return False
    covariates = Plan.of(view.table, view.rows).rows.values
    return any(
        abs(np.corrcoef(x, own)[0, 1]) > 0.9995 for x in covariates.T for own in (totals, np.log(totals))
    )
