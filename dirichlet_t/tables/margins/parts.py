"""The margins of parts of a whole: shares, percentages, or counts whose totals mean nothing.

The latent value of part j in row i is z_ij = log(y_ij / c_i). The row's reference c_i is a robust estimate of
its size, so z does not change when a row of shares is multiplied by a number. The reference need not be
right, since the model adds an unknown number to all the parts of each row (`terms/shares.py`). It only takes
the totals out of whatever looks at one column at a time, such as spreads and rough fits.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, log_ndtr

LARGEST_COARSE_COUNT = 10  # the interval of a larger count is less than 0.1 long on the log scale
PRIOR_WIDTH = 10.0  # typical spreads
_LOGISTIC_SCALE = np.sqrt(3) / np.pi  # of the logistic distribution with unit variance
_BRACKET = 10.0  # logistic scales
_HALVINGS = 20

Unit = Literal["count", "least", "total"]


@dataclass(frozen=True)
class Part:
    """One part of a whole.

    Attributes:
        center: Of the latent column. It is near the logarithm of the part's typical share.
        zeros: The fraction of the fitted cells that were zero.
        limit: With `unit`, the value below which the part is recorded as zero.
        unit: What `limit` multiplies: one count, the row's least positive part, or the row's total.
            All the parts have the same.
    """

    center: float
    spread: float
    zeros: float
    limit: float
    unit: Unit
    kind = "part"
    stays_positive = True

    def log_slope(self, records: np.ndarray) -> np.ndarray:
        return -np.log(records)

    def __str__(self) -> str:
        text = "log(y), less a number for the row"
        if self.unit == "count":
            return f"{text}; a count up to {LARGEST_COARSE_COUNT} is an interval"
        if not self.zeros:
            return text
        unit = "least positive part" if self.unit == "least" else "total"
        return f"{text}; a zero is below {self.limit:.3g} times the row's {unit}"


@dataclass(frozen=True, eq=False)
class Whole:
    """All the parts together. Tables have a column for each part, and the fields an entry for each."""

    centers: np.ndarray
    spreads: np.ndarray
    zeros: np.ndarray
    limits: np.ndarray
    unit: Unit

    @staticmethod
    def of(parts: list[Part]) -> "Whole":
        fields = np.array([[part.center, part.spread, part.zeros, part.limit] for part in parts]).T
        return Whole(fields[0], fields[1], fields[2], fields[3], parts[0].unit)

    @property
    def typical_spread(self) -> float:
        return float(np.median(self.spreads))

    @property
    def prior_width(self) -> float:
        """The prior standard deviation of the number that the model adds to the parts of a row."""
        return PRIOR_WIDTH * self.typical_spread

    def totals(self, records: np.ndarray) -> np.ndarray:
        """Of each row, with its missing parts at their typical shares. NaN if no part is positive."""
        typical = np.exp(self.centers - self.centers.max())
        sums = np.sum(records, axis=1, where=records > 0)
        seen = (~np.isnan(records) * typical).sum(axis=1) / typical.sum()
        return sums / np.where(sums > 0, seen, np.nan)

    def zero_bounds(self, records: np.ndarray) -> np.ndarray:
        """The value below which each cell would be recorded as zero."""
        if self.unit == "count":
            return np.broadcast_to(self.limits, records.shape)
        if self.unit == "total":
            return np.outer(self.totals(records), self.limits)
        return np.outer(np.fmin.reduce(np.where(records > 0, records, np.nan), axis=1), self.limits)

    def log_references(self, records: np.ndarray) -> np.ndarray:
        """log c of each row, or NaN if none of its parts is positive.

        It is the maximum likelihood estimate if log y_j - center_j is logistic about log c, with the zeros
        censored at their bounds. With F the logistic distribution function at each cell, it solves

            sum over the positive cells of (2 F - 1)  +  sum over the zeros of (F - 1)  =  0.

        No cell adds more than 1 to that sum, so a wild one cannot move the reference far.
        """
        is_positive = records > 0
        scale = _LOGISTIC_SCALE * self.typical_spread
        points = (np.log(np.where(records <= 0, self.zero_bounds(records), records)) - self.centers) / scale
        low = np.fmin.reduce(points, axis=1) - _BRACKET
        high = np.fmax.reduce(points, axis=1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_low = np.nansum((1 + is_positive) * expit(points - middle[:, None]) - 1, axis=1) > 0
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.where(is_positive.any(axis=1), scale * (low + high) / 2, np.nan)

    def intervals(self, records: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The latent values of the records, or of their bounds if they are zero, and their intervals.

        A small count k lies between k - 1/2 and k + 1/2. A row with no positive part says nothing of their
        ratios, so its cells are NaN, like missing ones.
        """
        is_zero = records <= 0
        values = np.where(is_zero, self.zero_bounds(records), records)
        is_coarse = (self.unit == "count") & (records >= 1) & (records <= LARGEST_COARSE_COUNT)
        references = self.log_references(records)[:, None]
        lower, middle, upper = (np.log(values + step * is_coarse) - references for step in (-0.5, 0.0, 0.5))
        return middle, np.where(is_zero, -np.inf, lower), upper

    def latent(self, records: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fields of a `Latent`. The typical value of a zero is its column's mean below the bound."""
        values, lower, upper = self.intervals(records)
        below = self.centers + self.spreads * normal_mean_below((upper - self.centers) / self.spreads)
        values = np.where(records <= 0, np.minimum(below, upper), values)
        return values, np.where(np.isnan(values), -np.inf, lower), np.where(np.isnan(values), np.inf, upper)

    def recorded(self, latent: np.ndarray, records: np.ndarray) -> np.ndarray:
        """What latent values would be recorded as, in the rows that have these `records`.

        A row with no positive part has no size to go by, and gets zeros.
        """
        references = self.log_references(records)[:, None]
        found = self._rounded(np.exp(latent + references), self.zero_bounds(records))
        return np.where(np.isnan(references) & ~np.isnan(latent), 0.0, found)

    def closed(self, latent: np.ndarray, like: np.ndarray) -> np.ndarray:
        """New rows of records, each with the total of the row that it is `like`, but for rounding."""
        amounts = np.exp(latent - latent.max(axis=1, keepdims=True))
        amounts *= (self.totals(like) / amounts.sum(axis=1))[:, None]
        return self._rounded(amounts, self.zero_bounds(like))

    def _rounded(self, amounts: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        if self.unit == "count":
            return np.round(amounts)
        return np.where((amounts < bounds) & (self.zeros > 0), 0.0, amounts)

    def log_conditioning(self, records: np.ndarray) -> np.ndarray:
        """For each row, what turns the log density of its parts into that given their sum T.

        Under the wide prior of standard deviation W, log T has nearly the density 1 / (W sqrt(2 pi)). So the
        density of T is that over T.
        """
        sums = np.sum(records, axis=1, where=records > 0)
        return np.log(np.where(sums > 0, sums * self.prior_width * np.sqrt(2 * np.pi), 1.0))


def normal_mean_below(bound: np.ndarray) -> np.ndarray:
    """The mean of a standard normal variate that lies below the bound: -phi(bound) / Phi(bound)."""
    return -np.exp(-(bound**2) / 2 - log_ndtr(bound)) / np.sqrt(2 * np.pi)
