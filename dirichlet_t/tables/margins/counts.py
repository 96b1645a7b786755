"""The margin of a column of counts. The low ones are tied, and are levels. The large ones are measured."""

import numpy as np
from scipy.special import boxcox, ndtr, ndtri

from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.margins.transforms import Knots, LargeCounts

TIED_SHARE = (
    0.04  # of the cells; a rarer count is within about a tenth of a standard deviation of its latent value
)
FEWEST_LARGE = 0.15  # of the cells
FEWEST_LARGE_VALUES = 8
KNOT_SCORES = np.linspace(-1.5, 1.5, 7)
TAIL_SCORES = np.array([0.0, 0.9, 1.8])
POWERS = np.linspace(0, 0.5, 11)


def low_levels_and_large_counts(column: np.ndarray) -> Ordinal | None:
    """For a sorted, complete column. None unless it holds counts, enough of which are large."""
    values, sizes = np.unique(column, return_counts=True)
    if values[0] < 0 or (values % 1).any():
        return None
    is_tied = sizes >= max(TIED_SHARE * len(column), 4)
    num_levels = 1 + int(np.flatnonzero(is_tied).max(initial=0))
    shares = np.cumsum(sizes) / len(column)
    if shares[num_levels - 1] > 1 - FEWEST_LARGE or len(values) - num_levels < FEWEST_LARGE_VALUES:
        return None

    def quantiles(scores: np.ndarray) -> np.ndarray:
        """Each count is spread evenly over the numbers that round to it."""
        return np.interp(ndtr(scores), shares, values + 0.5)

    cuts = ndtri(shares[:num_levels])
    tail = quantiles(np.linspace(max(TAIL_SCORES[0], cuts[-1]), TAIL_SCORES[-1], 3))
    power = min(POWERS, key=lambda power: abs(np.diff(np.log(np.diff(boxcox(tail + 1, power))))[0]))
    inner = KNOT_SCORES[(cuts[-1] + 0.3 < KNOT_SCORES) & (KNOT_SCORES < 1)]
    scores = np.array([cuts[-1], *inner, TAIL_SCORES[-1]])
    knots = Knots(tuple(boxcox(quantiles(scores) + 1, power).tolist()), tuple(scores.tolist()))
    bulk = np.minimum(column, np.quantile(column, 0.98))
    return Ordinal(
        center=float(bulk.mean()),
        spread=float(bulk.std()),
        levels=tuple(values[:num_levels].tolist()),
        cuts=tuple(cuts.tolist()),
        scores=tuple(ndtri(shares - sizes / len(column) / 2)[:num_levels].tolist()),
        large=LargeCounts(float(power), knots),
    )
