"""Covariates as columns of numbers: the same coding for the fitted rows and for new ones."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from dirichlet_t.errors import InputError
from dirichlet_t.reading.dates import as_dates
from dirichlet_t.reading.notes import listed, named, quoted
from dirichlet_t.tables.categories import TRUTH_VALUES, level_text, places_among, spelling
from dirichlet_t.tables.design.order import Timing

BLANK = "(no label)"
KNOT_QUANTILES = (0.01, 0.25, 0.5, 0.75, 0.99)


class Regressors(NamedTuple):
    """What the means of some rows depend on."""

    values: np.ndarray  # (n, q): numbers, and indicators for all categories but the largest
    level: np.ndarray  # (n,) of the largest category; zeros if there is none
    past: np.ndarray  # (n, lags p): latent values one step back, then two, and so on
    usable: np.ndarray  # (n,) false for a row that lacks a past
    group: np.ndarray  # (n,) whose network the row has; zeros if there are no groups

    def take(self, rows: Any) -> "Regressors":
        return Regressors(*(part[rows] for part in self))


@dataclass(frozen=True)
class Covariate:
    """One covariate. A category has levels, of which the first is the reference.

    A number with `knots` acts along a natural cubic spline, and any other along a line.
    """

    name: str
    levels: tuple[str, ...] = ()
    date_format: str = ""  # if it was dates in text
    knots: tuple[float, ...] = ()

    @staticmethod
    def of(name: str, column: pd.Series, as_category: bool = False, from_file: bool = False) -> "Covariate":
        """A file has no type for dates, so there text that is plainly dates counts as such."""
        column = column.infer_objects()
        if isinstance(column.dtype, pd.CategoricalDtype):
            return Covariate(
                name, tuple(map(level_text, column.cat.remove_unused_categories().cat.categories))
            )
        if not as_category and (types.is_numeric_dtype(column.dtype) or column.dtype.kind in "mM"):
            return Covariate(name)
        if from_file and not as_category and (dates := as_dates(column)) is not None:
            return Covariate(name, date_format=dates.format)
        distinct = column.dropna().unique()
        texts = (
            map(level_text, np.sort(distinct))
            if types.is_numeric_dtype(column.dtype)
            else sorted(map(level_text, distinct))
        )
        return Covariate(name, tuple(dict.fromkeys(texts)))

    def with_blank_level(self, column: pd.Series) -> "Covariate":
        """With a level for the rows that have no label, if there are such."""
        return replace(self, levels=(*self.levels, BLANK)) if self.levels and column.isna().any() else self

    def with_further_levels(self, column: pd.Series) -> "Covariate":
        """With those of this column that it lacks, after its own."""
        found = Covariate.of(self.name, column, as_category=True).with_one_spelling().levels
        further = (
            level for level, place in zip(found, places_among(found, self.levels), strict=True) if place < 0
        )
        return replace(self, levels=(*self.levels, *further))

    def with_one_spelling(self) -> "Covariate":
        """With the first of any levels that differ only in capitals or spaces."""
        first = {spelling(level): level for level in reversed(self.levels)}
        return replace(self, levels=tuple(level for level in self.levels if first[spelling(level)] == level))

    def as_curve(self, column: pd.Series) -> "Covariate":
        knots = np.unique(np.quantile(self.columns(column)[:, 0], KNOT_QUANTILES))
        return replace(self, knots=tuple(knots.tolist())) if len(knots) > 2 else self

    @property
    def names(self) -> list[str]:
        """Of its coefficients."""
        if self.levels:
            return [f"{self.name}[{level}]" for level in self.levels[1:]]
        return [self.name, *(f"{self.name}[bend at {knot:.4g}]" for knot in self.knots[:-2])]

    def codes(self, column: pd.Series) -> np.ndarray:
        if BLANK in self.levels:
            column = column.astype(object).where(column.notna(), BLANK)
        self._refuse_missing(column, column.isna().to_numpy(), "give those rows a level such as 'unknown'")
        codes, distinct = pd.factorize(column)
        places = places_among(distinct, self.levels)
        if (places < 0).any():
            raise InputError(
                f"The fit never saw {listed(distinct[places < 0])} in {quoted(self.name)}, so it has no "
                f"mean for those rows. It knows {listed(self.levels)}. Leave the rows out, or fit "
                "again with them."
            )
        return places[codes]

    def columns(self, column: pd.Series) -> np.ndarray:
        """(n, len(names)). Dates and durations count in days."""
        if self.levels:
            return 1.0 * (self.codes(column)[:, None] == np.arange(1, len(self.levels)))
        numbers = self._numbers(column)
        self._refuse_missing(
            column, ~np.isfinite(numbers), "keep it among the variables, where missing cells are sampled"
        )
        return np.column_stack([numbers, *self._bends(numbers)])

    def _bends(self, numbers: np.ndarray) -> list[np.ndarray]:
        """Harrell's basis. Each term is 0 up to its knot, then cubic, and straight beyond the last knot."""
        if not self.knots:
            return []
        *inner, last_but_one, last = self.knots

        def cubic_from(knot: float) -> np.ndarray:
            return (np.maximum(numbers - knot, 0) ** 3 - np.maximum(numbers - last, 0) ** 3) / (last - knot)

        return [(cubic_from(knot) - cubic_from(last_but_one)) / (last - inner[0]) for knot in inner]

    def _numbers(self, column: pd.Series) -> np.ndarray:
        """Times are those on the local clock. Text is read as whatever it plainly is."""
        if column.dtype.kind == "M":
            column = column.dt.tz_localize(None) - pd.Timestamp(0)
        if column.dtype.kind not in "iufbm":
            texts = column.astype(object).map(str, na_action="ignore").astype(object).replace(TRUTH_VALUES)
            dates = as_dates(texts.replace(r"(?<=:\d\d)[-+]\d\d:\d\d$", "", regex=True), self.date_format)
            column = pd.to_numeric(texts, errors="coerce")
            if dates is not None and (self.date_format or column.isna().all()):
                return dates.days
            if column.isna().all():
                column = pd.to_timedelta(texts, errors="coerce")
        if column.dtype.kind == "m":
            column = column / pd.Timedelta(days=1)
        return column.to_numpy(float, na_value=np.nan)

    def _refuse_missing(self, column: pd.Series, absent: np.ndarray, remedy: str) -> None:
        if absent.any():
            raise InputError(
                f"{quoted(self.name)} has no usable value in {named('row', column.index[absent])}. Fill it "
                f"in, drop those rows (--drop-rows), or {remedy}."
            )


