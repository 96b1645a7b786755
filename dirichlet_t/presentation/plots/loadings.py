"""The loadings of the hidden factors, as a heat map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from dirichlet_t.presentation.plots.canvas import BLUE, VERMILION, Canvas, axes_on, name_inches, name_ticks
from dirichlet_t.presentation.plots.heat_maps import names_of
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.hidden_factors import aligned, factor_table

_COLOURS = LinearSegmentedColormap.from_list("loadings", [VERMILION, "white", BLUE])
_MOST_NUMBERED = 40  # variables, up to which each loading is written in its cell


def plot_loadings(contents: Contents, canvas: Canvas) -> Axes:
    """The variables are sorted by the factor that moves them most, and then by that loading."""
    found = aligned(contents)
    if not found.in_use.any():
        ax = axes_on(canvas, 6, 1)
        ax.set_axis_off()
        ax.set_title("No hidden factor is in use", fontsize=10)
        return ax
    loadings = found.loadings[found.in_use].T
    main = np.abs(loadings).argmax(axis=1)
    order = np.lexsort((-loadings[np.arange(len(main)), main], main))
    loadings = loadings[order]
    names = names_of(contents.columns[order])
    left, height = name_inches(names)
    count = loadings.shape[1]
    ax = axes_on(canvas, left + min(0.75 * count, 9) + 2.2, float(np.clip(1.2 * height, 2.5, 9)) + 0.9)
    image = ax.imshow(loadings, cmap=_COLOURS, vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="Standardised loading", aspect=30)
    shares = factor_table(contents)["share"].to_numpy()
    ticks = [f"{place + 1}\n{shares[place]:.0%}" for place in np.flatnonzero(found.in_use)]
    ax.set_xticks(range(count), ticks, fontsize=8.5)
    ax.set_xlabel("Factor, and its share of the variance", fontsize=9)
    name_ticks(ax.yaxis, names, np.sum(loadings**2, axis=1))
    if len(names) <= _MOST_NUMBERED:
        for (row, column), loading in np.ndenumerate(loadings):
            ax.text(column, row, f"{loading:z.2f}", ha="center", va="center", fontsize=7)
    return ax
