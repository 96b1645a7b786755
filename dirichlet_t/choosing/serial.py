"""Whether each row follows the one before."""

from typing import NamedTuple

import numpy as np

from dirichlet_t.choosing.scores import levels_seen, without_levels
from dirichlet_t.tables.standardize import normal_scores

_IN_KNOWN_ORDER = 0.1  # the mean autocorrelation from which rows with times are given a past
_LASTING, _LASTING_ALONE = 0.25, 0.6  # in a typical column, and in any two, where the order is a guess
_LASTING_TOGETHER = 0.4  # the correlation two steps apart, in a typical column
_FEWEST_STEPS = 15


class Persistence(NamedTuple):
    """For each column, about the correlation of a row with the one before, and whether lags are needed."""

    correlations: np.ndarray
    is_serial: bool

    @property
    def strength(self) -> float:
        return float(self.correlations.mean())


def persistence(scores: np.ndarray, previous: np.ndarray, series: np.ndarray, is_timed: bool) -> Persistence:
    """Compares the squared step from the row before with that from any other row of the same series.

    Unlike an autocorrelation about each series' mean, that has no bias where short series have no memory.
    """
    has_past = previous >= 0
    steps = (scores[has_past] - scores[previous[has_past]]) ** 2
    counts = np.sum(~np.isnan(steps), axis=0)
    if np.median(counts) < _FEWEST_STEPS:
        return Persistence(np.zeros(scores.shape[1]), False)
    within = np.nan_to_num(without_levels(scores, series))
    free = np.sum(~np.isnan(scores), axis=0) - levels_seen(scores, series)
    variances = np.sum(within**2, axis=0) / np.maximum(free, 1)
    is_told = (counts >= _FEWEST_STEPS) & (variances > 1e-9)
    if not is_told.any():
        return Persistence(np.zeros(scores.shape[1]), False)
    correlations = np.zeros(scores.shape[1])
    correlations[is_told] = 1 - np.nansum(steps, axis=0)[is_told] / (2 * counts * variances)[is_told]
    errors = 1 / np.sqrt(counts[is_told])
    likeness = np.atleast_2d(np.corrcoef(within[:, is_told].T))
    error_of_mean = np.sqrt(errors @ likeness**2 @ errors) / len(errors)
    least, least_alone = (_IN_KNOWN_ORDER, 0.3) if is_timed else (_LASTING, _LASTING_ALONE)
    is_typical = correlations[is_told].mean() > max(least, 3.5 * error_of_mean)
    is_serial = is_typical or np.sum(correlations[is_told] > np.maximum(least_alone, 4.5 * errors)) >= 2
    return Persistence(correlations, bool(is_serial))


def without_sorting(scores: np.ndarray) -> np.ndarray:
    """Less a regression on the scores of the row number.

    After a sort, what a row does not share with the sort's key is independent of its neighbours.
    """
    places = normal_scores(np.arange(len(scores), dtype=float)[:, None])
    left = scores - places @ (places.T @ np.nan_to_num(scores)) / len(scores)
    return left[:, np.nanmean(left**2, axis=0) > 0.01 * np.nanmean(scores**2, axis=0)]


def persistence_as_they_stand(scores: np.ndarray, is_first_lag: bool = True) -> Persistence:
    """Whether a row is nearer to the next than to those a few steps on, in what the other columns leave.

    Rows that are sorted into batches are near to both. `scores` are complete and have unit variance.
    """
    n, p = scores.shape
    lasting = []
    unexplained = scores @ np.linalg.inv(scores.T @ scores / n + (p / n) ** 0.5 * np.eye(p))
    for table in scores, unexplained:
        next_row, *later = (np.mean((table[step:] - table[:-step]) ** 2, axis=0) for step in (1, 4, 5, 6))
        lasting.append(1 - next_row / np.maximum(np.mean(later, axis=0), 1e-12))
    strength = np.minimum(*lasting)
    error = 1.2 / np.sqrt(n)
    if np.median(strength) > max(_LASTING, 5 * error / np.sqrt(min(p, 9))):
        return Persistence(strength, True)
    if is_first_lag and _move_together_in_time(scores):
        return Persistence(lasting[0], True)
    return Persistence(strength, bool(np.sum(strength > max(_LASTING_ALONE, 4 * error)) >= 2))


def _move_together_in_time(scores: np.ndarray) -> bool:
    """Columns that follow one slow movement leave little to each other, so they are judged as they are.

    Rows that are sorted into small groups are alike one step apart, but hardly two.
    """
    one, two, far = (
        np.median(np.mean((scores[step:] - scores[:-step]) ** 2, axis=0)) / 2 for step in (1, 2, 12)
    )
    return bool(1 - two > _LASTING_TOGETHER and 1 - one / far > max(_LASTING, 5 / np.sqrt(len(scores))))
