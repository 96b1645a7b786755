"""Subjects with several rows each, and rows that follow each other in time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.keys import names_subjects
from dirichlet_t.choosing.layout import Layout, codes_of, find_layout
from dirichlet_t.choosing.scores import FEWEST_ROWS, Explained, adjusted_scores, seen_columns, without_design
from dirichlet_t.choosing.serial import persistence_as_they_stand
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import as_is_option, listed, named, quoted
from dirichlet_t.tables.design.groups import MOST_GROUPS
from dirichlet_t.tables.design.plan import MOST_SOURCES, Plan
from dirichlet_t.tables.design.times import time_like_columns
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.standardize import normal_scores

MOST_LAGS = 3
FEWEST_VARYING = 10  # series, each of at least the next number of rows
FEWEST_OWN_ROWS = 10
MOST_VARYING = 30  # variables; the work grows with their fourth power
_MOST_AT_THE_ENDS = 0.5
_MOSTLY_USABLE = 0.9  # of the rows must keep a past, for a further lag to be worth the rows that it costs


def subjects(view: View) -> Iterator[Finding]:
    """A label with a few levels is a covariate, unless each level is a series in time."""
    if "series" not in view.options.left or len(view.table.rows) < FEWEST_ROWS:
        return
    layout = find_layout(view)
    name = layout.subject
    if (
        name is None or name == view.rows.side(view.table)[2]
    ):  # groups have pasts and means of their own anyway
        return
    scores = adjusted_scores(view)
    label = layout.columns[name]
    count = label.nunique()
    explained = Explained.by_label(scores, layout.series)
    is_unused = name not in view.rows.side(view.table)[0]
    if is_unused and explained.matters and (count > MOST_GROUPS or names_subjects(name)):
        evidence = f"The rows are those of {count:,} subjects in {quoted(name)}, whose means differ."
    elif view.options.lags or ("lags" in view.options.left and layout.order(scores)[1].is_serial):
        evidence = f"Each of the {count:,} levels of {quoted(name)} is a series in time."
    else:
        return
    yield Finding(
        {"series": name},
        evidence,
        "Each has means and spreads of its own. To pool them, use series=None (--series none).",
    )


def fixed_in_series(view: View) -> Iterator[Finding]:
    side, series, _ = view.rows.side(view.table)
    if series is None or view.options.as_is is True:
        return
    variables = view.variables
    is_fixed = (variables.groupby(codes_of(side[series])).nunique() <= 1).all()
    names = [name for name in variables.columns[is_fixed] if not view.options.stays(name)]
    if names and len(variables.columns) - len(names) >= 2:
        yield Finding(
            {"exclude": names},
            f"The value never changes within a series in {named('column', names)}.",
            f"That is left out, since the series' own means explain all of it. To keep it, use "
            f"{as_is_option(names)}.",
        )


def own_networks(view: View) -> Iterator[Finding]:
    """`varying`, where there are enough subjects and rows to tell. What does not vary is still pooled."""
    options = view.options
    if "varying" not in options.left or "varying" in options.barred or options.series is None:
        return
    panel = Plan.of(view.table, view.rows).panel
    num_long = np.sum(panel.sizes >= FEWEST_OWN_ROWS)
    if panel.against_varying or num_long < FEWEST_VARYING or len(view.table.columns) > MOST_VARYING:
        return
    if coarse := view.table.columns[_share_at_the_ends(view.table.values) > _MOST_AT_THE_ENDS].tolist():
        yield Finding(
            {"varying": False},
            f"Most values are the lowest or the highest in {named('column', coarse)}, and those say little "
            "of how the series differ.",
            "So all share one network. For a network of each, use varying=True (--varying), and expect a "
            "long run.",
        )
        return
    own = "lagged effects and partial correlations" if options.lags else "partial correlations"
    yield Finding(
        {"varying": True},
        f"{num_long:,} series have at least {FEWEST_OWN_ROWS} rows, which can show how they differ.",
        f"So each has {own} of its own, pooled towards the common ones. For one network in all, use "
        "varying=False (--no-varying).",
    )


def _share_at_the_ends(values: np.ndarray) -> np.ndarray:
    """Of each column's recorded cells. Such a cell bounds its latent value from one side only."""
    is_at_an_end = (values == np.nanmin(values, axis=0)) | (values == np.nanmax(values, axis=0))
    return is_at_an_end.sum(axis=0) / np.isfinite(values).sum(axis=0)


