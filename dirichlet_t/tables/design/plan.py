"""A table's covariates and order in time: checked and coded, and then fitted roughly under its margins."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes, listed, named, quoted
from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.formula import Covariate, Formula, Regressors
from dirichlet_t.tables.design.groups import (
    as_option,
    check_group_count,
    check_group_sizes,
    given_labels,
    pooling_notices,
)
from dirichlet_t.tables.design.order import Order, Timing, find_order
from dirichlet_t.tables.design.request import RowOptions, label_columns, side_by_side
from dirichlet_t.tables.design.rough import Rough, fit_roughly
from dirichlet_t.tables.design.times import counter_by_name
from dirichlet_t.tables.table import Table

MOST_SOURCES = 4000  # lags times variables
MOST_INDICATOR_CELLS = 50_000_000
_HARMLESS_SPIKES = 0.003  # of the cells; normal ones give about 0.0005


@dataclass(frozen=True, eq=False)
class Covariates:
    """All that a result needs to find the mean of a row, fitted or new."""

    formula: Formula
    rough: Rough
    without_spikes: np.ndarray  # (p,) the columns whose spikes are taken out of the past
    fitted: Regressors
    group_labels: pd.Index | None = None  # as the table gave them, in the order of the groups' numbers

    def of_new_rows(self, latent: np.ndarray, side: pd.DataFrame, notes: Notes) -> Regressors:
        """`side` has the labels of the rows, the needed columns, and any others that may hold dates."""
        formula = self.formula
        previous = None
        if formula.lags:
            previous, _, _, doubt = order_of(side, formula.series, formula.timing, notes)
            if doubt:
                raise InputError(doubt)
        return _regressors(formula, self.rough, self.without_spikes, latent, formula.encode(side), previous)


@dataclass(frozen=True, eq=False)
class Plan:
    formula: Formula
    side: pd.DataFrame
    rows: Regressors  # without their past
    previous: np.ndarray | None
    basis: Basis
    sequence: np.ndarray  # the positions of the rows in order of time
    notes: Notes

    @staticmethod
    def of(table: Table, options: RowOptions) -> "Plan":
        side, series, groups = options.side(table)
        notes = Notes()
        formula = _formula(side, series, groups, options, table, notes)
        _check_size(formula, *table.values.shape)
        rows = formula.encode(side)
        values = rows.values
        level = rows.level
        previous = None
        sequence = np.arange(len(level))
        if formula.lags:
            times = options.times(table)
            columns = side_by_side(label_columns(table.rows), table.side, side, times)
            given = tuple(times)
            if options.first_format == 2 and not given:
                given = counter_by_name(columns.drop(columns=series or []))
            timing = Timing(given, as_they_stand=options.time is False)
            previous, sequence, timing, doubt = order_of(columns, series, timing, notes)
            if doubt and options.first_format is None:
                raise InputError(doubt)
            formula = replace(formula, timing=timing)
        usable = _usable(previous, formula.lags, len(level))
        _check_counts(formula, values[usable], len(np.unique(level[usable])))
        notes.warnings += check_group_sizes(formula.groups, rows.group[usable])
        categories = [category for category in formula.categories if category.name != series]
        notes.notices += pooling_notices(formula.groups, categories)
        if dated := [covariate.name for covariate in formula.dense if covariate.date_format]:
            notes.notices.append(
                f"Took {named('covariate', dated)} for dates, with a slope per day. For a mean on each date, "
                "use text_columns= (--text-columns)."
            )
        if series:
            notes.notices.append(f"Each series in {quoted(series)} has means of its own.")
        if not usable.all():
            notes.notices.append(
                f"For lack of a past, {named('row', table.rows[~usable])} will only serve as the "
                "past of others."
            )
        basis = Basis.of(formula, values, level, usable)
        return Plan(formula, side, rows, previous, basis, sequence, notes)

    @property
    def described(self) -> dict[str, Any]:
        """As plain values for a file."""
        formula = self.formula
        groups = as_option(formula.groups)
        covariates = [name for name in self.side if name not in (formula.series, *groups.values())]
        described = {"covariates": covariates, "lags": formula.lags, "series": formula.series} | groups
        if curves := [covariate.name for covariate in formula.dense if covariate.knots]:
            described["curves"] = curves
        return described | ({"past": "adjusted"} if formula.adjusts_past else {})

    def innovations(self, latent: np.ndarray) -> tuple[Rough, np.ndarray]:
        """The rough fit and what it leaves, with the groups brought to one spread."""
        rough = fit_roughly(latent, self.rows.level, self.rows.group, self.basis, self.previous)
        return rough, rough.innovations(rough.residuals(latent, self.rows), self.previous)

    def covariates(
        self, latent: np.ndarray, rough: Rough, without_spikes: bool, measured: np.ndarray, notes: Notes
    ) -> Covariates:
        """Only in the `measured` columns is a spike a sign of a wrong value.

        A rare level looks like one too. Whether it stayed would then depend on the next row, and so the past
        would foretell that row falsely.
        """
        cleaned, plain = (
            _regressors(self.formula, rough, measured & choice, latent, self.rows, self.previous)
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
        labels = given_labels(self.formula.groups, self.rows.group, self.side)
        return Covariates(
            self.formula, rough, measured & without_spikes, cleaned if without_spikes else plain, labels
        )


def _covariate(
    column: pd.Series, names_rows: bool, options: RowOptions, table: Table, notes: Notes
) -> Covariate:
    """A column that `names_rows` holds the series or the groups, so every row must have a level of it."""
    name = str(column.name)
    effect = options.effect_of(name)
    as_category = names_rows or effect == "levels" or name in table.coding.reading.get("text_columns", ())
    covariate = Covariate.of(name, column, as_category, table.from_file)
    if effect == "curve":
        if covariate.levels:
            raise InputError(
                f"{quoted(name)} has levels, so it cannot act along a curve. Leave it out of effects=."
            )
        return covariate.as_curve(column)
    merged = covariate.with_one_spelling()
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    if merged != covariate and not is_declared and options.first_format is None:
        others = [level for level in covariate.levels if level not in merged.levels]
        notes.notices.append(
            f"In {quoted(name)}, {listed(others)} only differ from other levels in capitals or spaces, and "
            "are taken for those. To keep them apart, make the column a pandas categorical."
        )
        covariate = merged
    if names_rows or (blank := covariate.with_blank_level(column)) == covariate:
        return covariate
    notes.notices.append(
        f"The {column.isna().sum():,} rows without a value of {quoted(name)} share a level of their own. To "
        "leave them out, use drop_rows= (--drop-rows)."
    )
    return blank


def _formula(
    side: pd.DataFrame,
    series: str | None,
    groups: str | None,
    options: RowOptions,
    table: Table,
    notes: Notes,
) -> Formula:
    options.check_effects([name for name in side if name not in (series, groups)])
    covariates = [
        _covariate(column, name in (series, groups), options, table, notes) for name, column in side.items()
    ]
    grouping = next((covariate for covariate in covariates if covariate.name == groups), None)
    if grouping is not None:
        check_group_count(grouping, len(table.columns))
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

    def is_told_apart(name: str) -> bool:
        """Whether each level of the factor lies within one level of this column."""
        if factor is None or name not in (series, groups):
            return False
        return bool((side.groupby(factor.codes(side[factor.name]))[name].nunique() == 1).all())

    dense = [
        covariate
        for covariate in covariates
        if covariate is not factor and len(covariate.levels) != 1 and not is_told_apart(covariate.name)
    ]
    adjusts_past = options.past == "adjusted" and options.lags > 0
    return Formula(tuple(dense), factor, series, options.lags, groups=grouping, adjusts_past=adjusts_past)


def order_of(columns: pd.DataFrame, series: str | None, timing: Timing, notes: Notes) -> Order:
    """`columns` are all that is no variable, and `series` names one of them."""
    if series is None:
        return find_order(columns, np.zeros(len(columns), int), timing, notes)
    covariate = Covariate.of(series, columns[series], as_category=True)
    if not isinstance(columns[series].dtype, pd.CategoricalDtype):
        covariate = covariate.with_one_spelling()
    codes = covariate.codes(columns[series])
    return find_order(
        columns if series in timing.given else columns.drop(columns=series), codes, timing, notes
    )


def steps_back(previous: np.ndarray, lags: int) -> np.ndarray:
    """(n, lags) positions of the rows 1, 2 and so on steps back, or -1."""
    back = [previous]
    for _ in range(lags - 1):
        back.append(np.where(back[-1] < 0, -1, previous[back[-1]]))
    return np.stack(back, axis=1)


def _usable(previous: np.ndarray | None, lags: int, n: int) -> np.ndarray:
    return np.ones(n, bool) if previous is None else steps_back(previous, lags)[:, -1] >= 0


def _check_size(formula: Formula, n: int, p: int) -> None:
    """Before any large array is made."""
    if formula.lags * p > MOST_SOURCES:
        raise InputError(
            f"lags times the {p:,} variables may be at most {MOST_SOURCES:,}. Lower lags= (--lags)."
        )
    if n * sum(len(covariate.names) for covariate in formula.dense) > MOST_INDICATOR_CELLS:
        largest = max(formula.dense, key=lambda covariate: len(covariate.names))
        raise InputError(
            f"With {n:,} rows, only one covariate may have as many levels as the {len(largest.levels):,} of "
            f"{quoted(largest.name)}. Merge its levels, or leave it out of covariates= (--covariates)."
        )


def _check_counts(formula: Formula, values: np.ndarray, num_levels: int) -> None:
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
    without_spikes: np.ndarray,
    latent: np.ndarray,
    rows: Regressors,
    previous: np.ndarray | None,
) -> Regressors:
    """The `rows` with their past. A row that lacks a past stands in for it itself, and is not `usable`."""
    if previous is None:
        return rows
    n = len(previous)
    back = steps_back(previous, formula.lags)
    residuals = rough.filled(rough.residuals(latent, rows), previous, without_spikes)
    location = rough.levels.mean(axis=0) if formula.adjusts_past else rough.location(rows.values, rows.level)
    filled = location + rough.relative_spreads[rows.group] * residuals
    past = filled[np.where(back < 0, np.arange(n)[:, None], back)].reshape(n, -1)
    return rows._replace(past=past, usable=_usable(previous, formula.lags, n))
