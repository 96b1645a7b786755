"""From a table's margins to the data and the intervals that a sweep takes."""

from typing import Any

import numpy as np
import scipy

from dirichlet_t.core.intervals import Intervals, Pins
from dirichlet_t.core.replacements import Records
from dirichlet_t.tables.margins.kinds import Margin, Ordinal
from dirichlet_t.tables.margins.margins import Margins

PINNED_BELOW = 0.1  # the share of cells in the inner levels, which alone show the scale
PIN_STRENGTH = 0.25  # holds a scale to about 2 / sqrt(n), and passes nine draws in ten
POISSON_TERMS = 100  # enough for a cut 8 standard deviations out, which no table reaches


def sampled_cells(
    margins: Margins,
    records: np.ndarray,
    center: np.ndarray,
    spread: np.ndarray,
    censoring: np.ndarray | None = None,
) -> tuple[np.ndarray, Intervals | None]:
    """The latent table and its intervals, less `center` and over `spread`."""
    data, lower, upper = ((part - center) / spread for part in margins.latent(records, censoring))
    if not np.any((lower < upper) & ~np.isnan(data)):
        return np.ascontiguousarray(data), None
    own_center, own_spread = margins.scaling
    own_center = (own_center - center) / spread
    own_spread = own_spread / spread
    cuts, targets, strengths = np.array([_pin(margin) for margin in margins.columns]).T
    pins = Pins(own_center + own_spread * cuts, targets + np.log(own_spread), strengths)
    bounds: Any = np.ascontiguousarray([lower.T, upper.T])
    intervals = Intervals(bounds[0], bounds[1], own_center, own_spread, pins if strengths.any() else None)
    return np.ascontiguousarray(data), intervals


def records_of(
    margins: Margins,
    data: np.ndarray,
    intervals: Intervals | None,
    center: np.ndarray,
    spread: np.ndarray,
    present: np.ndarray | None = None,
    scaling: tuple[np.ndarray, np.ndarray] | None = None,
) -> Records:
    """For what `sampled_cells` gave. With groups, `scaling` has a centre and a spread for each cell."""
    own_center, own_spread = scaling or margins.scaling
    exact = None if intervals is None else intervals.lower == intervals.upper
    records: Any = np.ascontiguousarray(data.T)
    if present is not None:
        records = np.where(present, records, np.nan)
    return Records.of(
        records, ((own_center - center) / spread).T, (own_spread / spread).T, exact, margins.at_risk
    )


def _pin(margin: Margin) -> tuple[float, float, float]:
    """The cut nearest the centre, the mean of log |z - cut| for a standard normal z, and the strength."""
    if not isinstance(margin, Ordinal) or margin.inner_share >= PINNED_BELOW:
        return 0.0, 0.0, 0.0
    cut = min(margin.cuts, key=abs)
    return cut, mean_log_distance(cut), PIN_STRENGTH


def mean_log_distance(cut: float) -> float:
    """(z - cut)^2 is chi-squared with 1 + 2 k degrees of freedom, where k is Poisson(cut^2 / 2)."""
    counts = np.arange(POISSON_TERMS)
    rate = cut**2 / 2
    masses = np.exp(scipy.special.xlogy(counts, rate) - rate - scipy.special.gammaln(counts + 1))
    return float(np.log(2) + masses @ scipy.special.digamma(counts + 0.5)) / 2
