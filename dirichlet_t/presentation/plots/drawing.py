"""The geometry of a drawn network, which the plot and the report share."""

from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from dirichlet_t.presentation.plots import layout

MOST_ON_RING = 12
MOST_NAMED = 160
LONGEST_NAME = 20
_NUM_HUBS = 30
_FONT_SIZES = (10, 9, 8, 7.5, 7, 6.5, 6, 5.5, 5)
_BRICKS_PER_NODE = 2.2


class Drawing(NamedTuple):
    places: np.ndarray  # (node, 2) in the unit square
    font_size: float | None  # None if there is no room to name every node
    bend: float  # of the edges, as a share of their length


def arrange_nodes(adjacency: np.ndarray, names: list[str], room: np.ndarray) -> Drawing:
    """On a ring if the nodes are few, or on a wall of bricks if their names fit, or else freely."""
    if len(names) <= MOST_NAMED:
        box = box_sizes(names).max(axis=0) / room
        arrange, bend = (_on_ring, 0.0) if len(names) <= MOST_ON_RING else (_on_bricks, 0.1)
        for size in _FONT_SIZES:
            slack = np.interp(size, [6, 8], [1, 1.3])  # small type gives up the room between the names first
            if (places := arrange(adjacency, box * size * slack)) is not None:
                return Drawing(places, size, bend)
    return Drawing(0.04 + 0.92 * layout.even_out(layout.stress_layout(adjacency)), None, 0)


def box_sizes(names: list[str]) -> np.ndarray:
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
        bricks = layout.snap_to_bricks(free, num_columns, num_rows - foot)
        places[joined] = bricks * (1, 1 - share) + (0, share)
    return places


def arcs_between(starts: np.ndarray, ends: np.ndarray, bend: float) -> np.ndarray:
    """(edge, point, 2) parabolas. Bending keeps an edge off the nodes that lie in line with its ends."""
    along = np.linspace(0, 1, 13 if bend else 2)[:, None]
    chords = (ends - starts)[:, None]
    sideways = chords[..., ::-1] * (1, -1)
    inwards = np.where(np.sum(sideways * (1 - starts - ends)[:, None], axis=-1, keepdims=True) < 0, -1, 1)
    return starts[:, None] + along * chords + 4 * bend * along * (1 - along) * inwards * sideways


def line_weights(probabilities: np.ndarray, num_edges: int) -> tuple[np.ndarray, np.ndarray]:
    """The widths and opacities of edges. A crowded drawing gets finer lines."""
    widest = np.interp(np.log1p(num_edges), np.log([20, 100, 500, 5000]), [3.4, 2.2, 1.1, 0.4])
    return widest * (0.25 + 0.75 * probabilities**2), 0.35 + 0.5 * probabilities


def hubs_to_name(places: np.ndarray, names: list[str], degrees: np.ndarray, room: np.ndarray) -> list[int]:
    """The nodes that have the most edges, wherever their names fit. `room` is in units of the font size."""
    hubs = np.argsort(-degrees, kind="stable")[:_NUM_HUBS]
    box = box_sizes([names[hub] for hub in hubs]).max(axis=0) / room
    named: list[int] = []
    for hub in hubs:
        if not (np.abs(places[named] - places[hub]) < box).all(axis=1).any():
            named.append(hub)
    return named
