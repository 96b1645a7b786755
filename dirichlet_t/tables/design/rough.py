"""A quick robust fit of the means. It sets the units and the start, and stands in for cells of the past."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.formula import Regressors
from dirichlet_t.tables.standardize import robust_scaling

_STEPS = 12
_HUBER = 1.5
SPIKE = 3.5  # standard deviations from what the row before foretold
_EVIDENCE_OF_SHOCK = 3.0  # the log odds with which the next row must follow a far cell


class Rough(NamedTuple):
    """A latent cell is `levels[level] + values @ slopes + relative_spreads[group] * r`.

    There r = drift + persistence r_before + e.
    """

    levels: np.ndarray  # (levels, p)
    slopes: np.ndarray  # (q, p)
    width: np.ndarray  # (p,) the spread of r
    drift: np.ndarray
    persistence: np.ndarray
    spread: np.ndarray  # of e
    relative_spreads: np.ndarray  # (groups, p); ones if there are no groups

    def location(self, values: np.ndarray, level: np.ndarray) -> np.ndarray:
        return self.levels[level] + values @ self.slopes

    def residuals(self, latent: np.ndarray, rows: Regressors) -> np.ndarray:
        """r."""
        return (latent - self.location(rows.values, rows.level)) / self.relative_spreads[rows.group]

    def innovations(self, residuals: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
        """e; NaN in a row that has none before it."""
        return (
            residuals
            if previous is None
            else residuals - self.drift - self.persistence * _before(residuals, previous)
        )

    def filled(self, residuals: np.ndarray, previous: np.ndarray, without_spikes: np.ndarray) -> np.ndarray:
        """r as a regressor. A missing cell becomes what the row before foretold, and so may a spike.

        A spike is a far cell that the next row does not follow, as it would follow a real shock.
        """
        following = np.full(len(previous), -1)
        following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
        later = _before(residuals, following) - self.drift
        filled = residuals.copy()
        rows = np.flatnonzero(previous < 0)
        foretold = np.zeros((len(rows), 1))
        variance = np.tile(self.width**2, (len(rows), 1))
        while len(rows):
            own = residuals[rows]
            carried = self.spread**2 + self.persistence**2 * variance
            if_spike = (later[rows] - self.persistence * foretold) ** 2 / carried
            if_shock = (later[rows] - self.persistence * own) ** 2 / self.spread**2
            spike = ((own - foretold) ** 2 > SPIKE**2 * variance) & ~(
                if_spike - if_shock > 2 * _EVIDENCE_OF_SHOCK
            )
            unknown = np.isnan(own) | (spike & without_spikes)
            filled[rows] = np.where(unknown, foretold, own)
            going_on = following[rows] >= 0
            foretold = (self.drift + self.persistence * filled[rows])[going_on]
            variance = np.where(unknown, carried, self.spread**2)[going_on]
            rows = following[rows][going_on]
        return filled


def fit_roughly(
    latent: np.ndarray, level: np.ndarray, group: np.ndarray, basis: Basis, previous: np.ndarray | None
) -> Rough:
    """Huber's regression by backfitting, and then each column's persistence from two robust spreads."""
    n, p = latent.shape
    seen = ~np.isnan(latent)
    sizes = np.bincount(level)
    center, total = robust_scaling(latent)
    summer = csr_array((np.ones(n), (level, np.arange(n))), shape=(len(basis.level_means), n))
    levels = np.zeros((len(basis.level_means), p))
    slopes = np.zeros((basis.directions.shape[1], p))
    residuals = np.nan_to_num(latent - center)
    width = total
    telling = seen & (sizes[level] > 1)[:, None]
    num_rows = int(sizes[sizes > 1].sum())
    num_means = int(np.sum(sizes > 1)) + len(slopes)
    inflation = np.sqrt(max(1, num_rows / max(1, num_rows - num_means)))
    for _ in range(_STEPS if len(levels) + len(slopes) > 1 else 0):
        relative = _relative_spreads(np.where(telling, residuals, np.nan), group, width)[group]
        weights = seen / np.maximum(np.abs(residuals) / (_HUBER * width * relative), 1) / relative**2
        step = _ratio(summer @ (weights * residuals), summer @ weights)
        levels = levels + step
        residuals = residuals - step[level]
        for slope, direction in zip(slopes, basis.directions.T, strict=True):
            step = _ratio(direction @ (weights * residuals), direction**2 @ weights)
            slope += step
            residuals -= np.outer(direction, step)
        width = np.maximum(inflation * robust_scaling(np.where(telling, residuals, np.nan))[1], 1e-6 * total)
    slopes = basis.transform @ slopes
    residuals = np.where(seen, residuals, np.nan)
    levels = center + levels - basis.level_means @ slopes
    relative = _relative_spreads(residuals, group, width)
    rough = Rough(levels, slopes, width, np.zeros(p), np.zeros(p), width, relative)
    if previous is None:
        return rough
    residuals = residuals / relative[group]
    before = _before(residuals, previous)
    sums, differences = (robust_scaling(residuals + sign * before)[1] ** 2 for sign in (1, -1))
    persistence = (sums - differences) / (sums + differences)
    drift, spread = robust_scaling(residuals - persistence * before)
    return rough._replace(
        drift=drift, persistence=persistence, spread=np.clip(spread, 1e-6 * total, 2 * width)
    )


def _relative_spreads(residuals: np.ndarray, group: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Each group's spread over the `pooled` one. It is 1 where a group's values show no spread."""
    relative = np.ones((group.max() + 1, len(pooled)))
    for number in range(len(relative)) if len(relative) > 1 else ():
        own = residuals[group == number]
        varies = np.fmax.reduce(own, axis=0) > np.fmin.reduce(own, axis=0)
        relative[number] = np.where(varies, robust_scaling(own)[1] / pooled, 1.0)
    return relative


def _before(table: np.ndarray, previous: np.ndarray) -> np.ndarray:
    return np.where(previous[:, None] < 0, np.nan, table[previous])


def _ratio(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)
