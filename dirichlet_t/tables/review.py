"""From the user's data and options to a table, its margins and covariates, and what to say about them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import Notes
from dirichlet_t.tables.advice.dependence import are_counts, dependent_rows, own_totals
from dirichlet_t.tables.design.plan import Covariates, Plan
from dirichlet_t.tables.design.request import RowOptions, label_columns
from dirichlet_t.tables.margins import request
from dirichlet_t.tables.margins.choice import choose_margins
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.transforms import Knots
from dirichlet_t.tables.table import Table, as_table

_GAIN_NEEDED, _GAIN_FOR_KNOTS = 4.0, 15.0  # in log likelihood
_NU = 5.0


class Reviewed(NamedTuple):
    table: Table
    margins: Margins
    covariates: Covariates | None

    @property
    def scaling(self) -> tuple[np.ndarray, np.ndarray]:
        """Each latent column's centre and spread. That of a measured one is what the covariates leave."""
        center, spread = self.margins.scaling
        if self.covariates is not None:
            spread = np.where(self.margins.kinds == "ordinal", spread, self.covariates.rough.spread)
        return center, spread

    @property
    def present(self) -> np.ndarray | None:
        """Which rows count, or None if all do. A row that lacks a past does not."""
        if self.covariates is None or not self.covariates.formula.lags:
            return None
        return self.covariates.fitted.usable


@dataclass(frozen=True)
class Request:
    """A table, the kind asked for each of its columns, and the plan of its rows if they have one."""

    table: Table
    kinds: list[str]
    plan: Plan | None = None

    @staticmethod
    def of(data: Any, margins: Any, automatic: bool, rows: RowOptions | None = None) -> "Request":
        """Unless `automatic`, a column whose kind is not named stays continuous."""
        continuous_words = ["continuous"] if automatic else ["continuous", "auto"]
        plain = isinstance(margins, str) and margins in continuous_words
        rows = rows or RowOptions()
        table = as_table(data, for_margins=True, categories=not plain, aside=rows.names, dated=rows.lags > 0)
        kinds = request.requested_kinds(margins, table.columns)
        kinds = [kind if automatic or kind != "auto" else "continuous" for kind in kinds]
        return Request(table, kinds, Plan.of(table, rows) if rows.in_use else None)

    @property
    def described(self) -> dict[str, Any]:
        """As plain values for a file."""
        named = pd.Series(self.kinds, self.table.columns.map(str))
        margins = self.kinds[0] if named.nunique() == 1 else named[named != "auto"].to_dict()
        return {"margins": margins} | (self.plan.described if self.plan else {})

    @property
    def digests(self) -> dict[str, str]:
        """Short texts that change whenever a value does."""
        digests = {"data": _digest(self.table.values)}
        if self.plan is not None:
            order = self.plan.level if self.plan.previous is None else self.plan.previous
            side = np.column_stack([self.plan.values, self.plan.level, order])
            digests["values of the covariates"] = _digest(side)
        return digests

    def choose_margins(self) -> Margins:
        return self._margins_of_kinds(self.kinds)

    def _margins_of_kinds(self, kinds: list[str]) -> Margins:
        """Groups and time bend a column too. So with a plan, a transform must suit what the plan leaves."""
        margins = choose_margins(self.table, kinds)
        doubted = (margins.kinds == "skewed") & (np.array(kinds) == "auto")
        if self.plan is None or not doubted.any():
            return margins
        plain = choose_margins(self.table, ["continuous"] * len(kinds))
        knots = [isinstance(getattr(margin, "transform", None), Knots) for margin in margins.columns]
        gains = self._log_likelihoods(margins) - self._log_likelihoods(plain)
        needless = doubted & ~(gains > np.where(knots, _GAIN_FOR_KNOTS, _GAIN_NEEDED))
        return Margins(tuple((plain if drop else margins).columns[j] for j, drop in enumerate(needless)))

    def _log_likelihoods(self, margins: Margins) -> np.ndarray:
        """Of each column's records, if its innovations are Student t at their best scale."""
        assert self.plan is not None
        rough, innovations = self.plan.innovations(margins.latent(self.table.values).values)
        seen = ~np.isnan(innovations)
        variance = rough.spread**2
        squares = np.nan_to_num(innovations**2)
        counts = np.maximum(seen.sum(axis=0), 1)
        for _ in range(10):
            variance = np.maximum(
                np.sum(squares * (_NU + 1) / (_NU + squares / variance), axis=0) / counts, 1e-6 * variance
            )
        slopes = [
            margin.log_slope(column[used]).sum() if margin.kind == "skewed" else 0.0
            for margin, column, used in zip(margins.columns, self.table.values.T, seen.T, strict=True)
        ]
        return (
            slopes
            - (counts * np.log(variance) + (_NU + 1) * np.log1p(squares / (_NU * variance)).sum(axis=0)) / 2
        )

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
        notes = Notes([*request.notices(margins, table.columns, self.kinds), *notices])
        if "continuous" in self.kinds:
            shown = self._margins_of_kinds(["auto"] * len(self.kinds))
            notes.warnings += request.warnings(table.columns, self.kinds, shown, finds_outliers)
        left = table.values
        covariates = None
        labels = label_columns(table.rows)
        labels = labels.assign(**{name: column.array for name, column in table.side.items()})
        if plan is not None:
            notes.notices += plan.notices
            notes.warnings += own_totals(table.values, plan.values)
            latent = margins.latent(table.values).values
            rough, left = plan.innovations(latent)
            covariates = plan.covariates(latent, rough, replaced, notes)
            taken = [
                covariate.name
                for covariate in (*plan.formula.dense, plan.formula.factor)
                if covariate and covariate.levels
            ]
            labels = labels.assign(**{name: column.array for name, column in plan.side.items()}).drop(
                columns=taken
            )
        lags = plan.formula.lags if plan else 0
        notes.warnings += dependent_rows(left, table.columns, labels, lags, are_counts(table.values))
        notes.announce()
        table = replace(
            table, notices=(*table.notices, *notes.notices), warnings=(*table.warnings, *notes.warnings)
        )
        return Reviewed(table, margins, covariates)


def _digest(values: np.ndarray) -> str:
    """The same for equal tables, whatever their memory order or the bits of their NaNs."""
    canonical = np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8")
    return f"{values.shape} {hashlib.sha256(canonical.tobytes()).hexdigest()}"
