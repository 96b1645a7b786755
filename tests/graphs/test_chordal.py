import itertools

import networkx as nx
import numpy as np
import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.graphs.chordal import decomposable_completion, is_decomposable, perfect_order


def random_graph(rng, p, density):
    upper = np.triu(rng.random((p, p)) < density, k=1)
    return upper | upper.T


def cycle(p):
    return nx.to_numpy_array(nx.cycle_graph(p), dtype=bool)


def test_decomposability_agrees_with_networkx():
    rng = np.random.default_rng(0)
    graphs = [random_graph(rng, rng.integers(1, 10), rng.random()) for _ in range(300)]
    expected = [nx.is_chordal(nx.from_numpy_array(graph)) for graph in graphs]
    assert [is_decomposable(graph) for graph in graphs] == expected
    assert 50 < sum(expected) < 250


@pytest.mark.parametrize("first", [0, 7, 19])
def test_earlier_neighbours_form_cliques(first):
    graph = decomposable_completion(random_graph(np.random.default_rng(first), 20, 0.15), np.ones((20, 20)))
    order = perfect_order(graph, first=first)
    assert order[0] == first
    assert sorted(order) == list(range(20))
    for step, node in enumerate(order):
        parents = [other for other in order[:step] if graph[node, other]]
        assert all(graph[pair] for pair in itertools.combinations(parents, 2))


def test_completion_agrees_with_enumeration():
    rng, outcomes = np.random.default_rng(1), []
    for _ in range(150):
        required = random_graph(rng, 7, 0.4)
        allowed = required | random_graph(rng, 7, 0.3)
        optional = np.argwhere(np.triu(allowed & ~required))
        exists = False
        for bits in itertools.product([False, True], repeat=len(optional)):
            graph = required.copy()
            graph[tuple(optional[list(bits)].T)] = True
            if exists := is_decomposable(graph | graph.T):
                break
        outcomes.append(exists)
        if exists:
            found = decomposable_completion(required, allowed)
            assert is_decomposable(found)
            assert (required <= found).all()
            assert (found <= allowed).all()
            assert (found == required).all() == is_decomposable(required)
        else:
            with pytest.raises(InputError, match="No decomposable graph"):
                decomposable_completion(required, allowed)
    assert 20 < sum(outcomes) < 130


def test_a_long_cycle_gets_the_fewest_chords():
    assert decomposable_completion(cycle(60), np.ones((60, 60))).sum() // 2 == 60 + 57


def test_giving_up_is_not_reported_as_impossibility():
    # A square that may not have a chord, sharing an edge with a long cycle that may.
    required, allowed = cycle(14), np.ones((14, 14), dtype=bool)
    required[[0, 3], [3, 0]] = True
    allowed[[0, 2, 1, 3], [2, 0, 3, 1]] = False
    with pytest.raises(InputError, match="gave up"):
        decomposable_completion(required, allowed, max_dead_ends=3)
    with pytest.raises(InputError, match="No decomposable graph"):
        decomposable_completion(required, allowed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: perfect_order(cycle(4)), "not decomposable"),
        (lambda: is_decomposable(np.tri(3)), "symmetric"),
        (lambda: is_decomposable(np.ones((2, 3))), "square"),
        (lambda: is_decomposable(np.full((2, 2), 0.4)), "threshold"),
        (lambda: decomposable_completion(cycle(4), np.eye(4)), "both required and forbidden"),
        (lambda: decomposable_completion(cycle(4), cycle(5)), "shape"),
    ],
)
def test_bad_graphs_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
