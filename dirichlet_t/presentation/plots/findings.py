"""The figures of checks, comparisons, stability, plans and differences between edges."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import PercentFormatter

from dirichlet_t.presentation.plots.canvas import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    VERMILION,
    Canvas,
    axes_on,
    name_inches,
    name_ticks,
    plain,
)
from dirichlet_t.summaries.labels import label_text

LEAST_CORRELATION = 0.7


def plot_checks(table: pd.DataFrame, canvas: Canvas) -> Axes:
    ax = axes_on(canvas, 6.5, 3.0)
    places = np.arange(len(table))
    ax.barh(places, table["limit"], 0.6, color="#e3e6ea", label="within reach of the replicates")
    for passed, color, marker, label in (True, BLUE, "o", "passed"), (False, VERMILION, "X", "failed"):
        if (own := table["passed"].to_numpy() == passed).any():
            ax.plot(table["distance"][own], places[own], marker, color=color, label=label)
    ax.set_yticks(
        places, [f"{name}: {plain(worst, 30)}" for name, worst in table["worst"].items()], fontsize=9
    )
    ax.set(xlabel="Standard deviations from the replicates", ylim=(len(table) - 0.5, -0.5))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=8, frameon=False)
    return ax


def plot_comparison(table: pd.DataFrame, canvas: Canvas) -> Axes:
    ax = axes_on(canvas, 5.5, 1.2 + 0.4 * len(table))
    places = np.arange(len(table))
    ax.errorbar(-table["elpd_diff"], places, xerr=2 * table["dse"], fmt="o", color=BLUE)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(places, list(map(plain, table.index)))
    ax.set(
        xlabel="Expected log predictive density less the best,\nwith two standard errors",
        ylim=(len(table) - 0.5, -0.5),
    )
    return ax


def plot_stability(table: pd.DataFrame, canvas: Canvas) -> Axes:
    ax = axes_on(canvas, 5.5, 3.8)
    for color, (name, own) in zip(PALETTE, table.groupby("statistic", sort=False), strict=False):
        ax.plot(
            own["dropped"], own["mean"], "o-", color=color, markersize=3, label=str(name).replace("_", " ")
        )
        ax.plot(own["dropped"], own["lower"], ":", color=color)
    ax.axhline(LEAST_CORRELATION, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="Share dropped", ylabel="Correlation with the whole table")
    ax.set_ylim(min(0.0, table["lower"].min()) - 0.02, 1.02)
    ax.legend(title="Mean, and 5% quantile (dotted)", fontsize=8, title_fontsize=8)
    return ax


def plot_plan(table: pd.DataFrame, canvas: Canvas) -> Axes:
    ax = axes_on(canvas, 5.5, 3.8)
    for name, style, color in ("sensitivity", "o-", BLUE), ("false_share", "s--", VERMILION):
        errors = 2 * table[f"{name}_se"]
        ax.errorbar(table.index, table[name], errors, fmt=style, color=color, label=name.replace("_", " "))
    ax.set(xlabel="Rows", ylabel="Share, with two standard errors", ylim=(-0.02, 1.02))
    ax.legend()
    return ax


def plot_edge_differences(table: pd.DataFrame, canvas: Canvas) -> Axes:
    """The table lists its edges from the strongest down."""
    ends = [
        list(zip(table[f"{which}source"], table[f"{which}target"], strict=True)) for which in ("", "other_")
    ]
    places = {edge: place for place, edge in enumerate(dict.fromkeys([*ends[0][:1], *ends[1]]))}
    names = [plain(" \N{EN DASH} ".join(map(label_text, edge))) for edge in places] or [""]
    first, second = (np.array([places[edge] for edge in edges], int) for edges in ends)
    differs = np.zeros((len(names), len(names)))
    differs[first, second] = differs[second, first] = table["differs"]
    np.fill_diagonal(differs, np.nan)
    across, along = name_inches(names)
    side = across + float(np.clip(along, 2.5, 8))
    ax = axes_on(canvas, side, side + 0.4)
    ax.imshow(differs, cmap=ListedColormap(["#e3e6ea", INK]), vmin=0, vmax=1)
    name_ticks(ax.xaxis, names)
    name_ticks(ax.yaxis, names)
    ax.tick_params("x", labelrotation=90)
    ax.set_title("Dark: the two edges differ in strength", fontsize=10)
    return ax


FIGURES = {"comparison": plot_comparison, "plan": plot_plan, "edge_differences": plot_edge_differences}
