"""Every pair as present, absent or undecided."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from dirichlet_t.presentation.plots.canvas import BLUE, Canvas, axes_on, name_inches, name_ticks
from dirichlet_t.presentation.plots.heat_maps import names_of
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.evidence.factors import STRONG, VERDICTS, Evidence

_COLOURS = BLUE, "#9cc9e4", "#e9ecef", "#f8dfae", "#e69f00"  # from strongly present to strongly absent


def plot_evidence(contents: Contents, evidence: Evidence, threshold: float, canvas: Canvas) -> Axes:
    classes = evidence.classes(threshold)
    names = names_of(contents.columns)
    strong = max(threshold, STRONG)
    margin, side = name_inches(names)
    side = float(np.clip(side, 3.6, 9.0))
    ax = axes_on(canvas, margin + side + 0.4, margin + side + 0.8)
    colours = ListedColormap(_COLOURS).with_extremes(bad="white")
    ax.imshow(
        np.where(np.eye(len(names)), np.nan, classes + evidence.classes(strong)),
        cmap=colours,
        vmin=-0.5,
        vmax=4.5,
        interpolation="nearest",
    )
    ax.grid(False)
    ax.tick_params("x", labelrotation=90)
    name_ticks(ax.xaxis, names)
    name_ticks(ax.yaxis, names)
    counts = np.bincount(classes[np.triu_indices(len(names), 1)], minlength=3)
    keys = [
        Patch(color=colour, label=f"{count:,} {verdict}")
        for colour, count, verdict in zip(_COLOURS[::2], counts, VERDICTS, strict=True)
    ]
    ax.legend(
        handles=keys,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=8.5,
        borderaxespad=0,
        handlelength=1,
        columnspacing=1,
    )
    ax.set_title(
        f"By Bayes factors of {threshold:g}; darker from {strong:g}", fontsize=10, loc="left", pad=20
    )
    return ax
