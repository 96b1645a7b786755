"""A table's covariates and order in time: checked and coded, and then fitted roughly under its margins."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes, named, quoted
from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.formula import Covariate, Formula, Regressors
from dirichlet_t.tables.design.order import previous_rows, steps_back
from dirichlet_t.tables.design.request import RowOptions, label_columns
from dirichlet_t.tables.design.rough import Rough, fit_roughly
from dirichlet_t.tables.table import Table

MOST_SOURCES = 4000  # lags times variables
_HARMLESS_SPIKES = 0.003  # of the cells; normal ones give about 0.0005


@dataclass(frozen=True, eq=False)
class Covariates:
    """All that a result needs to find the mean of a row, fitted or new."""

    formula: Formula
    rough: Rough
    without_spikes: bool
    fitted: Regressors

    def of_new_rows(self, latent: np.ndarray, side: pd.DataFrame) -> Regressors:
        """`side` has the needed columns, and any others that may hold dates."""
        values, level = self.formula.encode(side)
        previous = _order(self.formula, side)[0]
        return _regressors(self.formula, self.rough, self.without_spikes, latent, values, level, previous)


@dataclass(frozen=True, eq=False)
class Plan:
    formula: Formula
    side: pd.DataFrame
    values: np.ndarray
    level: np.ndarray
    previous: np.ndarray | None
    basis: Basis
    notices: tuple[str, ...]

    @staticmethod
    def of(table: Table, options: RowOptions) -> "Plan":
        side, series = options.side(table)
        formula = _formula(side, series, options.lags)
        values, level = formula.encode(side)
        previous, notices = _order(
            formula,
            side.assign(**{name: column.array for name, column in table.side.items() if name not in side}),
        )
        usable = _usable(previous, formula.lags, len(level))
        _check_counts(formula, values[usable], len(np.unique(level[usable])), len(table.columns))
        if series:
            notices.append(f"Each series in {quoted(series)} has means of its own.")
        if not usable.all():
            notices.append(
                f"For lack of a past, {named('row', table.rows[~usable])} will only serve as the "
                "past of others."
            )
        return Plan(
            formula, side, values, level, previous, Basis.of(formula, values, level, usable), tuple(notices)
        )

    @property
    def described(self) -> dict[str, Any]:
        """As plain values for a file."""
        covariates = [name for name in self.side if name != self.formula.series]
        return {"covariates": covariates, "lags": self.formula.lags, "series": self.formula.series}

    def innovations(self, latent: np.ndarray) -> tuple[Rough, np.ndarray]:
        rough = fit_roughly(latent, self.level, self.basis, self.previous)
        return rough, rough.innovations(latent - rough.location(self.values, self.level), self.previous)

    def covariates(self, latent: np.ndarray, rough: Rough, without_spikes: bool, notes: Notes) -> Covariates:
        cleaned, plain = (
            _regressors(self.formula, rough, choice, latent, self.values, self.level, self.previous)
            for choice in (True, False)
        )
        spikes = int(np.sum((cleaned.past != plain.past)[cleaned.usable, : latent.shape[1]]))
        if self.formula.lags and np.isnan(latent).any():
            notes.notices.append(
                "As the past of later rows, a missing cell is what its own column foretold. To use other "
                "values, fill it in first."
            )
        if spikes and without_spikes:
            notes.notices.append(
                f"As the past of later rows, spikes are taken out: {spikes:,} in all. To keep them, use "
                "replaced=False (--no-replaced)."
            )
        elif spikes > max(2, _HARMLESS_SPIKES * latent.size):
            notes.warnings.append(
                f"{spikes:,} cells are spikes that the next row does not follow. As its past they weaken "
                "the lagged coefficients. To take them out, use replaced=True (--replaced)."
            )
        return Covariates(self.formula, rough, without_spikes, cleaned if without_spikes else plain)


def _formula(side: pd.DataFrame, series: str | None, lags: int) -> Formula:
    covariates = [
        Covariate.of(str(name), column, as_category=name == series) for name, column in side.items()
    ]
    for covariate in covariates:
        if covariate.name != series and side[covariate.name].nunique(dropna=False) == 1:
            raise InputError(
                f"The covariate {quoted(covariate.name)} is constant. Leave it out of covariates= "
                "(--covariates)."
            )
    factor = max(
        (covariate for covariate in covariates if len(covariate.levels) > 1),
        key=lambda covariate: len(covariate.levels),
        default=None,
    )
    dense = [covariate for covariate in covariates if covariate is not factor and len(covariate.levels) != 1]
    if (
        factor
        and series
        and factor.name != series
        and (side.groupby(factor.codes(side[factor.name]))[series].nunique() == 1).all()
    ):
        dense = [
            covariate for covariate in dense if covariate.name != series
        ]  # its levels are already told apart
    return Formula(tuple(dense), factor, series, lags)


def _order(formula: Formula, side: pd.DataFrame) -> tuple[np.ndarray | None, list[str]]:
    if not formula.lags:
        return None, []
    series = np.zeros(len(side), int)
    if formula.series:
        series = Covariate.of(formula.series, side[formula.series], as_category=True).codes(
            side[formula.series]
        )
    labels = label_columns(side.index).assign(**{name: column.array for name, column in side.items()})
    return previous_rows(labels.drop(columns=[formula.series] if formula.series else []), series)


def _usable(previous: np.ndarray | None, lags: int, n: int) -> np.ndarray:
    return np.ones(n, bool) if previous is None else steps_back(previous, lags)[:, -1] >= 0


def _check_counts(formula: Formula, values: np.ndarray, num_levels: int, p: int) -> None:
    if formula.lags * p > MOST_SOURCES:
        raise InputError(
            f"lags times the {p:,} variables may be at most {MOST_SOURCES:,}. Lower lags= (--lags)."
        )
    if len(values) < (count := max(1, num_levels) + values.shape[1] + formula.lags) + 2:
        largest = (
            f" {quoted(formula.factor.name)} alone has {formula.num_levels:,} levels."
            if formula.factor
            else ""
        )
        raise InputError(
            f"Each variable would have {count:,} coefficients, but only {len(values):,} rows can be "
            f"used.{largest} Use fewer covariates, levels or lags."
        )
    for name, column in zip(
        (name for covariate in formula.dense for name in covariate.names), values.T, strict=True
    ):
        if np.ptp(column) == 0:
            raise InputError(
                f"The covariate {quoted(name)} is constant in the rows that have a past. Leave it out."
            )


def _regressors(
    formula: Formula,
    rough: Rough,
    without_spikes: bool,
    latent: np.ndarray,
    values: np.ndarray,
    level: np.ndarray,
    previous: np.ndarray | None,
) -> Regressors:
    """A row that lacks a past stands in for it itself, and is not `usable`."""
    n = len(level)
    usable = _usable(previous, formula.lags, len(level))
    if previous is None:
        return Regressors(values, level, np.zeros((n, 0)), usable)
    location = rough.location(values, level)
    back = steps_back(previous, formula.lags)
    filled = location + rough.filled(latent - location, previous, without_spikes)
    return Regressors(
        values, level, filled[np.where(back < 0, np.arange(n)[:, None], back)].reshape(n, -1), usable
    )