def order_in_time(view: View) -> Iterator[Finding]:
    """`lags` if the rows follow each other, and `time` wherever there are lags."""
    options = view.options
    seeks_lags = "lags" in options.left and len(view.table.rows) >= FEWEST_ROWS
    if not (seeks_lags or (options.lags and "time" in options.left)):
        return
    layout = find_layout(view)
    if options.series is None and layout.subject != view.rows.side(view.table)[2]:
        layout = layout._replace(subject=None)
    names, found = layout.order(adjusted_scores(view))
    time: Any = (names[0] if len(names) == 1 else list(names)) if names else False
    settings = {"time": time} if "time" in options.left else {}
    if options.lags:
        yield from _time_for_given_lags(layout, names, settings)
    elif settings and _has_two_waves(layout, names):
        yield Finding(
            {"lags": 1} | settings,
            f"The subjects were measured in two waves of {listed(names)}.",
            "So the second is regressed on the first, as in the cross-lagged panel model. To take the waves "
            "as repeats, use lags=0 (--lags 0).",
        )
    elif found.is_serial and (settings or options.time is not None or _is_found_unasked(view, names)):
        order = f"In the order of {listed(names)}, each" if names else "Each"
        typical = np.mean(np.sort(found.correlations)[::-1][: max(2, len(found.correlations) // 2)])
        yield Finding(
            {"lags": 1} | settings,
            f"{order} row follows the one before, with autocorrelations of about {typical:.1f}.",
            "So each is regressed on its past, and the edges are those within a step. To take the rows as "
            "independent, use lags=0 (--lags 0).",
        )


def _has_two_waves(layout: Layout, names: tuple[str, ...]) -> bool:
    """Two rows show no autocorrelation about a subject's own mean, whether or not one follows the other."""
    if layout.subject is None or not names or np.bincount(layout.series).max() != 2:
        return False
    return set(names) <= set(time_like_columns(layout.columns, layout.series))


def further_lag(view: View) -> Iterator[Finding]:
    lags = view.options.lags
    n, p = view.table.values.shape
    if "lags" not in view.options.left or not 0 < lags < MOST_LAGS or (lags + 1) * p > MOST_SOURCES:
        return
    left = _beyond_own_past(view)
    if len(left) < max(FEWEST_ROWS, _MOSTLY_USABLE * n):
        return
    if persistence_as_they_stand(normal_scores(left), is_first_lag=False).is_serial:
        yield Finding(
            {"lags": lags + 1},
            f"What lags={lags} leaves of each row still follows the row before.",
            f"So the past reaches {lags + 1} rows back. To shorten it, give lags= (--lags).",
        )


def _beyond_own_past(view: View) -> np.ndarray:
    """What the design and all of a column's own lags leave of it, in the rows that have a past, in order."""
    request = Request.of(view.table, view.options.margins, True, view.rows, view.options.compositional)
    table, margins, covariates, _ = request.roughly_fitted()
    plan = request.plan
    assert plan is not None
    assert covariates is not None
    rows = covariates.fitted
    latent = np.where(rows.usable[:, None], margins.latent(table.values, table.censoring).values, np.nan)
    pasts = rows.past.reshape(len(latent), view.options.lags, -1)
    left = []
    for j in seen_columns(view):
        columns = np.where(np.isnan(latent[:, [j]]), np.nan, np.column_stack([latent[:, j], pasts[:, :, j]]))
        now, before = np.hsplit(without_design(columns, plan), [1])
        left.append((now - before @ np.linalg.lstsq(np.nan_to_num(before), np.nan_to_num(now))[0])[:, 0])
    return np.column_stack(left)[plan.sequence[rows.usable[plan.sequence]]]


def _is_found_unasked(view: View, names: tuple[str, ...]) -> bool:
    """Whether `time=None`, which takes dates or else the rows as they stand, gives this order."""
    try:
        return Plan.of(view.table, replace(view.rows, lags=1)).formula.timing.found == names
    except InputError:
        return False


def _time_for_given_lags(
    layout: Layout, names: tuple[str, ...], settings: dict[str, Any]
) -> Iterator[Finding]:
    """A time that cannot be used is named all the same, so that the fit refuses it with the cause."""
    if not names and layout.timings:
        names = layout.timings[0]
        settings = {"time": names[0] if len(names) == 1 else list(names)}
    evidence = f"The rows are put in the order of {listed(names)}." if names else ""
    yield Finding(
        settings, evidence, "To take them as they stand, use time=False (--time none)." * bool(names)
    )
