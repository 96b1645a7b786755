"""The selected edges as a drawing: colour gives the sign, and weight the probability."""

import itertools
from typing import NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from dirichlet_t.results.contents import Contents
from dirichlet_t.results.edges import Selection
from dirichlet_t.results.labels import counted
from dirichlet_t.results.plots import layout
from dirichlet_t.results.plots.canvas import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Canvas,
    axes_on,
    plain,
    size_in_points,
)

_MOST_ON_RING = 12
_MOST_NAMED = 160
_NUM_HUBS = 30
_LONGEST_NAME = 20
_FONT_SIZES = (10, 9, 8, 7.5, 7, 6.5, 6, 5.5, 5)
_BRICKS_PER_NODE = 2.2
_FILLS = {"continuous": "white", "skewed": "#fbf0c8", "ordinal": "#d7eee2", "censored": "#ecdcf0"}


class _Drawing(NamedTuple):
    places: np.ndarray  # (node, 2) in the unit square
    font_size: float | None  # None if there is no room to name every node
    bend: float  # of the edges, as a share of their length


def plot_network(contents: Contents, selection: Selection, canvas: Canvas) -> Axes:
    p = len(contents.columns)
    adjacency = np.zeros((p, p))
    adjacency[selection.sources, selection.targets] = adjacency[selection.targets, selection.sources] = 1
    nodes = np.arange(p) if p <= _MOST_NAMED else np.flatnonzero(adjacency.any(axis=0))
    adjacency = adjacency[np.ix_(nodes, nodes)]
    names = [plain(label, _LONGEST_NAME) for label in contents.columns[nodes]]

    side = float(np.interp(len(nodes), [_MOST_ON_RING, 100], [6, 10.3]))
    ax = axes_on(canvas, side, 0.9 * side + 0.4)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    title = f"{counted(len(selection), 'edge')} {selection.rule}"
    if len(nodes) < p:
        title += f"\nNot shown: {counted(p - len(nodes), 'variable')} without an edge"
    ax.set_title(title, fontsize=10)
    if not len(nodes):
        return ax

    kinds = contents.margins.kinds[nodes]
    _legend(ax, len(selection), set(kinds))
    cast(Figure, ax.figure.figure).draw_without_rendering()  # settles the size of the axes
    room = size_in_points(ax)
    drawing = _arrange(adjacency, names, room)
    starts, ends = drawing.places[np.searchsorted(nodes, [selection.sources, selection.targets])]
    positive = contents["partial_correlations"][selection.sources, selection.targets] >= 0
    _draw_edges(ax, _arcs(starts, ends, drawing.bend), selection.probabilities, positive)
    degrees = adjacency.sum(axis=0)
    if drawing.font_size is None:
        _draw_dots(ax, drawing.places, names, kinds, degrees, room)
    else:
        for place, name, kind, degree in zip(drawing.places, names, kinds, degrees, strict=True):
            _draw_name(ax, place, name, kind, drawing.font_size, faint=degree == 0)
    return ax


def _arrange(adjacency: np.ndarray, names: list[str], room: np.ndarray) -> _Drawing:
    """On a ring if the nodes are few, or on a wall of bricks if their names fit, or else freely."""
    if len(names) <= _MOST_NAMED:
        box = _box_sizes(names).max(axis=0) / room
        arrange, bend = (_on_ring, 0.0) if len(names) <= _MOST_ON_RING else (_on_bricks, 0.1)
        for size in _FONT_SIZES:
            slack = np.interp(size, [6, 8], [1, 1.3])  # small type gives up the room between the names first
            if (places := arrange(adjacency, box * size * slack)) is not None:
                return _Drawing(places, size, bend)
    return _Drawing(0.04 + 0.92 * layout.even_out(layout.stress_layout(adjacency)), None, 0)


def _box_sizes(names: list[str]) -> np.ndarray:
    """(name, 2) the room that each name's box needs, in units of the font size."""
    font = FontProperties(size=10)
    widths = [text_to_path.get_text_width_height_descent(name, font, ismath=False)[0] / 10 for name in names]
    return np.column_stack([np.add(widths, 1.4), np.full(len(names), 2.4)])


