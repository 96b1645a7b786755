"""Where to draw the nodes of a graph. The same graph always gets the same places."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

_NUM_STEPS = 300
_WORK = 6e7  # pairs of nodes visited over all steps


def stress_layout(adjacency: np.ndarray) -> np.ndarray:
    """(node, 2) places in the unit square whose distances follow the lengths of shortest paths.

    This is stress majorisation from classical scaling. It has the aim of NetworkX's Kamada-Kawai layout,
    and stays quick at a thousand nodes.
    """
    count = len(adjacency)
    wanted = shortest_path(adjacency, directed=False, unweighted=True)
    joined = np.isfinite(wanted)
    wanted[~joined] = 1.5 + 0.5 * wanted[joined].max()
    weights = 1 / (wanted**2 + np.eye(count)) - np.eye(count)
    laplacian = cho_factor(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    places = _classical_scaling(wanted)
    pull = weights * wanted
    for _ in range(int(np.clip(_WORK / count**2, 20, _NUM_STEPS))):
        ratios = pull / (cdist(places, places) + 1e-9)
        places = cho_solve(
            laplacian, ratios.sum(axis=1)[:, None] * places - ratios @ places, check_finite=False
        )
    return (places - places.min(axis=0)) / np.ptp(places, axis=0)


def _classical_scaling(distances: np.ndarray) -> np.ndarray:
    count = len(distances)
    inner = -(distances**2) / 2
    inner -= inner.mean(axis=0)
    inner -= inner.mean(axis=1, keepdims=True)
    values, vectors = eigh(inner, subset_by_index=[count - 2, count - 1])
    nudge = np.random.default_rng(0).normal(0, 0.1, (count, 2))  # parts nodes with the same neighbours
    return (vectors * np.sqrt(np.abs(values)))[:, ::-1] + nudge


def ring_layout(adjacency: np.ndarray) -> np.ndarray:
    """Even places on a circle in the unit square, in an order that keeps edges short."""
    count = len(adjacency)
    angles = np.pi / 2 - 2 * np.pi * np.arange(count) / count
    ring = 0.5 + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    return ring[_shorten_edges(adjacency, cdist(ring, ring), np.arange(count))]


def _shorten_edges(adjacency: np.ndarray, distances: np.ndarray, seats: np.ndarray) -> np.ndarray:
    """Swap the seats of two nodes for as long as that lowers the total length of the edges."""
    while True:
        between = distances[np.ix_(seats, seats)]
        moved = adjacency @ between  # the length of one node's edges, were it in another's seat
        change = moved - np.diag(moved)[:, None] + adjacency * between
        change += change.T
        if change.min() > -1e-9:
            return seats
        pair = np.array(np.unravel_index(change.argmin(), change.shape))
        seats[pair] = seats[pair[::-1]]


def snap_to_bricks(places: np.ndarray, num_columns: int, num_rows: int) -> np.ndarray:
    """Move each place to the middle of a brick of its own, in a wall that fills the unit square.

    Every other row is shifted by half a brick, and so has one brick fewer.
    """
    bricks = np.array(
        [
            ((column + 0.5 + row % 2 / 2) / num_columns, (row + 0.5) / num_rows)
            for row in range(num_rows)
            for column in range(num_columns - row % 2)
        ]
    )
    inset = bricks[0] + places * (1 - 2 * bricks[0])
    return bricks[linear_sum_assignment(cdist(inset, bricks, "sqeuclidean"))[1]]


def even_out(places: np.ndarray, strength: float = 0.5) -> np.ndarray:
    """Thin the crowded middle of a layout, by moving each coordinate towards its rank."""
    ranks = places.argsort(axis=0).argsort(axis=0) / (len(places) - 1)
    return (1 - strength) * places + strength * ranks
