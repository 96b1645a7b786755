"""Probabilities as heat maps: of edges, of outliers, and of sharing a divisor."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.patches import Patch
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from dirichlet_t import arguments
from dirichlet_t.presentation.plots.canvas import GREY, Canvas, axes_on, name_inches, name_ticks, plain
from dirichlet_t.summaries import divisors
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.verdicts import Verdicts

_MOST_BLOCKS = 400  # along a side, so that every block gets a pixel
_LONGEST_SIDE = 9.0
_BLANK = "#c9cdd2"
SIDES = "Blues", "Oranges"  # for a cell that is too low, and one that is too high


def plot_edge_probs(contents: Contents, canvas: Canvas) -> Axes:
    probabilities = contents.edge_probs
    np.fill_diagonal(probabilities, np.nan)
    return _square(canvas, probabilities, contents.columns, "Blues", "Edge probability")


def plot_shared_divisors(contents: Contents, position: int, canvas: Canvas) -> Axes:
    shared = divisors.sharing_probabilities(contents, position)
    order = leaves_list(linkage(squareform(1 - shared, checks=False), "average"))
    ax = _square(
        canvas,
        shared[np.ix_(order, order)],
        contents.columns[order],
        "Purples",
        "Probability of sharing a divisor",
    )
    ax.set_title(f"Row {plain(contents.rows[position])}", fontsize=10, loc="left")
    return ax


def plot_outliers(contents: Contents, max_rows: int | None, canvas: Canvas) -> Axes:
    n = len(contents.rows)
    suspicion = divisors.row_suspicion(contents)
    count = n if max_rows is None else arguments.whole_number("max_rows", max_rows, 1)
    shown = np.sort(np.argsort(-suspicion, kind="stable")[:count])
    probabilities = np.where(np.isnan(contents["data"][shown]), np.nan, contents["outlier_probs"][shown])

    rows = names_of(contents.rows[shown])
    variables = names_of(contents.columns)
    left, height = name_inches(rows)
    bottom, width = name_inches(variables)
    width, height = np.clip([width, height], 3.2, _LONGEST_SIDE)
    ax = axes_on(canvas, left + width + 1.6, bottom + height + 0.6)
    verdicts = Verdicts.of_fit(contents)
    heat_map(ax, probabilities * verdicts.sides(shown), SIDES, "Outlier probability", height)
    name_ticks(ax.yaxis, rows, suspicion[shown])
    name_ticks(ax.xaxis, variables, np.nansum(probabilities**2, axis=0))
    title = f"All {n:,} rows" if len(shown) == n else f"The {len(shown):,} most suspect of {n:,} rows"
    ax.set_title(title, fontsize=10, loc="left")
    keys: list[Artist] = []
    if np.isnan(probabilities).any():
        keys.append(Patch(color=_BLANK, label="missing"))
    if len(marked := np.flatnonzero(np.isin(shown, verdicts.outlying_rows()["position"]))):
        edge = ax.get_yaxis_transform()
        style: dict[str, Any] = {"markersize": 4, "transform": edge, "clip_on": False, "scaley": False}
        keys += ax.plot(np.full(len(marked), 1.012), marked, "k<", label="outlying row", **style)
    if keys:
        ax.legend(
            handles=keys,
            ncols=len(keys),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
            borderaxespad=0,
            handlelength=1,
            handletextpad=0.4,
        )
    return ax


def names_of(labels: pd.Index) -> list[str]:
    return [plain(label) for label in labels]


def _square(canvas: Canvas, matrix: np.ndarray, labels: pd.Index, colours: str, meaning: str) -> Axes:
    names = names_of(labels)
    margin, side = name_inches(names)
    side = min(max(side, 3.6), _LONGEST_SIDE)
    ax = axes_on(canvas, margin + side + 1.2, margin + side + 0.4)
    heat_map(ax, matrix, (colours,), meaning, side)
    ax.set_box_aspect(1)
    name_ticks(ax.xaxis, names)
    name_ticks(ax.yaxis, names)
    return ax


def heat_map(
    ax: Axes, probabilities: np.ndarray, colours: tuple[str, ...], meaning: str, inches_high: float
) -> None:
    """With two scales of colour, the probabilities carry a sign that chooses between them."""
    height, width = probabilities.shape
    blocks, (block_height, block_width) = _block_maxima(probabilities)
    image = ax.imshow(
        blocks,
        cmap=_from_white(colours),
        vmin=1 - len(colours),
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, blocks.shape[1] * block_width - 0.5, blocks.shape[0] * block_height - 0.5, -0.5),
    )
    ax.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))
    ax.grid(False)
    ax.tick_params("x", labelrotation=90)
    ax.spines[:].set(color=GREY, linewidth=0.6)
    share = min(1, 3.6 / inches_high)
    bar_axes = ax.inset_axes((1.03, 1 - share, 0.1, share))
    bar_axes.set_box_aspect(24)
    bar_axes.set_anchor("NW")
    bar = ax.figure.colorbar(image, cax=bar_axes)
    bar.set_label(
        meaning if blocks.size == probabilities.size else f"{meaning}, highest in block", fontsize=9
    )
    if len(colours) == 2:
        bar.set_ticks([-1, -0.5, 0, 0.5, 1], labels=["1, too low", "0.5", "0", "0.5", "1, too high"])
    bar_axes.tick_params(labelsize=8, width=0.5)
    bar_axes.spines[:].set(edgecolor=GREY, linewidth=0.6)


def _from_white(names: tuple[str, ...]) -> Colormap:
    *below, above = (mpl.colormaps[name](np.linspace(0, 1, 9))[1:] for name in names)
    shades = np.vstack([*(scale[::-1] for scale in below), np.ones(4), above])
    return LinearSegmentedColormap.from_list(names[-1], shades).with_extremes(bad=_BLANK)


def _block_maxima(values: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Shrink a large matrix to the value furthest from 0 in each block. Resampling would fade a lone one."""
    steps = [-(-size // _MOST_BLOCKS) for size in values.shape]
    for axis, step in enumerate(steps):
        starts = np.arange(0, values.shape[axis], step)
        low, high = (extreme.reduceat(values, starts, axis=axis) for extreme in (np.fmin, np.fmax))
        values = np.where(high >= -low, high, low)
    return values, steps
