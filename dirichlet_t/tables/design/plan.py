"""A table's covariates and order in time: checked and coded, and then fitted roughly under its margins."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes, listed, named, quoted
from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.formula import Covariate, Formula, Regressors
from dirichlet_t.tables.design.grid import Grid
from dirichlet_t.tables.design.groups import (
    as_option,
    check_group_count,
    check_group_sizes,
    check_repeats,
    given_labels,
    pooling_notices,
)
from dirichlet_t.tables.design.order import Order, RepeatedTimeError, Timing, find_order
from dirichlet_t.tables.design.request import RowOptions, label_columns, side_by_side
from dirichlet_t.tables.design.rough import Rough, fit_roughly
from dirichlet_t.tables.design.subjects import Panel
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
    subject_labels: pd.Index | None = None  # likewise, if the series have random means
    links: np.ndarray | None = None  # (2, n) `Order.previous` and `Order.steps`, if the past is sampled

    @property
    def counted(self) -> np.ndarray:
        """The fitted rows that the model describes."""
        return self.fitted.usable | self.formula.samples_past

    @property
    def grid(self) -> Grid:
        n = len(self.fitted.level)
        return Grid(np.arange(n), np.full(n, -1)) if self.links is None else Grid.of(*self.links)

    def of_new_rows(self, latent: np.ndarray, side: pd.DataFrame, notes: Notes) -> Regressors:
        """`side` has the labels of the rows, the needed columns, and any others that may hold dates."""
        formula = self.formula
        grid = None
        if formula.lags:
            order = order_of(side, formula.series, formula.timing, notes)
            if order.doubt:
                raise InputError(order.doubt)
            grid = Grid.of(order.previous, order.steps)
        if not formula.has_random_means:
            return _regressors(formula, self.rough, self.without_spikes, latent, formula.encode(side), grid)

        # Any subject whom the fit never saw gets a level after the fitted ones.
        assert formula.factor is not None
        formula = replace(formula, factor=formula.factor.with_further_levels(side[formula.factor.name]))
        rows = formula.encode(side)
        known = self.rough.levels
        medians = pd.DataFrame(latent - rows.values @ self.rough.slopes).groupby(rows.level).median()
        further = medians.reindex(range(len(known), formula.num_levels)).fillna(pd.Series(known.mean(axis=0)))
        rough = self.rough._replace(levels=np.vstack([known, further]))
        return _regressors(formula, rough, self.without_spikes, latent, rows, grid)


@dataclass(frozen=True, eq=False)
class Plan:
    formula: Formula
    side: pd.DataFrame
    rows: Regressors  # without their past
    previous: np.ndarray | None
    steps: np.ndarray
    panel: Panel
    basis: Basis
    sequence: np.ndarray  # the positions of the rows in order of time
    notes: Notes

    @staticmethod
    def of(table: Table, options: RowOptions) -> "Plan":
        side, series, groups = options.side(table)
        notes = Notes()
        panel = _panel(side, series, groups, options, table)
        formula = _formula(side, series, groups, options, table, panel, notes)
        _check_size(formula, *table.values.shape)
        rows = formula.encode(side)
        values = rows.values
        level = rows.level
        if options.first_format is None:
            check_repeats(formula.groups, rows.group, formula.factor, level)
        previous = None
        sequence, steps = np.arange(len(level)), np.ones(len(level), int)
        usable = np.ones(len(level), bool)
        if formula.lags:
            times = options.times(table)
            columns = side_by_side(label_columns(table.rows), table.side, side, times)
            given = tuple(times)
            if options.first_format == 2 and not given:
                given = counter_by_name(columns.drop(columns=series or []))
            timing = Timing(given, as_they_stand=options.time is False, may_bridge=not panel.against_latent)
            previous, sequence, steps, timing, doubt = order_within(columns, series, groups, timing, notes)
            if doubt and options.first_format is None:
                raise InputError(doubt)
            has_strata = len(panel.sizes) > 1 or rows.group.any() or timing.usual_step is not None
            formula = replace(
                formula, timing=timing, samples_past=bool(has_strata and not panel.against_latent)
            )
            usable = Grid.of(previous, steps).back(formula.lags)[: len(level), -1] >= 0
        num_levels = 1 if formula.has_random_means and formula.lags else len(np.unique(level[usable]))
        _check_counts(formula, values[usable], num_levels)
        notes.warnings += check_group_sizes(formula.groups, rows.group[usable])
        categories = [category for category in formula.categories if category.name != series]
        notes.notices += pooling_notices(formula.groups, categories)
        if dated := [covariate.name for covariate in formula.dense if covariate.date_format]:
            notes.notices.append(
                f"Took {named('covariate', dated)} for dates, with a slope per day. For a mean on each date, "
                "use text_columns= (--text-columns)."
            )
        if series:
            notes.notices += panel.notices(series)
        counted = usable | formula.samples_past
        if not counted.all():
            notes.notices.append(
                f"For lack of a past, {named('row', table.rows[~usable])} will only serve as the "
                "past of others."
            )
        basis = Basis.of(formula, values, level, counted)
        return Plan(formula, side, rows, previous, steps, panel, basis, sequence, notes)

    @property
    def adjacent(self) -> np.ndarray | None:
        """`previous`, for the rows that come one usual step after it."""
        return None if self.previous is None else np.where(self.steps == 1, self.previous, -1)

    @property
    def described(self) -> dict[str, Any]:
        """As plain values for a file."""
        formula = self.formula
        groups = as_option(formula.groups)
        covariates = [name for name in self.side if name not in (formula.series, *groups.values())]
        described = {"covariates": covariates, "lags": formula.lags, "series": formula.series} | groups
        if curves := [covariate.name for covariate in formula.dense if covariate.knots]:
            described["curves"] = curves
        if formula.has_random_means:
            described["varying"] = formula.varying
        return described | ({"past": "adjusted"} if formula.adjusts_past else {})

    def innovations(self, latent: np.ndarray) -> tuple[Rough, np.ndarray]:
        """The rough fit and what it leaves, with the groups brought to one spread."""
        rough = fit_roughly(latent, self.rows.level, self.rows.group, self.basis, self.adjacent)
        return rough, rough.innovations(rough.residuals(latent, self.rows), self.adjacent)

    def covariates(
        self, latent: np.ndarray, rough: Rough, without_spikes: bool, measured: np.ndarray, notes: Notes
    ) -> Covariates:
        """Only in the `measured` columns is a spike a sign of a wrong value.

        A rare level looks like one too. Whether it stayed would then depend on the next row, and so the past
        would foretell that row falsely.
        """
        grid = None if self.previous is None else Grid.of(self.previous, self.steps)
        cleaned, plain = (
            _regressors(self.formula, rough, measured & choice, latent, self.rows, grid)
            for choice in (True, False)
        )
        spikes = int(np.sum((cleaned.past != plain.past)[cleaned.usable, : latent.shape[1]]))
        if self.formula.lags and not self.formula.samples_past and np.isnan(latent).any():
            notes.notices.append(
                "As the past of later rows, a missing cell is what its own column foretold. To use other "
                "values, fill it in first."
            )
        if spikes and without_spikes and not self.formula.samples_past:
            notes.notices.append(
                f"As the past of later rows, spikes are taken out: {spikes:,} in all. To keep them, use "
                "replaced=False (--no-replaced)."
            )
        elif not without_spikes and spikes > max(2, _HARMLESS_SPIKES * latent.size):
            notes.warnings.append(
                f"{spikes:,} cells are spikes that the next row does not follow. As its past they weaken "
                "the lagged coefficients. To take them out, use replaced=True (--replaced)."
            )
        formula = self.formula
        return Covariates(
            formula,
            rough,
            measured & without_spikes,
            cleaned if without_spikes else plain,
            given_labels(formula.groups, self.rows.group, self.side),
            given_labels(formula.factor if formula.has_random_means else None, self.rows.level, self.side),
            np.stack([self.previous, self.steps])
            if self.previous is not None and formula.samples_past
            else None,
        )


def against_varying(plan: Plan | None) -> str:
    """Why subjects cannot have networks of their own, if they cannot."""
    return (plan.panel if plan else Panel(np.zeros(1), "", False, False)).against_varying


def _panel(
    side: pd.DataFrame, series: str | None, groups: str | None, options: RowOptions, table: Table
) -> Panel:
    subject, group = (
        np.zeros(len(side), int) if name is None else _codes(side, name) for name in (series, groups)
    )
    is_old = options.first_format is not None
    if not is_old and len(set(zip(subject, group, strict=True))) == len(set(subject)) == len(set(group)):
        subject = np.zeros_like(subject)  # each series is a whole group, and so no random effect
    return Panel.of(subject, group, len(table.columns), options.lags, options.weights is not None, is_old)


def _codes(columns: pd.DataFrame, name: str) -> np.ndarray:
    covariate = Covariate.of(name, columns[name], as_category=True)
    if not isinstance(columns[name].dtype, pd.CategoricalDtype):
        covariate = covariate.with_one_spelling()
    return covariate.codes(columns[name])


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
    panel: Panel,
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
    if panel.is_short and not panel.against_latent:
        covariates = [covariate for covariate in covariates if covariate.name != series]
    factor = max(
        (covariate for covariate in covariates if len(covariate.levels) > 1),
        key=lambda covariate: (panel.has_random_means and covariate.name == series, len(covariate.levels)),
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
    has_slopes = any(covariate is not grouping for covariate in dense)
    return Formula(
        tuple(dense),
        factor,
        series,
        options.lags,
        groups=grouping,
        adjusts_past=options.past == "adjusted" and options.lags > 0,
        has_random_means=panel.has_random_means,
        varying=bool(options.varying and not panel.against_varying),
        has_group_shares=options.first_format is None,
        has_group_slopes=has_slopes
        and len(getattr(grouping, "levels", ())) > 1
        and options.first_format is None,
    )


def order_of(columns: pd.DataFrame, series: str | None, timing: Timing, notes: Notes) -> Order:
    """`columns` are those that are not variables, and `series` names one of them."""
    names = [name for name in (series, timing.within) if name is not None]
    keys = np.column_stack([np.zeros(len(columns), int), *(_codes(columns, name) for name in names)])
    codes = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return find_order(
        columns.drop(columns=[name for name in names if name not in timing.given]), codes, timing, notes
    )


def order_within(
    columns: pd.DataFrame, series: str | None, groups: str | None, timing: Timing, notes: Notes
) -> Order:
    """Where the groups were measured at the same times, each has a past of its own."""
    try:
        return order_of(columns, series, timing, notes)
    except RepeatedTimeError:
        return order_of(columns, series, replace(timing, within=groups), notes)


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
    grid: Grid | None,
) -> Regressors:
    """The `rows` with their past. A row that lacks a past gets a stand-in for it, and is not `usable`."""
    if grid is None:
        return rows
    n = len(latent)
    on_grid = rows.take(grid.source)
    back = grid.back(formula.lags)[:n]
    residuals = rough.filled(rough.residuals(grid.extended(latent), on_grid), grid.previous, without_spikes)
    location = (
        rough.levels.mean(axis=0) if formula.adjusts_past else rough.location(on_grid.values, on_grid.level)
    )
    filled = location + rough.relative_spreads[on_grid.group] * residuals
    stand_in = np.broadcast_to(location, filled.shape) if formula.samples_past else filled
    past = np.where(back[:, :, None] < 0, stand_in[:n, None], filled[back]).reshape(n, -1)
    return rows._replace(past=past, usable=back[:, -1] >= 0)
