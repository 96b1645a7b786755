"""The selected edges as a drawing. Colour gives the sign, width the strength, and paleness the doubt."""

import itertools
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dirichlet_t.presentation.plots.appearance import Colouring, Fill, colouring, given_places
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
    LEGEND_PROBABILITIES,
    LEGEND_STRENGTHS,
    LONGEST_NAME,
    MOST_NAMED,
    MOST_ON_RING,
    Drawing,
    arrange_nodes,
    at_places,
    hubs_to_name,
    line_opacities,
    line_widths,
)
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, Selection
from dirichlet_t.summaries.labels import counted

LEGEND_STYLE: dict[str, Any] = {
    "frameon": False,
    "fontsize": 8.5,
    "columnspacing": 1.4,
    "handlelength": 2.0,
    "handletextpad": 0.5,
}
MOST_IN_LEGEND = 24  # colours of nodes
_LEGEND_ROWS = 3
_LEGEND_ROW_INCHES = 0.18
_HUB_SIZE = 7
_RING: dict[str, Any] = {
    "marker": "o",
    "markerfacecolor": "white",
    "markeredgecolor": VERMILION,
    "markeredgewidth": 0.9,
}


class Frame(NamedTuple):
    """The variables that a drawing shows, and the graph by which they are placed."""

    nodes: np.ndarray  # their positions among the columns
    names: list[str]
    colours: Colouring  # of all the columns
    adjacency: np.ndarray

    @staticmethod
    def of(contents: Contents, selections: list[Selection], colors: Any = None) -> "Frame":
        """A large drawing leaves out the variables that none of the selections join."""
        p = len(contents.columns)
        adjacency = np.zeros((p, p))
        for selection in selections:
            adjacency[selection.sources, selection.targets] = 1
        adjacency = np.maximum(adjacency, adjacency.T)
        nodes = np.arange(p) if p <= MOST_NAMED else np.flatnonzero(adjacency.any(axis=0))
        names = [plain(label, LONGEST_NAME) for label in contents.columns[nodes]]
        return Frame(nodes, names, colouring(contents, colors), adjacency[np.ix_(nodes, nodes)])

    @property
    def inches(self) -> float:
        return float(np.interp(len(self.nodes), [MOST_ON_RING, 100], [6, 10.3]))

    def arranged_for(self, ax: Axes, places: np.ndarray | None = None) -> Drawing:
        cast(Figure, ax.figure.figure).draw_without_rendering()  # settles the size of the axes
        if places is not None:
            return at_places(places, self.names, size_in_points(ax))
        return arrange_nodes(self.adjacency, self.names, size_in_points(ax))

    def draw(
        self,
        ax: Axes,
        drawing: Drawing,
        selection: Selection,
        signed: np.ndarray,
        num_edges: int,
        faint: bool = True,
    ) -> None:
        """`signed` gives each pair's colour and width. `num_edges` is that for which the legend was made.

        A variable without an edge is drawn `faint`, unless that is off.
        """
        ends = np.searchsorted(self.nodes, [selection.sources, selection.targets])
        paths = drawing.paths(self.names, size_in_points(ax), *ends)
        _draw_edges(ax, paths, selection.probabilities, signed, num_edges)
        degrees = np.bincount(ends.ravel(), minlength=len(self.nodes))
        fills = [self.colours.fills[node] for node in self.nodes]
        if drawing.font_size is not None:
            for place, name, fill, degree in zip(drawing.places, self.names, fills, degrees, strict=True):
                _draw_name(ax, place, name, fill, drawing.font_size, faint=faint and degree == 0)
            return
        colours = [fill.colour for fill in fills] if self.colours.is_chosen else INK
        size = 22 if self.colours.is_chosen else 7
        across, up = drawing.places.T
        ax.scatter(across, up, s=size, c=colours, edgecolors=INK, linewidths=0.3, zorder=2.5)
        for hub in hubs_to_name(drawing.places, self.names, degrees, size_in_points(ax) / _HUB_SIZE):
            _draw_name(ax, drawing.places[hub], self.names[hub], fills[hub], _HUB_SIZE)


