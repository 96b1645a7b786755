"""Decomposable (chordal) graphs on the host: the test, a perfect order, and a constrained completion.

A graph is a symmetric (p, p) matrix whose non-zero entries are edges. Its diagonal is ignored.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from dirichlet_t.errors import InputError


def as_adjacency(graph: ArrayLike, name: str = "adjacency") -> np.ndarray:
    """A checked (p, p) boolean copy of a matrix of zeros and ones, with a false diagonal."""
    matrix = np.asarray(graph)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix; got shape {matrix.shape}.")
    off_diagonal = ~np.eye(len(matrix), dtype=bool)
    if not np.isin(matrix[off_diagonal], [0, 1]).all():
        raise InputError(f"{name} must hold booleans, or 0 and 1; compare weights with a threshold first.")
    adjacency = (matrix == 1) & off_diagonal
    if (adjacency != adjacency.T).any():
        j, k = np.argwhere(adjacency != adjacency.T)[0]
        raise InputError(f"{name} must be symmetric, but entries ({j}, {k}) and ({k}, {j}) differ.")
    return adjacency


def is_decomposable(adjacency: ArrayLike) -> bool:
    """Whether every cycle of four or more nodes has a chord.

    >>> square = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)
    >>> is_decomposable(square), is_decomposable(np.ones((4, 4)))
    (False, True)
    """
    return _maximum_cardinality_search(as_adjacency(adjacency), 0) is not None


def perfect_order(adjacency: ArrayLike, *, first: int = 0) -> np.ndarray:
    """(p,) the nodes, from ``first``, in an order where each one's earlier neighbours form a clique."""
    order = _maximum_cardinality_search(as_adjacency(adjacency), first)
    if order is None:
        raise InputError(
            "The graph is not decomposable: it has a cycle of four or more nodes without a chord. "
            "Add a chord to each such cycle, or remove one of its edges."
        )
    return order


def decomposable_completion(
    required: ArrayLike, allowed: ArrayLike, *, max_dead_ends: int = 2000
) -> np.ndarray:
    """A decomposable graph with every required edge and only allowed ones, as (p, p) booleans.

    It adds few edges, and none if ``required`` is decomposable. The problem is NP-complete, so the search
    is bounded; the `InputError` says whether no such graph exists or the search gave up.

    >>> square = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)
    >>> int(decomposable_completion(square, np.ones((4, 4))).sum()) // 2
    5
    """
    graph = as_adjacency(required, "required")
    allowed = as_adjacency(allowed, "allowed")
    if graph.shape != allowed.shape:
        raise InputError(f"required has shape {graph.shape}, but allowed has shape {allowed.shape}.")
    if (graph & ~allowed).any():
        j, k = np.argwhere(graph & ~allowed)[0]
        raise InputError(f"The edge between nodes {j} and {k} is both required and forbidden.")
    import networkx as nx  # slow to import, and seldom needed

    # Every cycle lies within one biconnected block, so the blocks are separate problems.
    for nodes in nx.biconnected_components(nx.from_numpy_array(graph)):
        members = np.array(sorted(nodes))
        block = np.ix_(members, members)
        if not is_decomposable(graph[block]):
            graph[block] = _fill(
                graph[block], _elimination_order(graph[block], allowed[block], max_dead_ends)
            )
    return graph


def _maximum_cardinality_search(adjacency: np.ndarray, first: int) -> np.ndarray | None:
    """Visit the node with the most visited neighbours next; the order is perfect if any order is."""
    p = len(adjacency)
    order = np.zeros(p, dtype=int)
    position = np.full(p, -1)
    score = 0.5 * (np.arange(p) == first)
    for step in range(p):
        node = np.argmax(np.where(position < 0, score, -1))
        earlier = np.flatnonzero(adjacency[node] & (position >= 0))
        # The latest of them has passed this test itself, so it is enough that it sees all the others.
        if earlier.size and adjacency[order[position[earlier].max()], earlier].sum() < earlier.size - 1:
            return None
        order[step], position[node] = node, step
        score += adjacency[node]
    return order


def _elimination_order(graph: np.ndarray, allowed: np.ndarray, max_dead_ends: int) -> list[int]:
    """Search depth first for an order of elimination that adds only allowed edges.

    What remains after eliminating a set of nodes does not depend on their order, so a set that failed
    once is never tried again.
    """
    order: list[int] = []
    failed: set[frozenset[int]] = set()
    stack = [_eliminations(np.arange(len(graph)), graph, allowed)]
    while len(order) < len(graph):
        choice = next(stack[-1], None)
        if choice is not None:
            node, nodes, remainder = choice
            if frozenset([*order, node]) not in failed:
                order.append(node)
                stack.append(_eliminations(nodes, remainder, allowed))
        elif not order:
            raise InputError(
                "No decomposable graph has all the required edges and none of the forbidden ones. "
                "Allow more edges, require fewer, or use general graphs."
            )
        elif len(failed) >= max_dead_ends:
            raise InputError(
                f"The search for a decomposable graph with the required edges gave up after {max_dead_ends} "
                "dead ends, though one may exist. Require a decomposable set of edges, or use general graphs."
            )
        else:
            failed.add(frozenset(order))
            order.pop()
            stack.pop()
    return order


def _eliminations(
    nodes: np.ndarray, graph: np.ndarray, allowed: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each node whose neighbours may all be joined, fewest new edges first, and what it leaves behind."""
    absent = ~graph & ~np.eye(len(graph), dtype=bool)
    cost = _pairs_among_neighbours(graph, absent)
    legal = np.flatnonzero(_pairs_among_neighbours(graph, absent & ~allowed[np.ix_(nodes, nodes)]) == 0)
    for index in legal[np.argsort(cost[legal], kind="stable")]:
        keep = np.arange(len(graph)) != index
        yield int(nodes[index]), nodes[keep], _fill(graph, [index])[np.ix_(keep, keep)]
        if cost[index] == 0:  # Removing such a node cannot spoil a solution, so no other need be tried.
            return


def _pairs_among_neighbours(graph: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.sum((graph.astype(np.float32) @ pairs.astype(np.float32)) * graph, axis=1)


def _fill(graph: np.ndarray, order: list[int]) -> np.ndarray:
    """The graph after each node in turn has had its remaining neighbours joined to one another."""
    filled = graph.copy()
    remaining = np.ones(len(graph), dtype=bool)
    for node in order:
        remaining[node] = False
        neighbours = filled[node] & remaining
        filled |= np.outer(neighbours, neighbours)
    np.fill_diagonal(filled, False)
    return filled
