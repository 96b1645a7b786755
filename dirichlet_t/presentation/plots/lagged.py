"""The lagged edges, as arrows from the past on the left to the present on the right."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dirichlet_t.presentation.plots.canvas import (
    BLUE,
    DASHES,
    INK,
    VERMILION,
    Canvas,
    axes_on,
    name_inches,
    name_ticks,
    plain,
)
from dirichlet_t.summaries.coefficients import lagged_table
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection
from dirichlet_t.summaries.labels import counted


def plot_lagged_edges(contents: Contents, selection: Selection, canvas: Canvas) -> Axes:
    title = f"{counted(len(selection), 'lagged edge')} {selection.rule}"
    p = len(contents.columns)
    if not len(selection):
        ax = axes_on(canvas, 6, 1)
        ax.set_axis_off()
        ax.set_title(title, fontsize=10)
        return ax
    targets, ends = np.unique(selection.targets, return_inverse=True)
    sources, starts = np.unique(selection.sources, return_inverse=True)
    order = np.argsort(np.bincount(starts, ends) / np.bincount(starts), kind="stable")  # for few crossings
    sources = sources[order]
    starts = np.argsort(order)[starts]
    before = [f"{plain(contents.columns[source % p], 24)}[t-{source // p + 1}]" for source in sources]
    after = [plain(label, 24) for label in contents.columns[targets]]
    left, height = name_inches(before)
    right, other_height = name_inches(after)
    ax = axes_on(
        canvas, max(6.5, left + right + 3.5), float(np.clip(1.4 * max(height, other_height), 1.5, 10)) + 1
    )
    present = ax.twinx()
    for side, names in (ax, before), (present, after):
        side.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xticks=[])
        side.spines[:].set_visible(False)
        side.grid(False)
        name_ticks(side.yaxis, names)
    for start, end, edge, unlikely in zip(
        starts, ends, lagged_table(contents, selection).itertuples(), selection.unlikely, strict=True
    ):
        style = {
            "arrowstyle": "-|>",
            "color": BLUE if edge.coefficient >= 0 else VERMILION,
            "linestyle": DASHES if unlikely else "solid",
        }
        height = (end + 0.5) * len(before) / len(after) - 0.5
        ax.annotate(
            "",
            (1, height),
            (0, start),
            arrowprops=style | {"linewidth": 0.5 + 1.3 * edge.probability**2},
            annotation_clip=False,
        )
    keys = [Line2D([], [], color=BLUE, label="positive"), Line2D([], [], color=VERMILION, label="negative")]
    keys += [Line2D([], [], color=INK, linestyle=DASHES, label="probability below 0.5")] * bool(
        selection.unlikely.any()
    )
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8.5)
    ax.set_title(title, fontsize=10)
    return ax