def plot_network(
    contents: Contents, selection: Selection, canvas: Canvas, colors: Any = None, positions: Any = None
) -> Axes:
    frame = Frame.of(contents, [selection], colors)
    places = None if positions is None else given_places(positions, contents.columns, frame.nodes)
    handles, num_columns = legend_entries(
        len(selection), frame.colours.legend, bool(selection.unlikely.any())
    )
    legend_inches = _LEGEND_ROW_INCHES * len(handles) / num_columns
    ax = axes_on(canvas, frame.inches, 0.9 * frame.inches + legend_inches + 0.2)
    title = f"{counted(len(selection), 'edge')} {selection.rule}"
    if selection.unlikely.any():
        title += f",\nof which {selection.unlikely.sum():,} less likely than not"
    if num_hidden := len(contents.columns) - len(frame.nodes):
        title += f"\nNot shown: {counted(num_hidden, 'variable')} without an edge"
    clear(ax, title)
    used = np.empty((0, 2))
    if len(frame.nodes):
        ax.legend(
            handles=handles, ncols=num_columns, loc="upper center", bbox_to_anchor=(0.5, 0), **LEGEND_STYLE
        )
        correlations = contents["partial_correlations"][selection.sources, selection.targets]
        drawing = frame.arranged_for(ax, places)
        frame.draw(ax, drawing, selection, correlations, len(selection))
        used = drawing.places
    ax.positions = pd.DataFrame(used, contents.columns[frame.nodes], ["x", "y"])  # type: ignore[attr-defined]
    return ax


def clear(ax: Axes, title: str) -> None:
    """Make the axes a blank unit square."""
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    ax.set_title(title, fontsize=10, wrap=True)


def _draw_edges(
    ax: Axes, paths: np.ndarray, probabilities: np.ndarray, signed: np.ndarray, num_edges: int
) -> None:
    """The most probable edges lie on top."""
    widths = line_widths(signed, num_edges)
    colours = to_rgba_array([VERMILION, BLUE])[(signed >= 0).astype(int)]
    colours[:, 3] = line_opacities(probabilities)
    styles = [DASHES if probability < LIKELY else "solid" for probability in probabilities[::-1]]
    lines = LineCollection(list(paths[::-1]), colors=colours[::-1], linewidths=widths[::-1], clip_on=False)
    lines.set_linestyle(styles or "solid")  # type: ignore[arg-type]
    ax.add_collection(lines)
    middles = paths[signed < 0, paths.shape[1] // 2]
    size = 1.2 + float(line_widths(np.array(0.4), num_edges))
    ax.plot(*middles.T, linestyle="none", markersize=size, zorder=2.2, **_RING)


def _draw_name(
    ax: Axes, place: np.ndarray, name: str, fill: Fill, size: float, *, faint: bool = False
) -> None:
    box = {
        "boxstyle": f"{'square' if fill.is_square else 'round'},pad=0.3",
        "facecolor": fill.colour,
        "edgecolor": "#d5d9de" if faint else INK if fill.is_square else GREY,
        "linewidth": 0.6,
    }
    ink = GREY if faint and fill.ink == INK else fill.ink
    ax.text(
        place[0],
        place[1],
        name,
        fontsize=size,
        color=ink,
        ha="center",
        va="center",
        bbox=box,
        in_layout=False,
    )


def legend_entries(num_edges: int, fills: dict[str, Fill], dashed: bool) -> tuple[list[Artist], int]:
    """The handles, and the number of columns that they should fill: sign, strength, doubt and nodes."""

    def line(label: str, **style: Any) -> Line2D:
        usual: dict[str, Any] = {"color": INK, "linewidth": 2.0, "solid_capstyle": "butt"}
        return Line2D([], [], label=label, **usual | style)

    signs = [line("positive", color=BLUE), line("negative", color=VERMILION, markersize=4.5, **_RING)]
    widths = line_widths(np.array(LEGEND_STRENGTHS), num_edges)
    strengths = [
        line(f"strength {size:g}", linewidth=width)
        for size, width in zip(LEGEND_STRENGTHS, widths, strict=True)
    ]
    opacities = line_opacities(np.array(LEGEND_PROBABILITIES))
    doubts = [
        line(f"probability {level:g}", alpha=alpha)
        for level, alpha in zip(LEGEND_PROBABILITIES, opacities, strict=True)
    ]
    if dashed:
        doubts.append(line("below 0.5", linewidth=1, linestyle=DASHES, alpha=0.5))
    nodes: list[Artist] = [
        Patch(
            facecolor=fill.colour,
            edgecolor=INK if fill.is_square else GREY,
            linewidth=0.6,
            label=plain(label, LONGEST_NAME),
        )
        for label, fill in itertools.islice(fills.items(), MOST_IN_LEGEND)
    ]
    num_rows = max(_LEGEND_ROWS, -(-len(nodes) // 2))
    columns: list[list[Any]] = [signs, strengths, doubts]
    columns += [nodes[start : start + num_rows] for start in range(0, len(nodes), num_rows)]
    handles: list[Artist] = []
    for column in columns:  # a legend is filled column by column
        handles += [*column, *(Patch(visible=False, label=" ") for _ in range(num_rows - len(column)))]
    return handles, len(columns)
