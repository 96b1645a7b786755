"""The paths of a network's edges. Each bends as little as it must to pass no other variable's name."""

import itertools

import numpy as np

NUM_POINTS = 33
MOST_FREELY_ROUTED = 40  # nodes; among more, strong bends would confuse more than they help
_CHECKED_POINTS = 4 * (NUM_POINTS - 1) + 1
_FREE = -1
_OUTSIDE = -2

# A path strays from the straight line by a sum of three sine waves. These are their heights, in points.
_MILD_WAVES = [(0, 6, -6, 12, -12, 18, -18, 26, -26), (0, 8, -8), (0,)]
_FREE_WAVES = [
    (0, *(sign * height for height in (6, 12, 18, 25, 33, 42, 52, 64, 80, 100) for sign in (1, -1))),
    (0, 8, -8, 16, -16, 26, -26, 40, -40),
    (0, 8, -8, 18, -18),
]


def edge_paths(
    places: np.ndarray, boxes: np.ndarray, room: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """(edge, point, 2) in the unit square, as `places` are.

    `boxes` has the width and height of each node's name, and `room` those of the square, all in points.
    """
    owners = _owners(places * room, boxes, room)
    waves = _FREE_WAVES if len(places) <= MOST_FREELY_ROUTED else _MILD_WAVES
    heights = np.array(list(itertools.product(*waves)), float)
    heights = heights[np.argsort(np.abs(heights) @ (1, 2, 3), kind="stable")]
    along = np.linspace(0, 1, _CHECKED_POINTS)
    strays = heights @ np.sin(np.pi * np.outer((1, 2, 3), along))
    paths = np.empty((len(sources), NUM_POINTS, 2))
    for edge, ends in enumerate(zip(sources, targets, strict=True)):
        start, end = places[list(ends)] * room
        sideways = (end - start)[::-1] * (1, -1) / max(np.linalg.norm(end - start), 1e-9)
        straight = start + np.outer(along, end - start)
        candidates = straight[None]
        if _count_hits(owners, candidates, ends).any():
            candidates = straight + strays[..., None] * sideways
        paths[edge] = candidates[_count_hits(owners, candidates, ends).argmin(), ::4] / room
    return paths


def _owners(centres: np.ndarray, boxes: np.ndarray, room: np.ndarray) -> np.ndarray:
    """For each square point of the drawing, the node whose name covers it."""
    owners = np.full(np.ceil(room).astype(int) + 1, _FREE)
    lows = np.floor(centres - boxes / 2).astype(int).clip(0)
    highs = np.ceil(centres + boxes / 2).astype(int).clip(0)
    for node, (low, high) in enumerate(zip(lows, highs, strict=True)):
        owners[low[0] : high[0], low[1] : high[1]] = node
    return np.pad(owners, 1, constant_values=_OUTSIDE)


def _count_hits(owners: np.ndarray, paths: np.ndarray, ends: tuple[int, int]) -> np.ndarray:
    """How many points of each path lie on the name of a third node, or outside the drawing."""
    across, up = (np.clip(paths[..., axis] + 1, 0, owners.shape[axis] - 1).astype(int) for axis in range(2))
    met = owners[across, up]
    return np.sum((met != _FREE) & (met != ends[0]) & (met != ends[1]), axis=1)
