"""From a table's covariates to the terms that a sweep samples, and from their draws to the data's units."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dirichlet_t.sampler.term import Term
from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.weights import are_equal, scaled_weights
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

    KINDS: ClassVar[tuple[type[Term], ...]] = (Levels, Slopes, Lags)  # `in_data_units` gives all three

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
        values, level, past, usable, _ = covariates.fitted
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
        formula = self.covariates.formula
        rough = self.covariates.rough
        _, level, past, usable, _ = self.covariates.fitted
        directions = self.basis.directions
        prior_precision: Any = (self.spread / self.prior_scale()) ** 2
        terms: list[Term] = []
        if formula.factor:
            levels = (rough.levels + self.basis.level_means @ rough.slopes) / self.spread
            terms.append(Levels.of(level, usable, prior_precision, _packed(levels - self._shares @ levels)))
        if directions.size:
            slopes = np.linalg.solve(self.basis.transform, rough.slopes) / self.spread
            terms.append(Slopes(_packed(directions.T), prior_precision, _packed(slopes)))
        if formula.lags:
            left = past - self.past_means[level] - directions @ self.past_slopes
            left /= np.tile(self.spread, formula.lags)
            own_past = np.eye(len(self.spread), past.shape[1]) * rough.persistence[:, None]
            terms.append(Lags(_packed(left.T), _packed(own_past)))
        return terms

    def in_data_units(self, seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A snapshot whose coefficients apply to `Regressors`, and whose mu is the mean of the average row.

        With sampling weights, that average is weighted. mu and Theta stay on the sampled scale.
        """
        num_levels, num_sources = self.past_means.shape
        p = len(self.spread)
        places = seen.get("lag_place", np.zeros(0, int))
        units = self.spread[places // max(num_sources, 1)] / self.spread[places % p]
        lagged = np.zeros((p, num_sources))
        lagged.flat[places] = seen.get("lag_value", 0.0) * units

        slopes = seen.get("slopes", np.zeros((1, len(self.past_slopes), p)))[0] * self.spread
        slopes = self.basis.transform @ (slopes - self.past_slopes @ lagged.T)

        levels = seen.get("levels", np.zeros((1, num_levels, p)))[0]
        average = self._shares @ levels
        levels = (levels - average) * self.spread
        levels -= self.basis.level_means @ slopes + self.past_means @ lagged.T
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
        fitted = self.covariates.fitted
        return np.bincount(fitted.level[fitted.usable], minlength=len(self.past_means)) / fitted.usable.sum()


def _packed(array: np.ndarray) -> Any:
    return np.ascontiguousarray(array)
