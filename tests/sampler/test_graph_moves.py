import itertools

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

from dirichlet_t.graphs import moves
from dirichlet_t.numerics import bitset
from dirichlet_t.numerics.elimination import empty_ledger
from dirichlet_t.sampler.structures.decomposable.flips import pair_at
from dirichlet_t.sampler.structures.decomposable.scores import Scorer
from dirichlet_t.sampler.structures.decomposable.wishart import Wishart, draw_precision
from tests.oracles.posterior import log_wishart_constant

P = 70  # more than one word of a bit set


def random_chordal(seed, keep):
    """Each node joins part of an earlier clique; a high `keep` grows large cliques."""
    rng, adjacency, cliques = np.random.default_rng(seed), np.zeros((P, P), bool), [[]]
    for node in rng.permutation(P):
        clique = cliques[-1] if rng.random() < keep else cliques[rng.integers(len(cliques))]
        joined = [other for other in clique if rng.random() < keep]
        adjacency[node, joined] = adjacency[joined, node] = True
        cliques.append([*joined, node])
    return adjacency


def some_pairs(adjacency):
    """Edges, pairs two steps apart and pairs further off."""
    rng, near = np.random.default_rng(0), adjacency @ adjacency
    kinds = [np.argwhere(np.triu(kind, 1)) for kind in (adjacency, near & ~adjacency, ~near & ~adjacency)]
    return np.concatenate([kind[rng.integers(len(kind), size=20)] for kind in kinds]).astype(np.int32)


def toggled(adjacency, j, k):
    changed = adjacency.copy()
    changed[[j, k], [k, j]] ^= True
    return changed


def log_constant(adjacency, phi, delta):
    """log h(G) from the cliques and separators of a junction tree."""
    cliques = nx.Graph()
    cliques.add_nodes_from(frozenset(clique) for clique in nx.find_cliques(nx.from_numpy_array(adjacency)))
    cliques.add_weighted_edges_from(
        (a, b, len(a & b)) for a, b in itertools.combinations(cliques, 2) if a & b
    )
    separators = [a & b for a, b in nx.maximum_spanning_tree(cliques).edges]
    top, bottom = (
        sum(log_wishart_constant(phi, delta, list(s)) for s in sets) for sets in (cliques, separators)
    )
    return top - bottom


legality = jax.jit(jax.vmap(moves.stays_decomposable, (None, 0, 0)))


@pytest.mark.parametrize(("seed", "keep"), [(0, 0.5), (1, 0.7), (2, 0.85), (3, 0.97)])
def test_legality_agrees_with_networkx(seed, keep):
    adjacency = random_chordal(seed, keep)
    pairs = some_pairs(adjacency)
    expected = [nx.is_chordal(nx.from_numpy_array(toggled(adjacency, j, k))) for j, k in pairs]
    assert 0 < sum(expected) < len(expected)
    assert legality(bitset.pack(adjacency), *pairs.T).tolist() == expected
    in_lockstep = jax.vmap(moves.stays_decomposable_in_lockstep, (None, 0, 0))
    assert in_lockstep(bitset.pack(adjacency), *pairs.T).tolist() == expected


@pytest.mark.parametrize("keep", [0.6, 0.97])
def test_gains_are_differences_of_whole_scores(keep):
    adjacency, rng = random_chordal(3, keep), np.random.default_rng(0)
    assert keep < 0.9 or max(map(len, nx.find_cliques(nx.from_numpy_array(adjacency)))) > 16
    x, phi = rng.normal(size=(30, P)) * rng.lognormal(size=P), np.cov(rng.normal(size=(P, 200)))
    neighbours, pairs = bitset.pack(adjacency), some_pairs(adjacency)
    scorer = Scorer(Wishart.of(2.0, phi), Wishart.of(32.0, phi + x.T @ x), jnp.zeros((P, P)), False)
    gain = jax.jit(lambda j, k: scorer.gain(neighbours, j, k, empty_ledger(P, P))[0])

    def score(graph):
        return log_constant(graph, phi, 2.0) - log_constant(graph, phi + x.T @ x, 32.0)

    for j, k in pairs[np.asarray(legality(neighbours, *pairs.T))][::2]:
        expected = score(toggled(adjacency, j, k)) - score(adjacency)
        assert gain(j, k) == pytest.approx(expected, abs=1e-7)
        if (adjacency[j] & adjacency[k]).sum() < 2:
            assert scorer.quick_gains(neighbours, j, k) == pytest.approx(expected, abs=1e-7)


def test_precision_on_large_cliques_has_the_right_zeros_and_mean():
    adjacency, phi, delta, count = (
        random_chordal(3, 0.97),
        np.cov(np.random.default_rng(0).normal(size=(P, 300))),
        40.0,
        400,
    )
    parents = bitset.pack(moves.perfect_parents(jnp.asarray(adjacency)))
    draws, log_dets, _ = jax.lax.map(
        lambda seed: draw_precision(seed, Wishart.of(delta, phi), parents, empty_ledger(P, P)),
        jax.random.bits(jax.random.key(0), (count,), jnp.uint64),
    )
    free = adjacency | np.eye(P, dtype=bool)
    assert ((draws != 0) == free).all()
    np.testing.assert_allclose(log_dets, np.linalg.slogdet(draws)[1])
    covariances = np.linalg.inv(draws)  # on the graph, their mean is Phi / (delta - 2)
    z = (covariances.mean(0) - phi / (delta - 2)) / covariances.std(0) * np.sqrt(count)
    assert np.abs(z[free]).max() < 4.5


@pytest.mark.parametrize("p", [2, 5, 6])
def test_a_scan_holds_every_pair_once(p):
    pairs = np.sort(np.transpose(pair_at(jnp.arange(p * (p - 1) // 2, dtype=jnp.int32), p)))
    assert sorted(map(tuple, pairs)) == list(itertools.combinations(range(p), 2))
