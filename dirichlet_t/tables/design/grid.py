"""Uneven steps in time, as a grid at the usual step on which some rows were not recorded."""

from typing import NamedTuple

import numpy as np

MOST_STEPS = 5  # after a longer gap, the past starts anew
_UNEVEN_SHARE = 0.1  # of the steps; with fewer gaps, starting anew after each loses little
_NEARLY_WHOLE = 0.15


class Grid(NamedTuple):
    """The table's rows, and then one for each step between them."""

    source: np.ndarray  # each row's own position, or that of the recorded row that ends its gap
    previous: np.ndarray  # the position of the row before each, or -1

    @staticmethod
    def of(previous: np.ndarray, steps: np.ndarray) -> "Grid":
        n = len(previous)
        ends = np.flatnonzero(steps > 1)
        counts = steps[ends] - 1
        added = n + np.arange(counts.sum())
        linked = np.r_[previous, added - 1]
        linked[n + counts.cumsum() - counts] = previous[ends]
        linked[ends] = n + counts.cumsum() - 1
        return Grid(np.r_[np.arange(n), np.repeat(ends, counts)], linked)

    def extended(self, table: np.ndarray, blank: float = np.nan) -> np.ndarray:
        """With a row of blanks for each step between."""
        return np.vstack(
            [table, np.full((len(self.source) - len(table), table.shape[1]), blank, table.dtype)]
        )

    def back(self, lags: int) -> np.ndarray:
        """(n, lags) positions of the rows 1, 2 and so on steps back, or -1."""
        back = [self.previous]
        for _ in range(lags - 1):
            back.append(np.where(back[-1] < 0, -1, self.previous[back[-1]]))
        return np.stack(back, axis=1)


def count_steps(lengths: np.ndarray, usual: float) -> np.ndarray:
    return np.maximum(np.floor(lengths / usual + 0.5), 1).astype(int)


def usual_step(lengths: np.ndarray) -> float | None:
    """The step of a grid for these lengths of time between rows, or None if they are even enough without one.

    It is the short step of which most others are multiples. If there is none, it is the median.
    """
    usual = float(np.median(lengths))
    shortest = np.quantile(lengths, _UNEVEN_SHARE, method="lower")
    multiples = lengths / shortest
    if np.mean(np.abs(multiples - np.round(multiples)) < _NEARLY_WHOLE) >= 1 - _UNEVEN_SHARE:
        usual = float(shortest) if usual < (MOST_STEPS - 1.5) * shortest else usual
    counts = count_steps(lengths, usual)
    return usual if np.mean((counts > 1) & (counts <= MOST_STEPS)) >= _UNEVEN_SHARE else None