def _on_ring(adjacency: np.ndarray, box: np.ndarray) -> np.ndarray | None:
    places = box / 2 + layout.ring_layout(adjacency) * (1 - box)
    overlaps = (np.abs(places[:, None] - places) < box).all(axis=-1)
    return places if overlaps.sum() == len(places) and (box < 1).all() else None


def _on_bricks(adjacency: np.ndarray, box: np.ndarray) -> np.ndarray | None:
    """The joined nodes above, and the others in rows at the foot."""
    num_columns, num_rows = (1 / box).astype(int)
    joined = adjacency.any(axis=0)
    rows, columns = np.divmod(np.arange(np.count_nonzero(~joined)), max(num_columns, 1))
    foot = rows.max(initial=-2) + 2
    if num_columns < 2 or (num_columns - 0.5) * (num_rows - foot) < _BRICKS_PER_NODE * joined.sum():
        return None
    places = np.empty((len(adjacency), 2))
    places[~joined] = np.column_stack([(columns + 0.5) / num_columns, (foot - 1.5 - rows) / num_rows])
    if joined.any():
        free = layout.even_out(layout.stress_layout(adjacency[np.ix_(joined, joined)]))
        share = foot / num_rows
        places[joined] = layout.snap_to_bricks(free, num_columns, num_rows - foot) * (1, 1 - share) + (
            0,
            share,
        )
    return places


def _arcs(starts: np.ndarray, ends: np.ndarray, bend: float) -> np.ndarray:
    """(edge, point, 2) parabolas. Bending keeps an edge off the nodes that lie in line with its ends."""
    along = np.linspace(0, 1, 13 if bend else 2)[:, None]
    chords = (ends - starts)[:, None]
    sideways = chords[..., ::-1] * (1, -1)
    inwards = np.where(np.sum(sideways * (1 - starts - ends)[:, None], axis=-1, keepdims=True) < 0, -1, 1)
    return starts[:, None] + along * chords + 4 * bend * along * (1 - along) * inwards * sideways


def _weight(probabilities: np.ndarray, num_edges: int) -> tuple[np.ndarray, np.ndarray]:
    """The widths and opacities of edges. A crowded drawing gets finer lines."""
    widest = np.interp(np.log1p(num_edges), np.log([20, 100, 500, 5000]), [3.4, 2.2, 1.1, 0.4])
    return widest * (0.25 + 0.75 * probabilities**2), 0.35 + 0.5 * probabilities


def _draw_edges(ax: Axes, arcs: np.ndarray, probabilities: np.ndarray, positive: np.ndarray) -> None:
    widths, opacities = _weight(probabilities, len(arcs))
    colours = to_rgba_array([VERMILION, BLUE])[positive.astype(int)]
    colours[:, 3] = opacities
    ax.add_collection(
        LineCollection(list(arcs[::-1]), colors=colours[::-1], linewidths=widths[::-1], clip_on=False)
    )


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
    hubs = np.argsort(-degrees, kind="stable")[:_NUM_HUBS]
    size = 7
    box = _box_sizes([names[hub] for hub in hubs]).max(axis=0) * size / room
    named: list[int] = []
    for hub in hubs:
        if not (np.abs(places[named] - places[hub]) < box).all(axis=1).any():
            named.append(hub)
            _draw_name(ax, places[hub], names[hub], kinds[hub], size)


def _legend(ax: Axes, num_edges: int, kinds: set[str]) -> None:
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
        for level, width, opacity in zip(levels.tolist(), *_weight(levels, num_edges), strict=True)
    ]
    shown = [kind for kind in _FILLS if kind in kinds - {"continuous"}]
    fills = [Patch(facecolor=_FILLS[kind], edgecolor=GREY, linewidth=0.6, label=kind) for kind in shown]
    rows = itertools.zip_longest(signs + weights, fills)  # a legend is filled column by column
    ax.legend(
        handles=[handle for column in rows for handle in column if handle],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5,
        frameon=False,
        fontsize=8.5,
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
    )
