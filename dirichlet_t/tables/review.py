"""From the user's data and options to a table, its margins and covariates, and what to say about them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import Notes, listed
from dirichlet_t.tables.design import groups
from dirichlet_t.tables.design.plan import Covariates, Plan
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.design.subjects import unchanging_cells
from dirichlet_t.tables.margins import request
from dirichlet_t.tables.margins.blanks import with_low_blanks
from dirichlet_t.tables.margins.choice import kind_as_option
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.shares import find_parts, with_parts
from dirichlet_t.tables.margins.transforms import Knots
from dirichlet_t.tables.margins.weighted import weighted_margins
from dirichlet_t.tables.standardize import robust_scaling
from dirichlet_t.tables.table import Table, unannounced_table
from dirichlet_t.tables.weights import checked_weights, relative_weights, weight_notes

_GAIN_NEEDED, _GAIN_FOR_KNOTS = 4.0, 15.0  # in log likelihood
_NU = 5.0

RoughMeans = Callable[[Any], Any]  # from a latent table to the means that a user's own model gives it


class Reviewed(NamedTuple):
    table: Table
    margins: Margins
    covariates: Covariates | None
    means: np.ndarray | None = None  # (n, p): roughly those of a user's own model, if that gives them

    @property
    def left(self) -> np.ndarray:
        """Roughly what the means, the covariates and each column's own past leave of the latent table."""
        latent = self.margins.latent(self.table.values, self.table.censoring).values
        if self.means is not None:
            latent = latent - self.means
        if self.covariates is None:
            return latent
        rough = self.covariates.rough
        rows = self.covariates.fitted
        left = rough.residuals(latent, rows)
        if not self.covariates.formula.lags:
            return left
        past = rows.past[:, : latent.shape[1]]
        if self.covariates.formula.adjusts_past:
            past = past - rough.levels.mean(axis=0) + rough.location(rows.values, rows.level)
        before = rough.residuals(past, rows)
        return np.where(rows.usable[:, None], left - rough.persistence * before, np.nan)

    @property
    def scaling(self) -> tuple[np.ndarray, np.ndarray]:
        """Each latent column's centre and spread. That of a measured one is what the covariates leave."""
        center, spread = self.margins.scaling
        if self.covariates is not None:
            spread = np.where(self.margins.coarse, spread, self.covariates.rough.spread)
        elif self.means is not None:
            spread = np.where(self.margins.is_exact, robust_scaling(self.left)[1], spread)
        return center, spread

    @property
    def present(self) -> np.ndarray | None:
        """Which rows count, or None if all do. A row that lacks a past does not."""
        if (
            self.covariates is None
            or not self.covariates.formula.lags
            or self.covariates.formula.samples_past
        ):
            return None
        return self.covariates.fitted.usable


