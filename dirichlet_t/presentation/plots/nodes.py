"""Each variable's centrality and predictability, with intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.presentation.plots.canvas import BLUE, name_inches, name_ticks, sized_figure
from dirichlet_t.presentation.plots.heat_maps import names_of
from dirichlet_t.summaries.nodes import MEASURES


def plot_nodes(
    nodes: pd.DataFrame, max_variables: int | None, canvas: Sequence[Axes] | np.ndarray | Figure | None
) -> np.ndarray:
    count = len(nodes) if max_variables is None else arguments.whole_number("max_variables", max_variables, 1)
    shown = nodes.sort_values("strength", ascending=False, kind="stable").head(count)
    names = names_of(shown.index)
    places = np.arange(len(shown))
    if canvas is None or isinstance(canvas, Figure):
        left, height = name_inches(names)
        axes = sized_figure(canvas, left + 8, float(np.clip(1.3 * height, 1.6, 9)) + 0.7).subplots(
            1, len(MEASURES), sharey=True
        )
    elif len(axes := np.ravel(np.array(canvas, object))) != len(MEASURES):
        raise InputError(f"ax must hold {len(MEASURES)} axes, one for each of {', '.join(MEASURES)}.")
    for ax, measure in zip(axes, MEASURES, strict=True):
        ax.hlines(
            places, shown[f"{measure}_lower"], shown[f"{measure}_upper"], color=BLUE, alpha=0.45, linewidth=2
        )
        ax.plot(shown[measure], places, "o", color=BLUE, markersize=3.5)
        ax.set(ylim=(len(shown) - 0.5, -0.5))
        ax.set_title(measure.replace("_", " ").capitalize(), fontsize=10)
        ax.grid(axis="y", color="#eceef0")
        ax.set_axisbelow(True)
        ax.tick_params("x", labelsize=8)
        name_ticks(ax.yaxis, names)
        ax.tick_params("y", labelleft=ax is axes[0])
    if len(shown) < len(nodes):
        axes[0].set_ylabel(f"The {len(shown)} strongest of {len(nodes):,} variables", fontsize=9)
    return axes
