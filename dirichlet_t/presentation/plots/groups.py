"""The groups' networks in one layout, beside their differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dirichlet_t.presentation.plots.canvas import legend_below, panels, plain
from dirichlet_t.presentation.plots.network import LEGEND_STYLE, Frame, clear, legend_entries
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.differences import furthest_apart, select_differences
from dirichlet_t.summaries.edges import select_edges
from dirichlet_t.summaries.groups import group_contents, group_labels
from dirichlet_t.summaries.labels import counted

_PANEL_SHARE = 0.75  # of the size of a network that is drawn alone


def plot_groups(
    contents: Contents, rule: dict[str, Any], canvas: Sequence[Axes] | np.ndarray | Figure | None
) -> np.ndarray:
    """`rule` selects the edges and the differences."""
    names = [plain(label, 24) for label in group_labels(contents)]
    groups = group_contents(contents)
    selections = [select_edges(own, **rule) for own in groups]
    titles = [
        f"{name}: {counted(len(own.rows), 'row')}, {counted(len(selection), 'edge')}"
        for name, own, selection in zip(names, groups, selections, strict=True)
    ]
    values = [
        own["partial_correlations"][selection.sources, selection.targets]
        for own, selection in zip(groups, selections, strict=True)
    ]

    differing = select_differences(contents, **rule)
    means = contents["group_partial_correlations"][:, differing.sources, differing.targets]
    first, second = np.take_along_axis(means, furthest_apart(means), axis=0)
    direction = f"{names[1]} minus {names[0]}" if len(names) == 2 else "later minus earlier group"
    selections.append(differing)
    titles.append(f"{counted(len(differing), 'difference')}: {direction}")
    values.append(second - first)

    frame = Frame.of(contents, selections)
    axes = panels(
        canvas, len(titles), _PANEL_SHARE * frame.inches, "one for each group, and one for the differences"
    )
    for ax, title in zip(axes, titles, strict=True):
        clear(ax, title)
    if not len(frame.nodes):
        return axes
    num_edges = max(map(len, selections))
    if canvas is None or isinstance(canvas, Figure):
        is_dashed = any(selection.unlikely.any() for selection in selections)
        handles, num_columns = legend_entries(num_edges, frame.colours.legend, is_dashed)
        legend_below(axes[0].figure, handles, num_columns, **LEGEND_STYLE)
        axes[0].figure.suptitle(f"Edges and differences {differing.rule}", fontsize=10, wrap=True)
    drawing = frame.arranged_for(axes[0])
    for ax, selection, signed in zip(axes, selections, values, strict=True):
        frame.draw(ax, drawing, selection, signed, num_edges)
    return axes