@dataclass(frozen=True)
class Request:
    """A table, the kind asked for each of its columns, and the plan of its rows if they have one."""

    table: Table
    kinds: list[str]
    plan: Plan | None = None
    times: pd.DataFrame = field(default_factory=pd.DataFrame)  # the columns of `time`
    weights_name: str | None = None
    parts: tuple[int, ...] = ()  # the positions of the parts of a whole
    is_from_before: bool = False  # a run that began before format 4 took spikes out of every column's past
    means: RoughMeans | None = None

    @staticmethod
    def of(
        data: Any, margins: Any, automatic: bool, rows: RowOptions | None = None, compositional: Any = False
    ) -> "Request":
        """Unless `automatic`, a column whose kind is not named stays continuous."""
        continuous_words = ["continuous"] if automatic else ["continuous", "auto"]
        plain = isinstance(margins, str) and margins in continuous_words
        rows = rows or RowOptions()
        table = checked_table(data, rows, categories=not plain)
        kinds = request.requested_kinds(margins, table.columns)
        kinds = [kind if automatic or kind != "auto" else "continuous" for kind in kinds]
        parts = find_parts(compositional, table, kinds)
        if rows.first_format is None:
            table = with_low_blanks(table, ["part" if j in parts else kind for j, kind in enumerate(kinds)])
        weights_name = None
        if rows.weights is not None:
            column = rows.weight_column(table)
            table = replace(table, weights=checked_weights(column, table))
            weights_name = column.columns[0]
        plan = Plan.of(table, rows) if rows.in_use else None
        return Request(
            table, kinds, plan, rows.times(table), weights_name, parts, rows.first_format is not None
        )

    @property
    def described(self) -> dict[str, Any]:
        """As plain values for a file."""
        named = pd.Series(self.kinds, self.table.columns.map(str))
        margins = self.kinds[0] if named.nunique() == 1 else named[named != "auto"].to_dict()
        described: dict[str, Any] = {"margins": margins}
        if self.parts:
            described["compositional"] = [str(self.table.columns[j]) for j in self.parts]
        if self.times.columns.size:
            described["time"] = list(self.times)
        if self.weights_name is not None:
            described["weights"] = self.weights_name
        return described | (self.plan.described if self.plan else {})

    @property
    def digests(self) -> dict[str, str]:
        """Short texts that change whenever a value does."""
        digests = {"data": _digest(self.table.values)}
        if self.table.censoring is not None:
            digests["censored cells"] = _digest(self.table.censoring)
        if self.table.weights is not None:
            digests["values of the weights"] = _digest(relative_weights(self.table.weights))
        if self.plan is not None:
            rows = self.plan.rows
            order = rows.level if self.plan.previous is None else self.plan.previous
            digests["values of the covariates"] = _digest(np.column_stack([rows.values, rows.level, order]))
            digests |= groups.digests(self.plan.formula.groups, _digest(rows.group))
        return digests

    @property
    def _is_undeclared(self) -> np.ndarray:
        """The columns whose kind was left to the fit. A run that began before format 4 goes on as it did."""
        return (np.array(self.kinds) == "auto") & (not self.is_from_before)

    def choose_margins(self) -> Margins:
        return self._margins_of_kinds(self.kinds)

    def _margins_of_kinds(self, kinds: list[str]) -> Margins:
        """Groups, time and given means bend a column too. So a transform must suit what those leave."""
        kinds = ["continuous" if j in self.parts else kind for j, kind in enumerate(kinds)]
        margins = with_parts(weighted_margins(self.table, kinds, self.table.weights), self.table, self.parts)
        doubted = (margins.kinds == "skewed") & (np.array(kinds) == "auto")
        if not doubted.any() or not self._has_means(margins):
            return margins
        plain = weighted_margins(self.table, ["continuous"] * len(kinds), self.table.weights)
        knots = [isinstance(getattr(margin, "transform", None), Knots) for margin in margins.columns]
        gains = self._log_likelihoods(margins) - self._log_likelihoods(plain)
        needless = doubted & ~(gains > np.where(knots, _GAIN_FOR_KNOTS, _GAIN_NEEDED))
        return Margins(tuple((plain if drop else margins).columns[j] for j, drop in enumerate(needless)))

    def _has_means(self, margins: Margins) -> bool:
        """Whether the rows differ in their means."""
        if self.plan is not None or self.means is None:
            return self.plan is not None
        return bool(
            np.ptp(self.means(margins.latent(self.table.values, self.table.censoring).values), axis=0).any()
        )

    def _latent(self, margins: Margins) -> tuple[np.ndarray, np.ndarray | None]:
        """The latent table less any given means, and those means."""
        latent = margins.latent(self.table.values, self.table.censoring).values
        means = None if self.means is None else self.means(latent)
        return latent if means is None else latent - means, means

    def _log_likelihoods(self, margins: Margins) -> np.ndarray:
        """Of each column's records, if its innovations are Student t at each group's best scale."""
        innovations = self._latent(margins)[0]
        if self.plan is not None:
            rough, innovations = self.plan.innovations(innovations)
        total = np.array(
            [
                margin.log_slope(column[used]).sum() if margin.kind == "skewed" else 0.0
                for margin, column, used in zip(
                    margins.columns, self.table.values.T, ~np.isnan(innovations).T, strict=True
                )
            ]
        )
        if self.plan is None:
            return total + _student_log_likelihoods(innovations, robust_scaling(innovations)[1])
        for number, relative in enumerate(rough.relative_spreads):
            own = innovations[self.plan.rows.group == number]
            total += _student_log_likelihoods(relative * own, relative * rough.spread)
        return total

    def kinds_as_option(self, margins: Margins) -> str | dict[str, str]:
        """The value of `margins` that asks for these again. The parts of a whole have no kind to ask for."""
        kinds = {
            str(name): "continuous" if j in self.parts else kind_as_option(margin)
            for j, (name, margin) in enumerate(zip(self.table.columns, margins.columns, strict=True))
        }
        return kinds if len(set(kinds.values())) > 1 else next(iter(kinds.values()))

    def roughly_fitted(
        self, margins: Margins | None = None, replaced: bool = True, notes: Notes | None = None
    ) -> Reviewed:
        """With the rough fit of the plan under the margins, which are chosen unless they are known."""
        margins = margins or self.choose_margins()
        if self.plan is None and self.means is None:
            return Reviewed(self.table, margins, None)
        latent, means = self._latent(margins)
        if self.plan is None:
            return Reviewed(self.table, margins, None, means)
        rough = self.plan.innovations(latent)[0]
        measured = margins.at_risk | (self.is_from_before and replaced)
        covariates = self.plan.covariates(latent, rough, replaced, measured, notes or Notes())
        return Reviewed(self.table, margins, covariates, means)

    def review(
        self,
        margins: Margins | None = None,
        notices: Sequence[str] = (),
        finds_outliers: bool = True,
        replaced: bool = True,
    ) -> Reviewed:
        """Choose the margins unless they are known, warn, and add what was said to the table."""
        margins = margins or self.choose_margins()
        table = self.table
        plan = self.plan
        notes = Notes([*request.notices(margins, table, self.kinds), *notices])
        if plan is not None:
            notes.notices += plan.notes.notices
            notes.warnings += plan.notes.warnings
            variables = pd.DataFrame(table.values, columns=table.columns.map(str), copy=False)
            groups.check_columns(
                plan.formula.groups, plan.rows.group, variables, margins.is_exact | self._is_undeclared
            )
        if plan is not None and plan.formula.has_random_means:
            is_repeat = unchanging_cells(table.values, plan.rows.level, margins.is_exact)
            if is_repeat.any():
                notes.notices.append(
                    "Some subjects give one value throughout in "
                    f"{listed(table.columns[is_repeat.any(axis=0)])}. That shows nothing of how it moves, so "
                    f"the {is_repeat.sum():,} repeats count as missing. To keep them, make those columns "
                    "'ordinal' or 'censored' in margins= (--margins)."
                )
        if self.times.columns.size and not (plan and plan.formula.lags):
            notes.notices.append(
                f"{listed(self.times)} would order the rows for lags= (--lags). Without that, it is only "
                "left out."
            )
        reviewed = self.roughly_fitted(margins, replaced, notes)
        covariates = reviewed.covariates
        if table.weights is not None:
            design = (covariates.fitted, covariates.formula.groups) if covariates else ()
            of_weights = weight_notes(str(self.weights_name), table.weights, table, *design)
            notes.notices += of_weights.notices
            notes.warnings += of_weights.warnings
        if "continuous" in self.kinds:
            shown = self._margins_of_kinds(["auto"] * len(self.kinds))
            notes.warnings += request.warnings(table.columns, self.kinds, shown, finds_outliers)
        return reviewed._replace(table=table.announced(notes))


def _student_log_likelihoods(values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Of each column about zero, at the scale that a few steps of EM reach from `spread`."""
    variance = spread**2
    squares = np.nan_to_num(values**2)
    counts = np.maximum(np.sum(~np.isnan(values), axis=0), 1)
    for _ in range(10):
        weighted = np.sum(squares * (_NU + 1) / (_NU + squares / variance), axis=0)
        variance = np.maximum(weighted / counts, 1e-6 * variance)
    return -(counts * np.log(variance) + (_NU + 1) * np.log1p(squares / (_NU * variance)).sum(axis=0)) / 2


def checked_table(data: Any, rows: RowOptions, categories: bool = True) -> Table:
    """For a `Request`, whose review gives the warnings."""
    dated = rows.lags > 0
    return unannounced_table(data, categories=categories, aside=rows.names, dated=dated)


def _digest(values: np.ndarray) -> str:
    """The same for equal tables, whatever their memory order or the bits of their NaNs."""
    canonical = np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8")
    return f"{values.shape} {hashlib.sha256(canonical.tobytes()).hexdigest()}"
