"""From a table's covariates to the `Design` of a sweep, and from its draws back to the data's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dirichlet_t.core.design import ROWS_PER_STEP, Design, Effects, Levels
from dirichlet_t.tables.covariates.basis import Basis
from dirichlet_t.tables.covariates.plan import Covariates

PRIOR_WIDTH = 2.5


@dataclass(frozen=True, eq=False)
class Coding:
    """The chains see the latent table over `spread`, and the past as what the covariates leave of it:

    (past - past_means[level] - directions @ past_slopes) / spread.
    """

    covariates: Covariates
    basis: Basis
    spread: np.ndarray
    past_means: np.ndarray  # (levels, m)
    past_slopes: np.ndarray  # (q, m)

    @staticmethod
    def of(covariates: Covariates, basis: Basis, spread: np.ndarray) -> "Coding":
        _, level, past, usable = covariates.fitted
        means = basis.averager @ past
        return Coding(
            covariates,
            basis,
            spread,
            means,
            basis.directions[usable].T @ (past - means[level])[usable] / usable.sum(),
        )

    def prior_scale(self) -> np.ndarray:
        """Of each variable's coefficients on the orthonormal directions, and of its levels, in its units.

        It is wide beside both the residuals and the rough fit's range, so that no real effect is shrunk.
        """
        rough, fitted = self.covariates.rough, self.covariates.fitted
        return PRIOR_WIDTH * np.hypot(
            rough.width, np.ptp(rough.location(fitted.values, fitted.level), axis=0) / 2
        )

    def design(self) -> Design:
        terms, rough, (_, level, past, usable) = (
            self.covariates.terms,
            self.covariates.rough,
            self.covariates.fitted,
        )
        directions, (n, p) = self.basis.directions, (len(level), len(self.spread))
        slopes = np.linalg.solve(self.basis.transform, rough.slopes) / self.spread
        levels = (rough.levels + self.basis.level_means @ rough.slopes) / self.spread
        levels -= self._shares @ levels
        past = (past - self.past_means[level] - directions @ self.past_slopes) / np.tile(
            self.spread, terms.lags
        )
        lagged = np.eye(p, past.shape[1]) * rough.persistence[:, None]
        members = np.flatnonzero(usable)[np.argsort(level[usable], kind="stable")]
        starts = np.searchsorted(level[members], np.arange(terms.num_levels + 1))
        rows: Any = (part.astype(np.int32) for part in (level, np.resize(members, n + ROWS_PER_STEP), starts))

        def used(part: np.ndarray) -> Any:
            return np.ascontiguousarray(part) if part.size else None

        offsets = (levels[level] + directions @ slopes + past @ lagged.T).T
        first = Effects(
            used(slopes),
            used(levels) if terms.factor else None,
            used(lagged),
            used(0 * lagged),
            used(offsets),
        )
        precision = used((self.spread / self.prior_scale()) ** 2)
        return Design(
            used(directions.T), Levels(*rows) if terms.factor else None, used(past.T), precision, first
        )

    def in_data_units(self, seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A snapshot whose coefficients apply to `Regressors`, and whose mu is the mean of the average row.

        mu and Theta stay on the sampled scale.
        """
        (num_levels, m), q, p = self.past_means.shape, len(self.past_slopes), len(self.spread)
        lagged, places = np.zeros((p, m)), seen.get("lag_place", np.zeros(0, int))
        lagged.flat[places] = (
            seen.get("lag_value", 0.0) * self.spread[places // max(m, 1)] / self.spread[places % p]
        )
        slopes = seen.get("slopes", np.zeros((1, q, p)))[0] * self.spread
        slopes = self.basis.transform @ (slopes - self.past_slopes @ lagged.T)
        levels = seen.get("levels", np.zeros((1, num_levels, p)))[0]
        average = self._shares @ levels
        levels = (
            (levels - average) * self.spread - self.basis.level_means @ slopes - self.past_means @ lagged.T
        )
        coefficients = {
            "slopes": slopes[None],
            "levels": levels[None],
            "lag_place": places,
            "lag_value": lagged.flat[places],
        }
        return seen | coefficients | {"mean": seen["mean"] + average}

    @property
    def _shares(self) -> np.ndarray:
        fitted = self.covariates.fitted
        return np.bincount(fitted.level[fitted.usable], minlength=len(self.past_means)) / fitted.usable.sum()
