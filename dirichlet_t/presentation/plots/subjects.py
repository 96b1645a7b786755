"""A diary's networks in one layout, a subject's own beside the common ones, and how an entry varies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dirichlet_t.presentation.plots.canvas import (
    BLUE,
    GREY,
    INK,
    Canvas,
    axes_on,
    legend_below,
    panels,
    plain,
)
from dirichlet_t.presentation.plots.lagged import MARGIN, as_pairs, draw_lagged
from dirichlet_t.presentation.plots.network import LEGEND_STYLE, Frame, clear, legend_entries
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.coefficients import select_lagged
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection, select_edges
from dirichlet_t.summaries.labels import counted
from dirichlet_t.summaries.networks import of_subject
from dirichlet_t.summaries.subjects import between_contents, has_subjects, variation_table

_PANEL_SHARE = 0.8  # of the size of a network that is drawn alone

Panels = Sequence[Axes] | np.ndarray | Figure | None


class _Panel(NamedTuple):
    title: str
    contents: Contents
    selection: Selection
    is_lagged: bool


def _within_subjects(contents: Contents, rule: dict[str, Any], prefix: str = "") -> list[_Panel]:
    within = _Panel(
        prefix + ("Within a step" if contents.lags else "Within subjects"),
        contents,
        select_edges(contents, **rule),
        False,
    )
    return (
        [_Panel(f"{prefix}Over time", contents, select_lagged(contents, **rule), True), within]
        if contents.lags
        else [within]
    )


def plot_networks(contents: Contents, rule: dict[str, Any], canvas: Panels) -> np.ndarray:
    shown = _within_subjects(contents, rule)
    if has_subjects(contents) or not contents.lags:
        between = between_contents(contents)
        shown.append(_Panel("Between subjects", between, select_edges(between, **rule), False))
    return _draw(contents, shown, canvas)


def plot_subject(
    contents: Contents, own: Contents, label: object, rule: dict[str, Any], canvas: Panels
) -> np.ndarray:
    pairs = zip(
        _within_subjects(contents, rule, "Common. "),
        _within_subjects(own, rule, f"Subject {plain(label, 20)}. "),
        strict=True,
    )
    return _draw(contents, [panel for pair in pairs for panel in pair], canvas)


def _draw(contents: Contents, shown: list[_Panel], canvas: Panels) -> np.ndarray:
    frame = Frame.of(contents, [as_pairs(contents, panel.selection) for panel in shown])
    axes = panels(canvas, len(shown), _PANEL_SHARE * frame.inches, "one for each network")
    for ax, panel in zip(axes, shown, strict=True):
        clear(ax, f"{panel.title}: {counted(len(panel.selection), 'edge')}")
        ax.set(xlim=(-MARGIN, 1 + MARGIN), ylim=(-MARGIN, 1 + MARGIN))
    if not len(frame.nodes):
        return axes
    num_edges = max(len(panel.selection) for panel in shown)
    if canvas is None or isinstance(canvas, Figure):
        is_dashed = any(panel.selection.unlikely.any() for panel in shown)
        handles, num_columns = legend_entries(num_edges, frame.colours.legend, is_dashed)
        legend_below(axes[0].figure, handles, num_columns, **LEGEND_STYLE)
        axes[0].figure.suptitle(f"Edges {shown[0].selection.rule}", fontsize=10, wrap=True)
    drawing = frame.arranged_for(axes[0])
    for ax, (_, own, selection, is_lagged) in zip(axes, shown, strict=True):
        if is_lagged:
            draw_lagged(ax, frame, drawing, own, selection, num_edges)
        else:
            frame.draw(
                ax,
                drawing,
                selection,
                own["partial_correlations"][selection.sources, selection.targets],
                num_edges,
            )
    return axes


def plot_variation(contents: Contents, source: int, target: int, lag: int, canvas: Canvas) -> Axes:
    """`source` and `target` are positions among the variables. A `lag` of 0 is the pair within a step."""
    p = len(contents.columns)
    if not lag:
        source, target = sorted((source, target))
    labels = contents.columns.to_flat_index()
    table = variation_table(contents)
    is_entry = (
        (table["source"] == labels[source]) & (table["target"] == labels[target]) & (table["lag"] == lag)
    )
    entry = table[is_entry].iloc[0]

    def draws_of(own: Contents) -> np.ndarray:
        if lag:
            return snapshots.dense_lagged(own.snapshots)[:, target, (lag - 1) * p + source]
        return snapshots.partial_correlations(own.snapshots)[[source * p + target]].toarray()[0]

    assert contents.regressors is not None
    draws = np.column_stack(
        [draws_of(of_subject(contents, number)) for number in np.unique(contents.regressors.level)]
    )
    draws = draws[:, np.argsort(draws.mean(axis=0))]
    places = np.arange(1, draws.shape[1] + 1)
    ax = axes_on(canvas, 6.5, 3.4)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.vlines(
        places, *snapshots.interval(draws, 0.9), color=BLUE, alpha=0.4, linewidth=1, label="90% interval"
    )
    ax.plot(places, draws.mean(axis=0), ".", color=BLUE, markersize=4, label="a subject's own value")
    ax.axhline(entry["common"], color=INK, linewidth=1, linestyle="--", label="common value")
    names = plain(labels[source], 24), plain(labels[target], 24)
    subject = f"{names[0]}[t-{lag}] on {names[1]}" if lag else f"{names[0]} with {names[1]}"
    ax.set_title(f"{subject}: varies with a probability of {entry['probability']:.2f}", fontsize=10)
    ax.set(xlabel="subjects, in rising order", ylabel="lagged coefficient" if lag else "partial correlation")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(**LEGEND_STYLE, loc="upper left")
    return ax
