"""Edge probabilities under several priors."""

import numpy as np
from matplotlib.axes import Axes

from dirichlet_t.presentation.plots.canvas import (
    BLUE,
    DASHES,
    GREY,
    INK,
    VERMILION,
    Canvas,
    axes_on,
    name_inches,
    name_ticks,
    plain,
)
from dirichlet_t.summaries.labels import counted
from dirichlet_t.summaries.sensitivity import Sensitivity

MOST_PAIRS = 30
_MARKERS = {
    "narrower_slab": ("<", BLUE),
    "wider_slab": (">", BLUE),
    "sparser": ("v", VERMILION),
    "denser": ("^", VERMILION),
}


def plot_sensitivity(sensitivity: Sensitivity, threshold: float, canvas: Canvas) -> Axes:
    """The pairs that change come first, and then those whose probabilities move most."""
    edges = sensitivity.findings[0]
    fitted = edges.fitted.probabilities
    varied = np.array([other.probabilities for other in edges.varied.values()])
    changes = np.any(edges.changes(threshold, include_absent=False), axis=0)
    shown = np.lexsort((-np.abs(varied - fitted).max(axis=0), ~changes))[:MOST_PAIRS]
    shown = shown[np.argsort(-fitted[shown], kind="stable")]
    sources, targets = (
        sensitivity.columns[ends[shown]] for ends in np.triu_indices(len(sensitivity.columns), 1)
    )
    names = [
        f"{'* ' if changed else ''}{plain(source, 20)} -- {plain(target, 20)}"
        for source, target, changed in zip(sources, targets, changes[shown], strict=True)
    ]
    left, height = name_inches(names)
    ax = axes_on(canvas, left + 5.2, max(1.4 * height, 1.2) + 1.4)

    places = np.arange(len(shown))
    every = np.vstack([fitted, varied])[:, shown]
    ax.axvline(threshold, color=GREY, linewidth=0.8, linestyle=DASHES)
    ax.hlines(places, every.min(axis=0), every.max(axis=0), color=GREY, linewidth=1)
    for name, probabilities in zip(edges.varied, every[1:], strict=True):
        marker, colour = _MARKERS[name]
        ax.plot(probabilities, places, marker, color=colour, markersize=5, label=name.replace("_", " "))
    ax.plot(every[0], places, "o", color=INK, markersize=4, label="as fitted")
    ax.set(xlim=(-0.02, 1.02), ylim=(len(shown) - 0.5, -0.5))
    ax.set_xlabel("Posterior probability of the edge", fontsize=9)
    name_ticks(ax.yaxis, names, changes[shown] * 1.0)
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=5,
        frameon=False,
        fontsize=8,
        columnspacing=0.6,
        handletextpad=0,
    )
    title = (
        f"The prior changes {counted(int(changes.sum()), 'pair')}, marked *"
        if changes.any()
        else "The prior changes no pair"
    )
    ax.set_title(title, fontsize=10, pad=24)
    return ax
