"""The selected edges as a drawing: colour gives the sign, and weight the probability."""

import itertools
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dirichlet_t.presentation.plots.canvas import (
    BLUE,
    DASHES,
    GREY,
    INK,
    VERMILION,
    Canvas,
    axes_on,
    plain,
    size_in_points,
)
from dirichlet_t.presentation.plots.drawing import (
    LONGEST_NAME,
    MOST_NAMED,
    MOST_ON_RING,
    Drawing,
    arcs_between,
    arrange_nodes,
    hubs_to_name,
    line_weights,
)
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, Selection
from dirichlet_t.summaries.labels import counted

LEGEND_STYLE: dict[str, Any] = {
    "frameon": False,
    "fontsize": 8.5,
    "columnspacing": 1.2,
    "handlelength": 1.6,
    "handletextpad": 0.5,
}
_HUB_SIZE = 7
_FILLS = {"continuous": "white", "skewed": "#fbf0c8", "ordinal": "#d7eee2", "censored": "#ecdcf0"}


class Frame(NamedTuple):
    """The variables that a drawing shows, and the graph by which they are placed."""

    nodes: np.ndarray  # their positions among the columns
    names: list[str]
    kinds: np.ndarray
    adjacency: np.ndarray

    @staticmethod
    def of(contents: Contents, selections: list[Selection]) -> "Frame":
        """A large drawing leaves out the variables that none of the selections join."""
        p = len(contents.columns)
        adjacency = np.zeros((p, p))
        for selection in selections:
            adjacency[selection.sources, selection.targets] = adjacency[
                selection.targets, selection.sources
            ] = 1
        nodes = np.arange(p) if p <= MOST_NAMED else np.flatnonzero(adjacency.any(axis=0))
        names = [plain(label, LONGEST_NAME) for label in contents.columns[nodes]]
        return Frame(nodes, names, contents.margins.kinds[nodes], adjacency[np.ix_(nodes, nodes)])

    @property
    def inches(self) -> float:
        return float(np.interp(len(self.nodes), [MOST_ON_RING, 100], [6, 10.3]))

    def arranged_for(self, ax: Axes) -> Drawing:
        cast(Figure, ax.figure.figure).draw_without_rendering()  # settles the size of the axes
        return arrange_nodes(self.adjacency, self.names, size_in_points(ax))

    def draw(self, ax: Axes, drawing: Drawing, selection: Selection, signed: np.ndarray) -> None:
        """The sign of each selected pair's value in `signed` gives its colour."""
        ends = np.searchsorted(self.nodes, [selection.sources, selection.targets])
        arcs = arcs_between(drawing.places[ends[0]], drawing.places[ends[1]], drawing.bend)
        _draw_edges(ax, arcs, selection.probabilities, signed >= 0)
        degrees = np.bincount(ends.ravel(), minlength=len(self.nodes))
        if drawing.font_size is None:
            _draw_dots(ax, drawing.places, self.names, self.kinds, degrees, size_in_points(ax))
            return
        for place, name, kind, degree in zip(drawing.places, self.names, self.kinds, degrees, strict=True):
            _draw_name(ax, place, name, kind, drawing.font_size, faint=degree == 0)


def plot_network(contents: Contents, selection: Selection, canvas: Canvas) -> Axes:
    frame = Frame.of(contents, [selection])
    ax = axes_on(canvas, frame.inches, 0.9 * frame.inches + 0.4)
    title = f"{counted(len(selection), 'edge')} {selection.rule}"
    if selection.unlikely.any():
        title += f", of which {selection.unlikely.sum():,} less likely than not"
    if num_hidden := len(contents.columns) - len(frame.nodes):
        title += f"\nNot shown: {counted(num_hidden, 'variable')} without an edge"
    clear(ax, title)
    if len(frame.nodes):
        handles, num_columns = legend_entries(
            len(selection), set(frame.kinds), bool(selection.unlikely.any())
        )
        ax.legend(
            handles=handles, ncols=num_columns, loc="upper center", bbox_to_anchor=(0.5, 0), **LEGEND_STYLE
        )
        correlations = contents["partial_correlations"][selection.sources, selection.targets]
        frame.draw(ax, frame.arranged_for(ax), selection, correlations)
    return ax


def clear(ax: Axes, title: str) -> None:
    """Make the axes a blank unit square."""
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    ax.set_title(title, fontsize=10)


def _draw_edges(ax: Axes, arcs: np.ndarray, probabilities: np.ndarray, positive: np.ndarray) -> None:
    widths, opacities = line_weights(probabilities, len(arcs))
    colours = to_rgba_array([VERMILION, BLUE])[positive.astype(int)]
    colours[:, 3] = opacities
    styles = [DASHES if probability < LIKELY else "solid" for probability in probabilities[::-1]]
    lines = LineCollection(list(arcs[::-1]), colors=colours[::-1], linewidths=widths[::-1], clip_on=False)
    lines.set_linestyle(styles or "solid")  # type: ignore[arg-type]
    ax.add_collection(lines)


def _draw_name(
    ax: Axes, place: np.ndarray, name: str, kind: str, size: float, *, faint: bool = False
) -> None:
    box = {
        "boxstyle": "round,pad=0.3",
        "facecolor": _FILLS[kind],
        "edgecolor": "#d5d9de" if faint else GREY,
        "linewidth": 0.6,
    }
    ax.text(
        place[0],
        place[1],
        name,
        fontsize=size,
        color=GREY if faint else INK,
        ha="center",
        va="center",
        bbox=box,
        in_layout=False,
    )


def _draw_dots(
    ax: Axes, places: np.ndarray, names: list[str], kinds: np.ndarray, degrees: np.ndarray, room: np.ndarray
) -> None:
    """Dots, with names on the nodes that have the most edges wherever they fit."""
    ax.scatter(places[:, 0], places[:, 1], s=7, color=INK, linewidths=0, zorder=2.5)
    for hub in hubs_to_name(places, names, degrees, room / _HUB_SIZE):
        _draw_name(ax, places[hub], names[hub], kinds[hub], _HUB_SIZE)


def legend_entries(num_edges: int, kinds: set[str], dashed: bool) -> tuple[list[Artist], int]:
    """The handles, and the number of columns that they should fill."""
    levels = np.array([1, 0.75, 0.5])
    signs = [
        Line2D([], [], color=colour, linewidth=2.5, label=sign)
        for sign, colour in (("positive", BLUE), ("negative", VERMILION))
    ]
    weights = [
        Line2D(
            [],
            [],
            color=INK,
            linewidth=width,
            alpha=opacity,
            label=f"{'probability ' * (level == 1)}{level:g}",
        )
        for level, width, opacity in zip(levels.tolist(), *line_weights(levels, num_edges), strict=True)
    ]
    weights += [Line2D([], [], color=INK, linewidth=1, linestyle=DASHES, label="below 0.5")] * dashed
    shown = [kind for kind in _FILLS if kind in kinds - {"continuous"}]
    fills = [Patch(facecolor=_FILLS[kind], edgecolor=GREY, linewidth=0.6, label=kind) for kind in shown]
    rows = itertools.zip_longest(signs + weights, fills)  # a legend is filled column by column
    return [handle for column in rows for handle in column if handle], 5 + dashed
