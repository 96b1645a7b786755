"""A centre and a spread for each column that outliers cannot move."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

MAD_TO_STANDARD_DEVIATION = 1.4826
MOST_PREDICTORS = 5


def robust_scaling(values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The median and the normal-consistent median absolute deviation (MAD) of each column.

    Missing cells are ignored. The MAD is zero when most of a column is one value. The spread is then
    the median of the non-zero deviations times the square root of their share of the column. That is
    close to the standard deviation of a 0/1 column, and it still follows a change of units.
    A constant column gets a spread of 1, and an empty one also a centre of 0.

    >>> robust_scaling([[1.0, 0.0], [2.0, 0.0], [3.0, 0.0], [90.0, 6.0]])
    (array([2.5, 0. ]), array([1.4826, 3.    ]))
    """
    columns = np.asarray(values, dtype=np.float64).T
    center = np.zeros(len(columns))
    spread = np.ones(len(columns))
    for j, column in enumerate(columns):
        observed = column[~np.isnan(column)]
        if observed.size:
            center[j] = _median(observed)
            spread[j] = _spread(np.abs(observed - center[j]))
    return center, spread


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Each column's ranks as normal quantiles, with unit variance, and 0 in missing cells."""
    ranks = pd.DataFrame(values).rank()
    scores = np.nan_to_num(ndtri((ranks / (ranks.count() + 1)).to_numpy(float)))
    scores -= scores.mean(axis=0)
    return scores / np.maximum(scores.std(axis=0), 1e-12)


def expected_scores(values: np.ndarray, positions: list[int]) -> np.ndarray:
    """For the columns at `positions`, the normal score that the rest of each row foretells.

    Each is regressed on the few columns that go most closely with it, in the rows in which it is recorded.
    """
    scores = normal_scores(values)
    likeness = np.abs(scores.T @ scores[:, positions])
    likeness[positions, np.arange(len(positions))] = -1
    count = min(MOST_PREDICTORS, values.shape[1] - 1)
    expected = np.empty((len(values), len(positions)))
    for place, j in enumerate(positions):
        predictors = scores[:, np.argsort(-likeness[:, place])[:count]]
        predictors = np.column_stack([np.ones(len(values)), predictors])
        seen = ~np.isnan(values[:, j])
        expected[:, place] = predictors @ np.linalg.lstsq(predictors[seen], scores[seen, j])[0]
    return expected


def evenly_spaced_columns(p: int, most: int) -> np.ndarray:
    """The positions of so many of p columns, or of all, for a quick look at a wide table."""
    return np.linspace(0, p - 1, min(p, most)).astype(int)


def sorted_quantiles(rising: np.ndarray, shares: ArrayLike) -> np.ndarray:
    """`np.quantile` of sorted values, without the overhead that a thousand columns would multiply."""
    return np.interp(np.multiply(shares, len(rising) - 1), np.arange(len(rising)), rising)


def _median(values: np.ndarray) -> float:
    rising = np.sort(values)
    return (rising[(len(values) - 1) // 2] + rising[len(values) // 2]) / 2


def _spread(deviations: np.ndarray) -> float:
    if (mad := _median(deviations)) > 0:
        return float(MAD_TO_STANDARD_DEVIATION * mad)
    nonzero = deviations[deviations > 0]
    return float(np.median(nonzero) * np.sqrt(nonzero.size / deviations.size)) if nonzero.size else 1.0
