"""One column's margin: what each record says of its latent value, and the way back.

Latent values are in the column's own units. `center` and `spread` standardise them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dirichlet_t.tables.margins.parts import Part
from dirichlet_t.tables.margins.transforms import LargeCounts, Power, Transform

STRAY_DISTANCE = 3.0  # in ranges of the levels
LONGEST_SCALE = 15  # levels
RARE_LEVEL = 0.03  # of the cells
ABSURD_DISTANCE = 1e12  # in spreads; the sampler would lose the rest of the row in rounding
STRAY_SCORE = 8.0  # in spreads: far enough out for any t likelihood to flag it


class Latent(NamedTuple):
    """The latent values lie from `lower` to `upper`, which are equal where the record is exact.

    `values` holds the exact ones, a typical one for each interval, and NaN for a missing cell, whose interval
    is the whole line.
    """

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @staticmethod
    def of(records: np.ndarray, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Latent":
        missing = np.isnan(records)
        return Latent(*np.where(missing, np.array([[np.nan], [-np.inf], [np.inf]]), [values, lower, upper]))


@dataclass(frozen=True)
class Limit:
    """A floor or a ceiling. A cell that holds `value` has its latent value beyond that of `bound`."""

    value: float
    bound: float  # the nearest value on record, since a floor is often written as 0 or as half the limit


@dataclass(frozen=True)
class Measured:
    """A continuous column, perhaps transformed, and perhaps with a floor or a ceiling.

    It `has_limits` if some of its cells were written as lying below or above a limit of their own.
    """

    center: float = 0.0
    spread: float = 1.0
    transform: Transform | None = None
    floor: Limit | None = None
    ceiling: Limit | None = None
    has_limits: bool = False

    @property
    def kind(self) -> str:
        if self.floor or self.ceiling or self.has_limits:
            return "censored"
        return "skewed" if self.transform else "continuous"

    @property
    def stays_positive(self) -> bool:
        """Whether every latent value has a positive record, if the fitted records were positive."""
        return self.floor is not None or (isinstance(self.transform, Power) and self.transform.positive)

    def forward(self, records: np.ndarray | float) -> np.ndarray:
        return self.transform.forward(np.asarray(records)) if self.transform else np.asarray(records)

    def latent(self, records: np.ndarray, *, new: bool = False) -> Latent:
        """A value past a floor is an error, and stays exact. One with no logarithm is below all others."""
        below, above = np.zeros((2, len(records)), bool)
        low = -np.inf
        high = np.inf
        if self.floor:
            below = (records >= self.floor.value) & (records < self.floor.bound)
            low = self.floor.bound
        if self.ceiling:
            above = (records <= self.ceiling.value) & (records > self.ceiling.bound)
            high = self.ceiling.bound
        if isinstance(self.transform, Power) and self.transform.positive:
            below = below | (records <= 0)
            low = max(low, self.transform.start)
        values = self.forward(np.where(below, low, np.where(above, high, records)))
        return Latent.of(records, values, np.where(below, -np.inf, values), np.where(above, np.inf, values))

    def impossible(self, records: np.ndarray) -> np.ndarray:
        """Which new records are wrong for certain: negative ones under a logarithm, and absurdly far ones."""
        is_far = np.abs(records - self.center) > ABSURD_DISTANCE * self.spread
        is_positive = isinstance(self.transform, Power) and self.transform.positive
        lowest = min(self.floor.value, 0.0) if self.floor else 0.0
        return is_far | (is_positive & (records < lowest))

    def recorded(self, latent: np.ndarray) -> np.ndarray:
        records = self.transform.inverse(latent) if self.transform else latent
        if self.floor:
            records = np.where(latent < self.forward(self.floor.bound), self.floor.value, records)
        if self.ceiling:
            records = np.where(latent > self.forward(self.ceiling.bound), self.ceiling.value, records)
        return records

    def log_slope(self, records: np.ndarray) -> np.ndarray:
        """Of the latent value against an exact record."""
        return self.transform.log_slope(records) if self.transform else np.zeros(len(records))

    def __str__(self) -> str:
        limits = ("floor", self.floor), ("ceiling", self.ceiling)
        parts = [f"{name} at {limit.value:.6g}" for name, limit in limits if limit]
        if self.transform:
            parts.insert(0, str(self.transform))
        if self.has_limits:
            parts.append("cells beyond limits of their own")
        return ", ".join(parts) or "none"


@dataclass(frozen=True)
class Ordinal:
    """Level k is a latent value between cuts k - 1 and k: the normal quantiles of the levels' shares.

    The latent variable has the mean and the standard deviation of the levels. A stray is a value far from all
    the levels, such as 55 among answers from 1 to 5. It is no level, but an exact value far out.

    If there are `large` counts, only the low ones are levels, and there is a cut above the highest of them.
    The large ones are exact values, so that a wrong one can be found.
    """

    center: float
    spread: float
    levels: tuple[float, ...]
    cuts: tuple[float, ...]  # in spreads from the centre, as are the scores
    scores: tuple[float, ...]  # the median of each level's interval
    strays: tuple[float, ...] = ()
    categories: tuple[str, ...] = ()  # the names of 0, 1, 2 and so on, if the column had names
    large: LargeCounts | None = None
    kind = "ordinal"
    stays_positive = True

    @property
    def inner_share(self) -> float:
        """Of the cells that are in neither the lowest level nor the highest."""
        return float((1.0 if self.large else ndtr(self.cuts[-1])) - ndtr(self.cuts[0]))

    def latent(self, records: np.ndarray, *, new: bool = False) -> Latent:
        """A value that the fit never saw counts as the nearest level, or unless `new` as a stray if far."""
        levels = np.array(self.levels)
        cuts = np.array([-np.inf, *self.cuts, np.inf])
        place = np.searchsorted((levels[1:] + levels[:-1]) / 2, records)
        scores = np.stack([np.take(self.scores, place), cuts[place], cuts[place + 1]])
        if self.large:
            scores = np.where(self._is_large(records), self.large.forward(self._as_large(records)), scores)
            scores = np.where(records < 0, -STRAY_SCORE, scores) if not new else scores
        elif not new:
            far = np.where(records > levels[0], STRAY_SCORE, -STRAY_SCORE)
            apart = np.abs(records - levels[place]) > STRAY_DISTANCE * np.ptp(levels)
            scores = np.where(np.isin(records, self.strays) | apart, far, scores)
        return Latent.of(records, *(self.center + self.spread * scores))

    def impossible(self, records: np.ndarray) -> np.ndarray:
        """Which new records are no level of a short scale. One step past a rare end may be, as in counts."""
        levels = np.array(self.levels)
        if self.large:
            return (records < 0) | (records > ABSURD_DISTANCE * self.spread)
        if len(levels) > LONGEST_SCALE or self.categories:
            return np.zeros(len(records), bool)
        step = np.diff(levels).min()
        rare_ends = ndtr([self.cuts[0], -self.cuts[-1]]) < RARE_LEVEL
        lowest = levels[0] - step * (rare_ends[0] and levels[0] != 0)
        highest = levels[-1] + step * (1 + len(levels) // 4) * rare_ends[1]
        return (records < lowest) | (records > highest)

    def recorded(self, latent: np.ndarray) -> np.ndarray:
        scores = (latent - self.center) / self.spread
        place = np.searchsorted(self.cuts, scores)
        records = np.take(self.levels, place, mode="clip")
        if self.large:
            counts = np.round(self.large.inverse(np.maximum(scores, self.cuts[-1])))
            records = np.where(place < len(self.levels), records, np.maximum(counts, self.levels[-1] + 1))
        return np.where(np.isnan(latent), np.nan, records)

    def log_slope(self, records: np.ndarray) -> np.ndarray:
        if not self.large:
            return np.zeros(len(records))
        return np.where(
            self._is_large(records), self.large.log_slope(self._as_large(records)) + np.log(self.spread), 0.0
        )

    def _is_large(self, records: np.ndarray) -> np.ndarray:
        return records > self.levels[-1] + 0.5

    def _as_large(self, records: np.ndarray) -> np.ndarray:
        return np.maximum(records, self.levels[-1])

    def __str__(self) -> str:
        if self.large:
            return f"counts, with a level for each up to {self.levels[-1]:.6g}, and {self.large}"
        text = f"{len(self.levels):,} levels from {self.levels[0]:.6g} to {self.levels[-1]:.6g}"
        if self.categories:
            text += f" ({' < '.join(self.categories[int(level)] for level in self.levels)})"
        if self.strays:
            text += f", and {len(self.strays):,} stray {'value' if len(self.strays) == 1 else 'values'}"
        return text


Margin = Measured | Ordinal | Part
