"""From a table's covariates to the terms that a sweep samples, and from their draws to the data's units."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dirichlet_t.core.strata import Strata
from dirichlet_t.sampler.term import Term
from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.weights import are_equal, scaled_weights
from dirichlet_t.terms.group_slopes import GroupSlopes
from dirichlet_t.terms.lags import Lags
from dirichlet_t.terms.levels import Levels
from dirichlet_t.terms.slopes import Slopes

PRIOR_WIDTH = 2.5


@dataclass(frozen=True, eq=False)
class Regression:
    """Levels, slopes and lags, made orthogonal so that their draws do not hold each other back.

    The chains see the latent table over `spread`. They see the past as what the covariates leave of it:

        (past - past_means[level] - directions @ past_slopes) / spread.
    """

    KEPT: ClassVar[tuple[type, ...]] = (
        Levels.Kept,
        Slopes.Kept,
        Lags.Kept,
    )  # `in_data_units` gives all three

    covariates: Covariates
    basis: Basis
    spread: np.ndarray
    past_means: np.ndarray  # (levels, m)
    past_slopes: np.ndarray  # (q, m)
    row_shares: np.ndarray | None = None  # (n,): the sampling weights over their sum

    @staticmethod
    def of(reviewed: Reviewed, spread: np.ndarray) -> "Regression | None":
        """None for a table whose rows all have the same mean."""
        covariates = reviewed.covariates
        if covariates is None:
            return None
        values, level, past, *_ = covariates.fitted
        usable = covariates.counted
        basis = Basis.of(covariates.formula, values, level, usable)
        means = basis.averager @ past
        slopes = basis.directions[usable].T @ (past - means[level])[usable] / usable.sum()
        weights = reviewed.table.weights
        if weights is None or are_equal(weights):
            return Regression(covariates, basis, spread, means, slopes)
        scaled = scaled_weights(weights, usable)
        return Regression(covariates, basis, spread, means, slopes, scaled / scaled.sum())

    def prior_scale(self) -> np.ndarray:
        """The prior standard deviation of each variable's slopes and levels, in that variable's units.

        It is wide beside both the residuals and the rough fit's range, so that no real effect is shrunk.
        """
        rough = self.covariates.rough
        fitted = self.covariates.fitted
        half_range = np.ptp(rough.location(fitted.values, fitted.level), axis=0) / 2
        return PRIOR_WIDTH * np.hypot(rough.width * rough.relative_spreads.max(axis=0), half_range)

    def terms(self) -> list[Term]:
        """Those of the three that the covariates call for. Each starts at the rough fit."""
        return [*self._level_terms(), *self._slope_terms(), *self._lag_terms()]

    @property
    def _source(self) -> Any:
        """For each row that the chains see, the fitted row whose covariates it has."""
        return slice(None)

    @property
    def _prior_precision(self) -> Any:
        return (self.spread / self.prior_scale()) ** 2

    def _first_levels(self) -> Any:
        rough = self.covariates.rough
        levels = (rough.levels + self.basis.level_means @ rough.slopes) / self.spread
        return _packed(levels - self._shares @ levels)

    def _level_terms(self) -> list[Term]:
        if not self.covariates.formula.factor:
            return []
        level, counted = self.covariates.fitted.level[self._source], self.covariates.counted[self._source]
        return [Levels.of(level, counted, self._prior_precision, self._first_levels())]

    def _slope_terms(self) -> list[Term]:
        directions = self.basis.directions[self._source]
        if not directions.size:
            return []
        slopes = np.linalg.lstsq(self.basis.transform, self.covariates.rough.slopes)[0] / self.spread
        parts = _packed(directions.T), self._prior_precision, _packed(slopes)
        if not self.covariates.formula.has_group_slopes:
            return [Slopes(*parts)]
        group = self.covariates.fitted.group[self._source]
        return [GroupSlopes(*parts, Strata.of(0 * group, group, ~self.covariates.counted[self._source]))]

    def _lag_terms(self) -> list[Term]:
        _, level, past, *_ = self.covariates.fitted
        if not (lags := self.covariates.formula.lags):
            return []
        left = past - self.past_means[level] - self.basis.directions @ self.past_slopes
        left /= np.tile(self.spread, lags)
        own_past = np.eye(len(self.spread), past.shape[1]) * self.covariates.rough.persistence[:, None]
        return [Lags(_packed(left.T), _packed(own_past))]

    def in_data_units(self, seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A snapshot whose coefficients apply to `Regressors`, and whose mu is the mean of the average row.

        With sampling weights, that average is weighted. mu and Theta stay on the sampled scale.
        """
        return self._converted(seen, self.past_means)

    def _converted(
        self, seen: dict[str, np.ndarray], past_means: np.ndarray, further_slopes: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """`further_slopes` are those of covariates that are constant within levels, in the data's units."""
        num_levels, num_sources = self.past_means.shape
        p = len(self.spread)
        places = seen.get("lag_place", np.zeros(0, int))
        units = self.spread[places // max(num_sources, 1)] / self.spread[places % p]
        lagged = np.zeros((p, num_sources))
        lagged.flat[places] = seen.get("lag_value", 0.0) * units

        slopes = seen.get("slopes", np.zeros((1, len(self.past_slopes), p)))[0] * self.spread
        slopes = self.basis.transform @ (slopes - self.past_slopes @ lagged.T)
        if further_slopes is not None:
            slopes += further_slopes
        if "group_slopes" in seen:
            seen = seen | {"group_slopes": self.basis.transform @ seen["group_slopes"] * self.spread}

        levels = seen.get("levels", np.zeros((1, num_levels, p)))[0]
        average = self._shares @ levels
        levels = (levels - average) * self.spread
        levels -= self.basis.level_means @ slopes + past_means @ lagged.T
        if (shares := self.row_shares) is not None:
            values, level, past, *_ = self.covariates.fitted
            shift = shares @ levels[level] + shares @ values @ slopes + lagged @ (shares @ past)
            levels -= shift
            average += shift / self.spread
        return seen | {
            "mean": seen["mean"] + average,
            "slopes": slopes[None],
            "levels": levels[None],
            "lag_place": places,
            "lag_value": lagged.flat[places],
        }

    @property
    def _shares(self) -> np.ndarray:
        """The share of the usable rows that each level has."""
        counted = self.covariates.counted
        return (
            np.bincount(self.covariates.fitted.level[counted], minlength=len(self.past_means)) / counted.sum()
        )


def _packed(array: np.ndarray) -> Any:
    return np.ascontiguousarray(array)
