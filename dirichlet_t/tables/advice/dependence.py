"""Signs that rows are not exchangeable, judged from normal scores, which outliers and skew do not move."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from dirichlet_t.reading.notes import listed, named, quoted
from dirichlet_t.tables.advice.factors import AdvisedFactors, advised_factors, factor_advice
from dirichlet_t.tables.design.times import time_like_columns, time_option
from dirichlet_t.tables.margins.skew import one_hump_p_value
from dirichlet_t.tables.standardize import evenly_spaced_columns, normal_scores

FEWEST_ROWS = 20
_MOST_COLUMNS = 200
_LASTING, _LASTING_ALONE = 0.25, 0.6  # in a typical column, and in any two
_LASTING_TOGETHER = 0.4  # the correlation two steps apart, in a typical column
_EXPLAINED = 0.1  # of a column's variance
_CHANCE = 1e-4
_COMMON_DEPTH = 0.25  # the correlation of a typical pair
_MANY_PARTS = 50
_HOLLOW = 0.15
_HEAP = 0.15  # of a column's rows at one value, as at a floor, make a hump of their own
_HARM = "which gives false edges"


def dependent_rows(
    values: np.ndarray,
    columns: pd.Index,
    labels: pd.DataFrame,
    lags: int,
    counts: np.ndarray | None,
    has_factors: bool,
) -> Iterator[str]:
    """Advice on rows that stand in order of time, if they have one.

    Args:
        values: What is left after any covariates and lags.
        labels: Columns that may tell groups of rows apart.
        counts: The table itself, if it holds counts whose depth may differ from row to row.
        has_factors: Whether the model has hidden factors, which stand for depth and for unknown groups.
    """
    if len(values) < FEWEST_ROWS:
        return
    chosen = evenly_spaced_columns(len(columns), _MOST_COLUMNS)
    values = values[:, chosen]
    columns = columns[chosen]
    scores = normal_scores(values)
    said = [*_time(scores, columns, lags)]
    if has_factors:
        yield from said
        return
    factors = advised_factors(scores)
    if counts is not None and not said and not lags:
        said += _depth(scores, counts, factors)
    said += _groups(scores, columns, labels)
    yield from said or [*_hidden_groups(values, scores, factors)] or factor_advice(factors)


def counters_of_time(variables: pd.DataFrame, given: list[str], lags: int) -> Iterator[str]:
    """`given` are the columns that `time` names."""
    if names := time_like_columns(variables, np.zeros(len(variables), int)):
        yield (
            f"The variables include {named('column', names)}, which may hold the time. To order the rows by "
            f"that, and keep it out of the network, give {time_option([*given, *names])}"
            f"{'' if lags else ' with lags=1 (--lags 1)'}. To leave it out only, use exclude= (--exclude)."
        )


def fixed_in_series(variables: pd.DataFrame, series: pd.Series) -> Iterator[str]:
    codes = pd.factorize(series)[0]
    if (fixed := (variables.groupby(codes).nunique() <= 1).all()).any():
        yield (
            f"The value never changes within a series in {named('column', variables.columns[fixed])}, so the "
            "means of the series explain all of it. Leave it out with exclude= (--exclude)."
        )


def dummy_advice(values: np.ndarray, columns: pd.Index, groups: list[list[int]]) -> Iterator[str]:
    """For the `groups` of `dummy_columns`. A whole set is collinear as covariates, so one of it must go."""
    if not groups:
        return
    spare = [group[0] for group in groups if (np.nansum(values[:, group], axis=1) == 1).all()]
    names = [str(columns[j]) for group in groups for j in group if j not in spare]
    without = f", and leave out {listed(columns[spare])} with exclude= (--exclude)" if spare else ""
    yield (
        f"Columns {'; '.join(listed(columns[group]) for group in groups)} look like dummies of one category, "
        f"since no two are ever 1 together. That gives false edges among them. Use "
        f"covariates={names} (--covariates {','.join(map(quoted, names))}){without}."
    )


def own_totals(values: np.ndarray, covariates: np.ndarray) -> Iterator[str]:
    """Parts of a given total compete, unless each is a small share of it."""
    totals = np.nansum(values, axis=1)
    if np.nanmin(values) < 0 or totals.min() <= 0 or np.ptp(totals) == 0:
        return
    likeness = (abs(np.corrcoef(x, total)[0, 1]) for x in covariates.T for total in (totals, np.log(totals)))
    if _has_large_parts(values) and max(likeness, default=0) > 0.9995:
        yield (
            "A covariate is the rows' own total, and a few columns make up most of it, which gives false "
            "negative edges. If you can, give covariates= (--covariates) a depth that was measured apart."
        )


def _has_large_parts(values: np.ndarray) -> bool:
    shares = np.nansum(values, axis=0) / np.nansum(values)
    return bool(np.sum(shares**2) > 1 / _MANY_PARTS)


def are_counts(values: np.ndarray) -> bool:
    """Whole numbers from 0 up, in columns that lean to the right and are no short scales of answers."""
    if np.nanmin(values) < 0 or np.nansum(values % 1):
        return False
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9], axis=0)
    return bool(np.median(high) > 12 and np.median((high - middle) - 1.3 * (middle - low)) > 0)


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
    if not lags and not typical and _move_together_in_time(scores):
        typical = True
        strength = lasting[0]
    if typical or np.sum(strength > max(_LASTING_ALONE, 4 * error)) >= 2:
        following = columns[strength >= min(_LASTING, np.median(strength) if typical else 1)]
        yield (
            f"Each row follows the one before in {named('column', following)}, {_HARM}. "
            f"If the rows are in order of time, use lags={lags + 1} (--lags {lags + 1}), with series= "
            "(--series) for several subjects. For prices, differences of logarithms will also do."
        )


def _move_together_in_time(scores: np.ndarray) -> bool:
    """Columns that follow one slow movement leave little to each other, so they are judged as they are.

    Rows that are sorted into small groups are alike one step apart, but hardly two.
    """
    one, two, far = (
        np.median(np.mean((scores[step:] - scores[:-step]) ** 2, axis=0)) / 2 for step in (1, 2, 12)
    )
    return bool(1 - two > _LASTING_TOGETHER and 1 - one / far > max(_LASTING, 5 / np.sqrt(len(scores))))


def _groups(scores: np.ndarray, columns: pd.Index, labels: pd.DataFrame) -> Iterator[str]:
    """False edges need two columns that differ between the groups."""
    differing = {str(name): _differing(scores, column) for name, column in labels.items()}
    names = [name for name, found in differing.items() if found.sum() >= 2]
    if not names:
        return
    explained = columns[np.any([differing[name] for name in names], axis=0)]
    found = f"much of {named('column', explained)}, {_HARM}"
    if not (names := [name for name in names if name]):
        yield (
            f"The label that several rows share explains {found}. Use "
            "covariates=data.index.astype(str).array, or name the column of labels and give it in "
            "covariates= (--covariates)."
        )
        return
    first = quoted(names[0])
    option = f"covariates={first} (--covariates {first})"
    remedy = f"Use {option}, or series= with lags= if each of its groups is in order of time."
    if labels[names[0]].dtype.kind in "iuf":
        remedy = f"Make {first} a pandas categorical (--text-columns {first}), and use {option}."
    others = f" So do the groups in {listed(names[1:])}, which may need the same." if names[1:] else ""
    yield f"The groups in {first} explain {found}. {remedy}{others}"


def _differing(scores: np.ndarray, groups: pd.Series) -> np.ndarray:
    """For each column, whether a one-way analysis of variance finds a sure and sizeable difference."""
    n, p = scores.shape
    codes = pd.factorize(groups, use_na_sentinel=False)[0]
    count = codes.max() + 1
    if not 1 < count <= 0.75 * n:
        return np.zeros(p, bool)
    fitted = pd.DataFrame(scores).groupby(codes).transform("mean").to_numpy()
    share = np.minimum(np.mean(fitted**2, axis=0), 1 - 1e-12)
    p_values = fdtrc(count - 1, n - count, share / (1 - share) * (n - count) / (count - 1))
    adjusted_share = 1 - (1 - share) * (n - 1) / (n - count)
    return (p_values < np.sqrt(_CHANCE) / p) & (adjusted_share > _EXPLAINED)


def _depth(scores: np.ndarray, counts: np.ndarray, factors: AdvisedFactors | None) -> Iterator[str]:
    correlations = (scores.T @ scores / len(scores))[np.triu_indices(scores.shape[1], 1)]
    if len(correlations) > 5 and np.median(correlations) > _COMMON_DEPTH and np.mean(correlations > 0) > 0.95:
        total = "With so many columns, covariates=np.log(data.sum(axis=1)) will do."
        if _has_large_parts(counts):
            total = "It must be measured apart: a few columns make up too much of the rows' own total."
        yield (
            f"The counts rise and fall together, as they do when rows differ in depth, {_HARM}. Give "
            f"the logarithm of the depth in covariates= (--covariates). {total}"
            f"{_otherwise(factors, 'If the depth is not known')}"
        )


def _otherwise(factors: AdvisedFactors | None, condition: str) -> str:
    """A sentence on hidden factors as the second remedy, if the table shows any."""
    return "" if factors is None else f" {condition}, use {factors.option}."


def _hidden_groups(values: np.ndarray, scores: np.ndarray, factors: AdvisedFactors | None) -> Iterator[str]:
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
            f"batches, give them in covariates= (--covariates).{_otherwise(factors, 'If you do not')}"
        )
