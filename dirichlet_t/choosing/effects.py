"""How covariates act: along a line, along a curve or by levels, and whether the next row inherits that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.scores import FEWEST_ROWS, Explained, scores_with_gaps, seen_columns, without_design
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import named, quoted
from dirichlet_t.tables.design.plan import Plan
from dirichlet_t.tables.standardize import robust_scaling

_MOST_LEVELS = 12
_WILD = 3.0  # spreads of the residuals


def bent_effects(view: View) -> Iterator[Finding]:
    """A line may miss on the scale of the values or of their normal scores alone. It must miss on both."""
    options = view.options
    if "effects" not in options.left or options.covariates is None or len(view.table.rows) < FEWEST_ROWS:
        return
    rows = replace(view.rows, lags=0)
    plan = Plan.of(view.table, rows)
    values = view.table.values[:, seen_columns(view)]
    scales = [_tamed(values, plan), scores_with_gaps(values)]
    for covariate in plan.formula.dense:
        count = plan.side[covariate.name].nunique()
        if covariate.levels or covariate.knots or count < 3:
            continue
        is_coded = count <= _MOST_LEVELS and plan.side[covariate.name].dtype.kind in "iuf"
        shape = "levels" if is_coded else "curve"
        effects = (rows.effects if isinstance(rows.effects, dict) else {}) | {covariate.name: shape}
        try:
            wider = Plan.of(view.table, replace(rows, effects=effects))
        except InputError:
            continue
        added = _size(wider) - _size(plan)
        found = [
            Explained.of(without_design(own, plan), without_design(own, wider), added, _size(plan))
            for own in scales
        ]
        if (moved := found[0].moved & found[1].moved).sum() >= 2:
            columns = view.table.columns[seen_columns(view)[moved]]
            name = quoted(covariate.name)
            action = "each of its values has means of its own" if is_coded else "it acts along a cubic spline"
            yield Finding(
                {"effects": {covariate.name: shape}},
                f"The covariate {name} does not act along a line on {named('column', columns)}.",
                f"So {action}. For one slope, use effects='line' (--effects line).",
            )
            return


def passing_shifts(view: View) -> Iterator[Finding]:
    """A site that shifts one row's record leaves the next row alone, whereas a dose may carry over to it."""
    if "past" not in view.options.left or not view.options.lags:
        return
    if view.options.covariates is None and view.options.groups is None:
        return
    plan = Plan.of(view.table, view.rows)
    assert plan.previous is not None
    static = Plan.of(view.table, replace(view.rows, lags=0))
    values = _tamed(view.table.values[:, seen_columns(view)], static)
    adjusted = without_design(values, static)
    has_past = plan.previous >= 0
    left = []
    for past in values, adjusted:
        before = np.where(has_past[:, None], past[plan.previous], np.nan)
        is_seen = ~np.isnan(before + values)
        now, before = (without_design(np.where(is_seen, own, np.nan), static) for own in (values, before))
        slopes = np.nansum(now * before, axis=0) / np.maximum(np.nansum(before**2, axis=0), 1e-12)
        left.append(np.maximum(np.nansum((now - slopes * before) ** 2, axis=0), 1e-12))
    gains = has_past.sum() / 2 * np.log(left[0] / left[1])  # in log likelihood
    if np.sum(gains > 4) >= 2 and gains.sum() > 10:
        yield Finding(
            {"past": "adjusted"},
            "What the covariates add to one row does not carry over to the next.",
            "So each row is regressed on what they leave of its past. For the past as it was recorded, use "
            "past='recorded' (--past recorded).",
        )


def _size(plan: Plan) -> int:
    return plan.formula.num_levels + plan.rows.values.shape[1]


def _tamed(values: np.ndarray, plan: Plan) -> np.ndarray:
    """The values, with those that lie wildly far from the design's fit drawn in."""
    center, spread = robust_scaling(values)
    values = np.clip((values - center) / spread, -5 * _WILD, 5 * _WILD)
    residuals = without_design(values, plan)
    limit = 2 * _WILD * robust_scaling(residuals)[1]
    return values - residuals + np.clip(residuals, -limit, limit)
