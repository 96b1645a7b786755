"""The geometry of a drawn network, which the plot and the report share."""

import unicodedata
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from dirichlet_t.presentation.plots import layout, routes

MOST_ON_RING = 12
MOST_NAMED = 160
LONGEST_NAME = 20
LEGEND_STRENGTHS = 0.1, 0.3, 0.6
LEGEND_PROBABILITIES = 1.0, 0.6
_NUM_HUBS = 30
_FONT_SIZES = (10, 9, 8, 7.5, 7, 6.5, 6, 5.5, 5)
_BRICKS_PER_NODE = 2.2


class Drawing(NamedTuple):
    places: np.ndarray  # (node, 2) in the unit square
    font_size: float | None  # None if there is no room to name every node

    def paths(
        self, names: list[str], room: np.ndarray, sources: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """(edge, point, 2) with an odd number of points. Between dots, the edges are straight."""
        if self.font_size is None:
            return np.linspace(self.places[sources], self.places[targets], 3, axis=1)
        return routes.edge_paths(self.places, self.font_size * box_sizes(names), room, sources, targets)


def arrange_nodes(adjacency: np.ndarray, names: list[str], room: np.ndarray) -> Drawing:
    """On a ring if the nodes are few, or on a wall of bricks if their names fit, or else freely."""
    if len(names) <= MOST_NAMED:
        box = box_sizes(names).max(axis=0) / room
        arrange = _on_ring if len(names) <= MOST_ON_RING else _on_bricks
        for size in _FONT_SIZES:
            slack = np.interp(size, [6, 8], [1, 1.3])  # small type gives up the room between the names first
            if (places := arrange(adjacency, box * size * slack)) is not None:
                return Drawing(places, size)
    return Drawing(0.04 + 0.92 * layout.even_out(layout.stress_layout(adjacency)), None)


def at_places(places: np.ndarray, names: list[str], room: np.ndarray) -> Drawing:
    """With the largest type in which no names overlap. Few nodes are named even if they do."""
    if len(names) > MOST_NAMED:
        return Drawing(places, None)
    boxes = box_sizes(names)
    gaps = np.abs(places[:, None] - places) * room / ((boxes[:, None] + boxes) / 2)
    largest = gaps.max(axis=-1)[np.triu_indices(len(names), 1)].min(initial=np.inf)
    otherwise = _FONT_SIZES[-3] if len(names) <= routes.MOST_FREELY_ROUTED else None
    return Drawing(places, next((size for size in _FONT_SIZES if size <= largest), otherwise))


def box_sizes(names: list[str]) -> np.ndarray:
    """(name, 2) the room that each name's box needs, in units of the font size."""
    font = FontProperties(size=10)
    plain = ["".join(map(_like_in_width, name)) for name in names]
    widths = [text_to_path.get_text_width_height_descent(name, font, ismath=False)[0] / 10 for name in plain]
    return np.column_stack([np.add(widths, 1.4), np.full(len(names), 2.4)])


def _like_in_width(character: str) -> str:
    """A letter that any font has, in place of one that it may lack."""
    if character.isascii():
        return character
    return "W." if unicodedata.east_asian_width(character) in "WF" else "O"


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


def line_widths(correlations: np.ndarray, num_edges: int) -> np.ndarray:
    """In points, by the size of each partial correlation. A crowded drawing gets finer lines."""
    widest = np.interp(np.log1p(num_edges), np.log([20, 100, 500, 5000]), [7.0, 5.5, 3.0, 1.2])
    return widest * (0.07 + np.minimum(np.abs(correlations), 1))


def line_opacities(probabilities: np.ndarray) -> np.ndarray:
    return 0.3 + 0.65 * probabilities**3


def hubs_to_name(places: np.ndarray, names: list[str], degrees: np.ndarray, room: np.ndarray) -> list[int]:
    """The nodes that have the most edges, wherever their names fit. `room` is in units of the font size."""
    hubs = np.argsort(-degrees, kind="stable")[:_NUM_HUBS]
    box = box_sizes([names[hub] for hub in hubs]).max(axis=0) / room
    named: list[int] = []
    for hub in hubs:
        if not (np.abs(places[named] - places[hub]) < box).all(axis=1).any():
            named.append(hub)
    return named
