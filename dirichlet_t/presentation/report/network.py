"""The network of the report, as the places of its nodes and lines in an SVG drawing."""

from typing import Any, NamedTuple

import numpy as np

from dirichlet_t.presentation.plots import drawing, layout
from dirichlet_t.presentation.plots.appearance import Colouring, Fill, colouring, given_places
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
    fill: Fill


class Line(NamedTuple):
    path: str
    width: float
    opacity: float
    is_negative: bool
    middle: np.ndarray  # where a negative edge has its ring


class Network(NamedTuple):
    room: np.ndarray
    font_size: float
    nodes: list[Node]
    lines: list[Line]  # of each pair
    colours: Colouring
    ring_size: float
    legend_widths: dict[float, float]  # by strength
    legend_opacities: dict[float, float]  # by probability


def draw_network(
    contents: Contents, selection: Selection, pairs: Selection, colors: Any, positions: Any
) -> Network:
    """The `selection` places the nodes. All `pairs` get a line, for the threshold to show or hide."""
    p = len(contents.columns)
    colours = colouring(contents, colors)
    adjacency = np.zeros((p, p))
    adjacency[selection.sources, selection.targets] = adjacency[selection.targets, selection.sources] = 1
    names = [shorten(name, drawing.LONGEST_NAME) for name in label_texts(contents.columns)]
    room = np.interp(p, [drawing.MOST_ON_RING, 100], [440, 740]) * np.array([1, 0.85])
    if positions is not None:
        arranged = drawing.at_places(_with_the_rest(contents, positions, adjacency, room), names, room)
    elif p <= drawing.MOST_NAMED:
        arranged = drawing.arrange_nodes(adjacency, names, room)
    else:
        arranged = _as_dots(adjacency, room)
    places, font_size = arranged
    named = range(p) if font_size else drawing.hubs_to_name(places, names, adjacency.sum(0), room / _HUB_SIZE)
    size = font_size or _HUB_SIZE

    def on_page(points: np.ndarray) -> np.ndarray:
        return ((points * (1, -1) + (0, 1)) * room).round(1)

    widths = (size * (drawing.box_sizes(names)[:, 0] - 0.5)).round(1)
    nodes = [
        Node(x, y, names[j], widths[j], j in named, colours.fills[j])
        for j, (x, y) in enumerate(on_page(places))
    ]
    paths = on_page(arranged.paths(names, room, pairs.sources, pairs.targets))
    correlations = contents["partial_correlations"][pairs.sources, pairs.targets]

    def width_of(strengths: Any) -> Any:
        return drawing.line_widths(np.array(strengths), len(selection)).round(2)

    def opacity_of(probabilities: Any) -> Any:
        return drawing.line_opacities(np.array(probabilities)).round(2)

    styles = zip(
        map(_path_text, paths),
        width_of(correlations),
        opacity_of(pairs.probabilities),
        correlations < 0,
        paths[:, paths.shape[1] // 2],
        strict=True,
    )
    return Network(
        room=room,
        font_size=size,
        nodes=nodes,
        lines=[Line(*style) for style in styles],
        colours=colours,
        ring_size=1.2 + width_of(0.4),
        legend_widths={strength: width_of(strength) for strength in drawing.LEGEND_STRENGTHS},
        legend_opacities={level: opacity_of(level) for level in drawing.LEGEND_PROBABILITIES},
    )


def _path_text(points: np.ndarray) -> str:
    """A straight edge needs only its ends."""
    is_straight = np.abs(points - np.linspace(points[0], points[-1], len(points))).max() < 0.2
    return "M" + " ".join(f"{x:g},{y:g}" for x, y in (points[[0, -1]] if is_straight else points))


def _with_the_rest(contents: Contents, positions: Any, adjacency: np.ndarray, room: np.ndarray) -> np.ndarray:
    """A large plot has no places for the variables without an edge. Here those stand at the foot."""
    if len(adjacency) <= drawing.MOST_NAMED:
        return given_places(positions, contents.columns, np.arange(len(adjacency)))
    joined = np.flatnonzero(adjacency.any(axis=0))
    return _as_dots(adjacency, room, given_places(positions, contents.columns, joined)).places


def _as_dots(adjacency: np.ndarray, room: np.ndarray, free: np.ndarray | None = None) -> drawing.Drawing:
    """The nodes without an edge stand in rows at the foot. `free` has the places of the others, if known."""
    joined = adjacency.any(axis=0)
    places = np.empty((len(adjacency), 2))
    rows, columns = np.divmod(np.arange(np.sum(~joined)), int(0.92 * room[0] / _DOT_PITCH))
    foot = (rows.max(initial=-2) + 3) * _DOT_PITCH / room[1]
    places[~joined] = (0.04, foot) + np.column_stack([columns, -2 - rows]) * _DOT_PITCH / room
    if joined.any():
        if free is None:
            free = layout.even_out(layout.stress_layout(adjacency[np.ix_(joined, joined)]))
        places[joined] = (0.04, foot) + free * (0.92, 0.98 - foot)
    return drawing.Drawing(places, None)