@dataclass(frozen=True)
class Formula:
    """The category with the most levels is the `factor`, and needs no indicators."""

    dense: tuple[Covariate, ...]
    factor: Covariate | None
    series: str | None
    lags: int
    timing: Timing = field(default_factory=Timing)
    groups: Covariate | None = None  # also among the others, unless the factor's levels tell its groups apart
    adjusts_past: bool = False  # whether rows are regressed on what the covariates leave of their past
    has_random_means: bool = False  # whether the factor is the series, whose means are random effects
    varying: bool = False  # whether each series has networks of its own
    samples_past: bool = False  # whether the past is the latent cells, and first rows count too
    has_group_slopes: bool = False
    has_group_shares: bool = False  # whether any groups each have their own share of replaced cells

    @property
    def has_strata(self) -> bool:
        return self.has_random_means or self.samples_past

    @property
    def needed(self) -> list[str]:
        """The columns that new rows must bring."""
        names = [covariate.name for covariate in (*self.dense, self.factor, self.groups) if covariate]
        if self.series:
            names.append(self.series)
        return list(dict.fromkeys(names))

    @property
    def categories(self) -> list[Covariate]:
        covariates = dict.fromkeys((*self.dense, self.factor, self.groups))
        return [covariate for covariate in covariates if covariate and covariate.levels]

    @property
    def num_levels(self) -> int:
        return len(self.factor.levels) if self.factor else 1

    def encode(self, side: pd.DataFrame) -> Regressors:
        """Of rows that need no past."""
        n = len(side)
        values = np.hstack(
            [np.zeros((n, 0)), *(covariate.columns(side[covariate.name]) for covariate in self.dense)]
        )
        level, group = (
            category.codes(side[category.name]) if category else np.zeros(n, int)
            for category in (self.factor, self.groups)
        )
        return Regressors(values, level, np.zeros((n, 0)), np.ones(n, bool), group)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def from_json(text: str) -> "Formula":
        def covariate(fields: dict[str, Any]) -> Covariate:
            levels, knots = (tuple(fields.get(name, ())) for name in ("levels", "knots"))
            return Covariate(fields["name"], levels, fields.get("date_format", ""), knots)

        stored = json.loads(text)
        factor = stored["factor"] and covariate(stored["factor"])
        timing: Any = {
            name: tuple(v) if isinstance(v, list) else v for name, v in stored.get("timing", {}).items()
        }
        dense = tuple(map(covariate, stored["dense"]))
        groups = stored.get("groups") and covariate(stored["groups"])
        flags = {name: value for name, value in stored.items() if isinstance(value, bool)}
        return Formula(dense, factor, stored["series"], stored["lags"], Timing(**timing), groups, **flags)
