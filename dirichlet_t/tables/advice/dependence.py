"""Signs that rows are not exchangeable, judged from normal scores, which outliers and skew do not move."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri

from dirichlet_t.reading.notes import named, quoted
from dirichlet_t.tables.margins.skew import one_hump_p_value

FEWEST_ROWS = 20
_MOST_COLUMNS = 200
_LASTING, _LASTING_ALONE = 0.25, 0.6  # in a typical column, and in any two
_EXPLAINED = 0.1  # of a column's variance
_CHANCE = 1e-4
_COMMON_DEPTH = 0.25  # the correlation of a typical pair
_MANY_PARTS = 50
_HOLLOW = 0.15
_HEAP = 0.15  # of a column's rows at one value, as at a floor, make a hump of their own
_HARM = "which gives false edges"


def dependent_rows(
    values: np.ndarray, columns: pd.Index, labels: pd.DataFrame, lags: int, counts: bool
) -> Iterator[str]:
    """`values` are what is left after any covariates and lags. `labels` may tell groups of rows apart."""
    if len(values) < FEWEST_ROWS:
        return
    chosen = np.linspace(0, len(columns) - 1, min(len(columns), _MOST_COLUMNS)).astype(int)
    values = values[:, chosen]
    columns = columns[chosen]
    scores = _normal_scores(values)
    said = [
        *_groups(scores, columns, labels),
        *_time(scores, columns, lags),
        *(_depth(scores) if counts else ()),
    ]
    yield from said or _hidden_groups(values, scores)


def own_totals(values: np.ndarray, covariates: np.ndarray) -> Iterator[str]:
    """Parts of a given total compete, unless each is a small share of it."""
    totals = np.nansum(values, axis=1)
    if np.nanmin(values) < 0 or totals.min() <= 0 or np.ptp(totals) == 0:
        return
    shares = np.nansum(values, axis=0) / totals.sum()
    likeness = (abs(np.corrcoef(x, total)[0, 1]) for x in covariates.T for total in (totals, np.log(totals)))
    if np.sum(shares**2) > 1 / _MANY_PARTS and max(likeness, default=0) > 0.9995:
        yield (
            "A covariate is the rows' own total, and a few columns make up most of it, which gives false "
            "negative edges. If you can, give covariates= (--covariates) a depth that was measured apart."
        )


def are_counts(values: np.ndarray) -> bool:
    """Whole numbers from 0 up, in columns that lean to the right and are no short scales of answers."""
    if np.nanmin(values) < 0 or np.nansum(values % 1):
        return False
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9], axis=0)
    return bool(np.median(high) > 12 and np.median((high - middle) - 1.3 * (middle - low)) > 0)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """With unit variance, and 0 in missing cells."""
    ranks = pd.DataFrame(values).rank()
    scores = np.nan_to_num(ndtri((ranks / (ranks.count() + 1)).to_numpy(float)))
    scores -= scores.mean(axis=0)
    return scores / np.maximum(scores.std(axis=0), 1e-12)


def _time(scores: np.ndarray, columns: pd.Index, lags: int) -> Iterator[str]:
    """Whether a row is nearer to the next than to those a few steps on, in what the other columns leave.

    Rows that are sorted into groups are near to both.
    """
    n, p = scores.shape
    lasting = []
    unexplained = scores @ np.linalg.inv(scores.T @ scores / n + (p / n) ** 0.5 * np.eye(p))
    for table in scores, unexplained:
        next_row, *later = (np.mean((table[step:] - table[:-step]) ** 2, axis=0) for step in (1, 4, 5, 6))
        lasting.append(1 - next_row / np.maximum(np.mean(later, axis=0), 1e-12))
    strength = np.minimum(*lasting)
    error = 1.2 / np.sqrt(n)
    typical = np.median(strength) > max(_LASTING, 5 * error / np.sqrt(min(p, 9)))
    if typical or np.sum(strength > max(_LASTING_ALONE, 4 * error)) >= 2:
        yield (
            f"Each row follows the one before in {named('column', columns[strength > _LASTING])}, {_HARM}. "
            f"If the rows are in order of time, use lags={lags + 1} (--lags {lags + 1}), with series= "
            "(--series) for several subjects. For prices, differences of logarithms will also do."
        )


def _groups(scores: np.ndarray, columns: pd.Index, labels: pd.DataFrame) -> Iterator[str]:
    """A one-way analysis of variance of each column. False edges need two columns that differ."""
    n, p = scores.shape
    for name, column in labels.items():
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        if not 1 < (count := codes.max() + 1) <= 0.75 * n:
            continue
        share = np.minimum(
            np.mean(pd.DataFrame(scores).groupby(codes).transform("mean").to_numpy() ** 2, axis=0), 1 - 1e-12
        )
        sure = (
            fdtrc(count - 1, n - count, share / (1 - share) * (n - count) / (count - 1))
            < np.sqrt(_CHANCE) / p
        )
        if (differing := sure & (1 - (1 - share) * (n - 1) / (n - count) > _EXPLAINED)).sum() < 2:
            continue
        found = f"explains much of {named('column', columns[differing])}, {_HARM}"
        if not name:
            yield (
                f"The label that several rows share {found}. Use covariates=data.index.astype(str).array, "
                "or name the column of labels and give it in covariates= (--covariates)."
            )
        elif column.dtype.kind in "iuf":
            yield (
                f"Taken as groups, {quoted(name)} {found}. Make it a pandas categorical (--text-columns "
                f"{quoted(name)}), and use covariates={quoted(name)} (--covariates {quoted(name)})."
            )
        else:
            yield (
                f"{quoted(name)} {found}. Use covariates={quoted(name)} (--covariates {quoted(name)}), or "
                "series= with lags= if each of its groups is in order of time."
            )


def _depth(scores: np.ndarray) -> Iterator[str]:
    correlations = (scores.T @ scores / len(scores))[np.triu_indices(scores.shape[1], 1)]
    if len(correlations) > 5 and np.median(correlations) > _COMMON_DEPTH and np.mean(correlations > 0) > 0.95:
        yield (
            f"The counts rise and fall together, as they do when rows differ in depth, {_HARM}. Give "
            "the logarithm of the depth in covariates= (--covariates). With many columns, "
            "covariates=np.log(data.sum(axis=1)) will do."
        )


def _hidden_groups(values: np.ndarray, scores: np.ndarray) -> Iterator[str]:
    """Two humps or an empty middle, in the plane of the first two principal components."""
    first = values[:2000]
    counts = [np.unique(column[~np.isnan(column)], return_counts=True)[1] for column in first.T]
    measured = np.array(
        [len(count) > len(first) / 2 and count.max() < _HEAP * len(first) for count in counts]
    )
    if measured.sum() < 3:
        return
    scores = scores[:, measured]
    variances, axes = np.linalg.eigh(scores.T @ scores)
    plane = scores @ axes[:, -2:] / np.sqrt(np.maximum(variances[-2:] / len(scores), 1e-12))
    views = (np.sort(plane @ [np.cos(angle), np.sin(angle)]) for angle in np.arange(6) * np.pi / 6)
    hollowness = (
        1 - np.mean(np.sum(plane**2, axis=1) ** 2) / 8
    )  # by Mardia's kurtosis; its error is 1 / sqrt(n)
    hollow = variances[-2] > 0.1 * len(scores) and hollowness > max(_HOLLOW, 3.3 / np.sqrt(len(scores)))
    if hollow or min(map(one_hump_p_value, views)) < _CHANCE:
        yield (
            f"The rows seem to fall into separate groups, {_HARM}. If you know the groups, such as sites or "
            "batches, give them in covariates= (--covariates)."
        )
