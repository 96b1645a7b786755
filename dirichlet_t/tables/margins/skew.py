"""Whether the centre of a column is skewed or has two humps, and the transform that mends it.

All is judged from quantiles, which a few wild cells do not move. Columns come sorted and complete.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import boxcox, fdtrc, ndtr, ndtri

from dirichlet_t.tables.margins.kinds import Limit
from dirichlet_t.tables.margins.transforms import Knots, Power
from dirichlet_t.tables.standardize import sorted_quantiles

# Normal scores at which the quantile plot is read.
CENTER, SHORT_TAIL, SHOULDER, TAIL = ndtri([0.9, 0.95, 0.75, 0.98])
SHORTEST_SPAN = 1.2

FEWEST_ROWS = 12
SLIGHT_BEND = 0.2
BEND_FROM_ERRORS = 0.1  # what a tenth of wild cells on one side does to the other side
CLEAR = 2.5  # standard errors
SHALLOWEST_VALLEY = 2.0


class Bend(NamedTuple):
    """The curvature of a normal quantile plot, which is sigma for a log-normal, and its standard error."""

    size: float
    error: float


@dataclass(frozen=True)
class QuantilePlot:
    """A column against normal scores, between those of its floor and its ceiling."""

    column: np.ndarray
    lowest: float = -np.inf
    highest: float = np.inf

    @staticmethod
    def of(column: np.ndarray, floor: Limit | None, ceiling: Limit | None) -> "QuantilePlot":
        last = len(column) - 1
        lowest = ndtri(np.sum(column < floor.bound) / last) if floor else -np.inf
        highest = -ndtri(np.sum(column > ceiling.bound) / last) if ceiling else np.inf
        return QuantilePlot(column, lowest, highest)

    def mirrored(self) -> "QuantilePlot":
        return QuantilePlot(-self.column[::-1], -self.highest, -self.lowest)

    def scores(self, low: float = -CENTER, high: float = CENTER) -> np.ndarray:
        """Three equally spaced scores. Where a limit hides one end of the stretch, the other moves out."""
        low = max(low, self.lowest)
        high = min(high, self.highest)
        wider = (
            max(min(low, high - SHORTEST_SPAN), self.lowest),
            min(max(high, low + SHORTEST_SPAN), self.highest),
        )
        return np.linspace(*wider, 3)

    def at(self, scores: np.ndarray) -> np.ndarray:
        return sorted_quantiles(self.column, ndtr(scores))

    def bend(self, low: float = -CENTER, high: float = CENTER) -> Bend:
        """The error is that of a normal sample: quantiles u <= v covary by u (1 - v) / (n phi_u phi_v)."""
        scores = self.scores(low, high)
        shares = ndtr(scores)
        weights = np.array([1, -2, 1]) * np.sqrt(2 * np.pi) * np.exp(scores**2 / 2)
        covariance = np.minimum.outer(shares, shares) - np.outer(shares, shares)
        step = scores[1] - scores[0]
        error = np.sqrt(weights @ covariance @ weights / len(self.column)) / step**2
        return Bend(_bend_of(self.at(scores), step), float(error))

    def short_bend(self) -> Bend:
        """Of the lower side, which errors on the upper one hardly reach. A floor cuts it short."""
        return self.bend(-SHORT_TAIL, SHOULDER) if np.isinf(self.lowest) else Bend(np.inf, 0.0)

    def bend_after(self, power: float) -> float:
        """Of the centre, once the column is raised to this Box-Cox power."""
        scores = self.scores()
        quantiles = self.at(scores)
        return _bend_of(boxcox(quantiles / quantiles[1], power), scores[1] - scores[0])

    @property
    def is_positive(self) -> bool:
        """Or nearly so: a few cells may be errors."""
        return bool(self.at(np.array(max(self.lowest, -2.0))) > 0)


def _bend_of(quantiles: np.ndarray, step: float) -> float:
    lower, upper = np.diff(quantiles)
    return float(np.log(upper / lower) / step) if lower > 0 and upper > 0 else 0.0


def symmetry_p_value(plot: QuantilePlot) -> float:
    """1 unless the skew is large enough to matter, and shows on the short side too.

    Errors on one side lengthen that side, as heavy tails can by chance. Only skew also shortens the other.
    """
    bend = plot.bend()
    if len(plot.column) < FEWEST_ROWS or abs(bend.size) < SLIGHT_BEND:
        return 1.0
    short = (plot if bend.size > 0 else plot.mirrored()).short_bend()
    if short.size < BEND_FROM_ERRORS + CLEAR * short.error:
        return 1.0
    return float(2 * ndtr(-abs(bend.size) / bend.error))


def leans_to_log(plot: QuantilePlot) -> bool:
    """Whether a logarithm would change the centre much, and the column is skewed on the whole."""
    if not plot.is_positive:
        return False
    before = plot.bend().size
    after = plot.bend_after(0.0)
    whole = plot.bend(-TAIL, TAIL)
    return before - after > 2 * SLIGHT_BEND and (abs(after) < before or whole.size > CLEAR * whole.error)


def straighten(plot: QuantilePlot, exact: np.ndarray, among_logs: bool) -> Power | None:
    """What makes the centre symmetric: the logarithm if it will do, else a root or a shifted logarithm.

    Columns that rise and fall together stay linear only under one transform, so `among_logs` it takes twice
    the evidence to refuse the logarithm.
    `exact` is the part of the column between its floor and its ceiling.
    """
    bend = plot.bend()
    anchor = float(np.clip(np.median(plot.column), exact[0], exact[-1]))
    if anchor in (exact[0], exact[-1]):
        anchor = float(np.median(exact))
    allowed = CLEAR * bend.error * (1 + among_logs)
    if bend.size > 0 and plot.is_positive and (left := plot.bend_after(0.0)) < allowed:
        power = 0.0 if left > -allowed else scipy.optimize.brentq(plot.bend_after, 0.0, 1.0)
        positive = bool(exact[0] > 0 and plot.column[0] >= 0)  # an error below 0 must not pass for the floor
        return Power(power, 0.0, 1, anchor, start=float(exact[exact > 0][0]), positive=positive)
    sign, rising = (1, plot) if bend.size > 0 else (-1, plot.mirrored())
    for reach in SHORT_TAIL, CENTER:
        low, middle, high = rising.at(rising.scores(-reach))
        if high - middle > 1.001 * (middle - low) > 0:
            start = (middle - low) ** 2 / (high - 2 * middle + low)  # makes the three a geometric series
            return Power(0.0, float(sign * (low - start)), sign, anchor, float(start), positive=False)
    return None


def one_hump_p_value(column: np.ndarray) -> float:
    """Of the thinnest stretch with a fifth of the cells on each side. One hump has none thinner than both.

    Spacings are nearly exponential, so the ratio of their means in two stretches follows an F distribution.
    """
    if len(distinct := np.unique(column)) > 0.7 * len(column):  # a wrong value that repeats is no hump
        column = distinct
    n = len(column)
    width = max(2, len(column) // 20)
    if n < 3 * FEWEST_ROWS:
        return 1.0
    starts = np.unique(np.linspace(0.2 * n - width, 0.8 * n - 1, 25).astype(int))
    ends = starts + width
    resolution = np.median(np.diff(distinct))  # rounding must not pass for a gap
    valleys = (column[ends] - column[starts] - resolution) / width
    p_values = []
    for first, last in (starts // 4, starts), (ends, ends + (n - ends) * 3 // 4):
        ratios = valleys * (last - first) / (column[last] - column[first] + resolution)
        p_values.append(
            np.where(ratios > SHALLOWEST_VALLEY, fdtrc(2 * width, 2 * (last - first), ratios), 1.0)
        )
    return min(1.0, float(np.max(p_values, axis=0).min() * 0.6 * n / width))


def join_humps(column: np.ndarray) -> Knots:
    """Normal scores at every twentieth of the centre. Its median and its width stay as they are."""
    shares = np.array([0.05, *np.linspace(0.15, 0.85, 15), 0.95])
    recorded, first = np.unique(np.quantile(column, shares), return_index=True)
    scores = ndtri(shares[first])
    scores = (scores - np.interp(np.median(column), recorded, scores)) * np.ptp(recorded) / np.ptp(scores)
    return Knots(tuple(recorded.tolist()), tuple((np.median(column) + scores).tolist()))
