"""The network of the report, as the places of its nodes and lines in an SVG drawing."""

from typing import NamedTuple

import numpy as np

from dirichlet_t.presentation.plots import drawing, layout
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection
from dirichlet_t.summaries.labels import label_texts, shorten

_HUB_SIZE = 7.0
_DOT_PITCH = 7.0


class Node(NamedTuple):
    x: float
    y: float
    name: str
    width: float
    named: bool  # otherwise it is a dot, until it is pointed at or picked


class Network(NamedTuple):
    room: np.ndarray
    font_size: float
    nodes: list[Node]
    lines: list[tuple[str, float]]  # the path and the width of each pair


def draw_network(contents: Contents, selection: Selection, pairs: Selection) -> Network:
    """The `selection` places the nodes. All `pairs` get a line, for the threshold to show or hide."""
    p = len(contents.columns)
    adjacency = np.zeros((p, p))
    adjacency[selection.sources, selection.targets] = adjacency[selection.targets, selection.sources] = 1
    names = [shorten(name, drawing.LONGEST_NAME) for name in label_texts(contents.columns)]
    plain = [name.encode("ascii", "replace").decode().replace("?", "M") for name in names]  # for any font
    room = np.interp(p, [drawing.MOST_ON_RING, 100], [440, 740]) * np.array([1, 0.85])
    places, font_size, bend = (
        drawing.arrange_nodes(adjacency, plain, room)
        if p <= drawing.MOST_NAMED
        else _as_dots(adjacency, room)
    )
    named = range(p) if font_size else drawing.hubs_to_name(places, plain, adjacency.sum(0), room / _HUB_SIZE)
    size = font_size or _HUB_SIZE

    def on_page(points: np.ndarray) -> np.ndarray:
        return ((points * (1, -1) + (0, 1)) * room).round(1)

    widths = (size * (drawing.box_sizes(plain)[:, 0] - 0.5)).round(1)
    nodes = [Node(x, y, names[j], widths[j], j in named) for j, (x, y) in enumerate(on_page(places))]
    arcs = on_page(drawing.arcs_between(places[pairs.sources], places[pairs.targets], bend))
    paths = ["M" + " ".join(f"{x:g},{y:g}" for x, y in arc) for arc in arcs]
    weights = drawing.line_weights(pairs.probabilities, len(selection))[0].round(2)
    return Network(room, size, nodes, list(zip(paths, weights, strict=True)))


def _as_dots(adjacency: np.ndarray, room: np.ndarray) -> drawing.Drawing:
    """The nodes without an edge stand in rows at the foot."""
    joined = adjacency.any(axis=0)
    places = np.empty((len(adjacency), 2))
    rows, columns = np.divmod(np.arange(np.sum(~joined)), int(0.92 * room[0] / _DOT_PITCH))
    foot = (rows.max(initial=-2) + 3) * _DOT_PITCH / room[1]
    places[~joined] = (0.04, foot) + np.column_stack([columns, -2 - rows]) * _DOT_PITCH / room
    if joined.any():
        free = layout.even_out(layout.stress_layout(adjacency[np.ix_(joined, joined)]))
        places[joined] = (0.04, foot) + free * (0.92, 0.98 - foot)
    return drawing.Drawing(places, None, 0.0)
