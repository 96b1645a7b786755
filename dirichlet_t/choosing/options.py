"""The options of `fit` that say what a table's cells, rows and columns are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.reading.options import as_texts
from dirichlet_t.tables.coding import MissingCodes
from dirichlet_t.tables.design.request import RowOptions

AUTO = "auto"
# The value with which each option that can be left to the fit does nothing.
OFF: dict[str, Any] = {
    "imputation": None,
    "series": None,
    "time": None,
    "lags": 0,
    "covariates": None,
    "effects": "line",
    "past": "recorded",
    "varying": False,
    "compositional": False,
    "factors": 0,
}
# What the fit finds for these is added to what the user gave.
ADDED = ("missing", "exclude", "drop_rows")
_NEEDS_SAMPLED_MEANS = ("series", "lags", "covariates")


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == AUTO


@dataclass(frozen=True, kw_only=True, eq=False)
class TableOptions:
    """`fit` describes the options. Here one that is left to the fit is off until a finding sets it.

    Attributes:
        left: The names of the options that are left to the fit.
        barred: For each of those that another option rules out, that other option as the user wrote it.
        kept: The columns that other options name as variables, or True if one has an entry for each.
        set_aside: The columns that were found not to be variables, each with the end of a sentence on why.
        first_format: The format of the checkpoint with which the run began, if that is an earlier one.
    """

    imputation: Any = None
    series: Any = None
    time: Any = None
    lags: int = 0
    covariates: Any = None
    effects: Any = "line"
    past: str = "recorded"
    varying: bool = False
    compositional: Any = False
    factors: int = 0
    groups: Any = None
    weights: Any = None
    margins: Any = AUTO
    missing: MissingCodes = field(default_factory=MissingCodes)
    exclude: tuple[str, ...] = ()
    drop_rows: tuple[str, ...] | np.ndarray = ()
    as_is: tuple[str, ...] | bool = ()
    left: frozenset[str] = frozenset()
    barred: dict[str, str] = field(default_factory=dict)
    kept: tuple[str, ...] | bool = ()
    set_aside: dict[str, str] = field(default_factory=dict)
    first_format: int | None = None

    @staticmethod
    def of(keywords: Mapping[str, Any]) -> "TableOptions":
        """From the keywords of `fit`, of which any may be absent. Those of the model are only looked at."""
        given = {name: keywords[name] for name in NAMES if name in keywords}
        left = frozenset(name for name in OFF if is_auto(given.get(name, AUTO)))
        given |= {name: OFF[name] for name in left}
        given["factors"] = arguments.whole_number("factors, unless it is 'auto',", given["factors"], 0)
        given["missing"] = MissingCodes.of(given.get("missing"))
        given["exclude"] = as_texts(given.get("exclude"))
        given["drop_rows"] = _rows_to_drop(given.get("drop_rows"))
        as_is = given.get("as_is")
        given["as_is"] = (bool(as_is) or ()) if isinstance(as_is, bool | np.bool_) else as_texts(as_is)
        options = TableOptions(**given, left=left, barred=_barred(keywords), kept=_named_variables(keywords))
        options.rows  # noqa: B018 (making them checks them)
        return options

    @property
    def rows(self) -> RowOptions:
        names = {part.name for part in fields(RowOptions)}
        return RowOptions(**{name: getattr(self, name) for name in names})

    def stays(self, column: object) -> bool:
        """Whether the column must remain a variable."""
        lists = self.as_is, self.kept
        return any(names is True or str(column) in (names or ()) for names in lists)

    def is_literal(self, column: object) -> bool:
        """Whether none of the column's values may be taken for a code."""
        return self.as_is is True or str(column) in (self.as_is or ())

    def with_settings(self, settings: Mapping[str, Any]) -> "TableOptions":
        """Codes, columns, rows and covariates are added to those that there are. The rest replace theirs."""
        changes = dict(settings)
        if "missing" in changes:
            changes["missing"] = self.missing.joined(MissingCodes.of(changes["missing"]))
        if "set_aside" in changes:
            changes["set_aside"] = self.set_aside | changes["set_aside"]
        if "exclude" in changes:
            changes["exclude"] = tuple(dict.fromkeys([*self.exclude, *as_texts(changes["exclude"])]))
        if "drop_rows" in changes:
            changes["drop_rows"] = _rows_to_drop(changes["drop_rows"])
        if changes.get("covariates") and self.covariates:
            changes["covariates"] = [*self.covariates, *changes["covariates"]]
        if isinstance(changes.get("effects"), dict) and isinstance(self.effects, dict):
            changes["effects"] = self.effects | changes["effects"]
        return replace(self, **changes)


NAMES = (*OFF, *ADDED, "groups", "weights", "margins", "as_is")


def _rows_to_drop(given: Any) -> tuple[str, ...] | np.ndarray:
    """Labels as text, or a flag for each row."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        given = list(given)
        if given and all(isinstance(flag, bool | np.bool_) for flag in given):
            return np.array(given)
    if isinstance(given, bool | np.bool_):
        raise InputError("drop_rows must be labels of rows, or True or False for each row.")
    return as_texts(given)


def _barred(keywords: Mapping[str, Any]) -> dict[str, str]:
    """A mean or a scale matrix that is taken from the table as it stands leaves no room for other terms."""
    mean = keywords.get("mean", "sample")
    rule = mean if isinstance(mean, str) else "sample" if hasattr(mean, "log_prob") else "fixed"
    barred = {}
    if keywords.get("graph", "general") != "general":
        barred["varying"] = "graph='decomposable'"
    if isinstance(margins := keywords.get("margins"), str) and margins != AUTO:
        barred["compositional"] = f"margins={margins!r}"
    if not isinstance(mean, str) or mean != "sample":
        barred["compositional"] = "mean="
    if rule != "sample":
        barred |= dict.fromkeys((*_NEEDS_SAMPLED_MEANS, "factors"), "mean=")
    if isinstance(keywords.get("scale"), str):
        barred |= dict.fromkeys((*_NEEDS_SAMPLED_MEANS, "factors", "compositional"), "scale='covariance'")
    return barred


def _named_variables(keywords: Mapping[str, Any]) -> tuple[str, ...] | bool:
    names: list[Any] = []
    if isinstance(margins := keywords.get("margins"), Mapping | pd.Series):
        names += list(margins.keys())
    if not isinstance(parts := keywords.get("compositional", False), bool | np.bool_ | None) and not is_auto(
        parts
    ):
        names += as_texts(parts)
    for option in "edge_prior", "scale", "mean":
        value = keywords.get(option)
        if isinstance(value, pd.Series | pd.DataFrame) and not isinstance(value.index, pd.RangeIndex):
            names += list(value.index)
        elif hasattr(value, "log_prob"):
            if np.prod(value.batch_shape) > 1:  # type: ignore[union-attr]
                return True
        elif np.size(np.asarray(value, object)) > 1:
            return True
    return as_texts(names)
