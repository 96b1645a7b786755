"""What repeated values say of a sorted, complete column: levels, counts, a floor or a ceiling."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from dirichlet_t.tables.margins.kinds import STRAY_DISTANCE, Limit, Ordinal

MOST_LEVELS = {0: 0, 17: 7, 30: 7, 75: 15}  # by the number of rows: a short column has few values anyway
MOST_STRAYS = 0.05  # of the cells, on each side

SMALLEST_PILE = 4
PILE_SHARE = 0.05  # fewer equal values do the model no harm
ERROR_SHARE = 0.02
SURE_PILE_SHARE = 0.25  # too many to be errors, however far they lie from the rest
WIDEST_GAP = 0.6  # between a lesser pile and the rest, in spreads


def has_few_levels(column: np.ndarray) -> bool:
    most = np.interp(len(column), list(MOST_LEVELS), list(MOST_LEVELS.values()))
    return bool(len(np.unique(column[~_is_stray(column)])) <= most)


def looks_like_small_counts(column: np.ndarray) -> bool:
    """Whole numbers that start near 0 and often repeat."""
    counts = np.unique(column, return_counts=True)[1]
    repeats = len(counts) <= len(column) / 2 and counts.max() >= len(column) / 40
    return bool(0 <= column[0] <= 3 and repeats and (column == column.round()).all())


def ordinal(column: np.ndarray, categories: Sequence[str] = (), *, declared: bool = False) -> Ordinal:
    """If the levels were `declared`, as a categorical's are, none is a stray."""
    stray = np.zeros(len(column), bool) if declared else _is_stray(column)
    kept = column[~stray]
    levels, counts = np.unique(kept, return_counts=True)
    cumulative = np.cumsum(counts)
    return Ordinal(
        center=float(kept.mean()),
        spread=float(kept.std()),
        levels=tuple(levels.tolist()),
        cuts=tuple(ndtri(cumulative[:-1] / len(kept)).tolist()),
        scores=tuple(ndtri((cumulative - counts / 2) / len(kept)).tolist()),
        strays=tuple(np.unique(column[stray]).tolist()),
        categories=tuple(categories),
    )


def _is_stray(column: np.ndarray) -> np.ndarray:
    """The few cells beyond a gap that is several times the range of the others."""
    outer = int(MOST_STRAYS * len(column))
    return _beyond_gap(column, outer) | _beyond_gap(-column[::-1], outer)[::-1]


def _beyond_gap(column: np.ndarray, outer: int) -> np.ndarray:
    top = column[len(column) - 1 - outer :]
    reach = top[:-1] - column[outer]
    wide = (reach > 0) & (np.diff(top) > STRAY_DISTANCE * reach)
    return column > top[wide.argmax()] if wide.any() else np.zeros(len(column), bool)


def limits(column: np.ndarray, *, declared: bool = False) -> tuple[Limit | None, Limit | None]:
    """The floor and the ceiling. In a column `declared` censored, any extreme that repeats is one."""
    floor = _floor(column, declared)
    mirrored = _floor(-column[::-1], declared)
    return floor, mirrored and Limit(0.0 - mirrored.value, 0.0 - mirrored.bound)


def _floor(column: np.ndarray, declared: bool) -> Limit | None:
    """A pile of equal values with nothing below it but a few errors.

    A floor cuts a tail short, so other values crowd up to it. A wrong value that repeats stands apart.
    """
    values, counts = np.unique(column, return_counts=True)
    before = np.cumsum(counts) - counts
    place = int(np.where(before <= np.minimum(counts / 10, ERROR_SHARE * len(column)), counts, 0).argmax())
    size = counts[place]
    rest = column[column > values[place]]
    if not len(rest):
        return None
    floor = Limit(float(values[place]), float(rest[0]))
    if declared:
        return floor if size > 1 else None
    neighbours = counts[place + 1 : place + 6]
    if size < max(SMALLEST_PILE, PILE_SHARE * len(column)) or size < 3 * np.median(neighbours):
        return None
    edge = rest[min(max(2, int(ERROR_SHARE * len(column))), len(rest) - 1)]
    spread = np.ptp(np.quantile(rest, [0.16, 0.84])) / 2
    return (
        floor if size >= SURE_PILE_SHARE * len(column) or edge - floor.value <= WIDEST_GAP * spread else None
    )
