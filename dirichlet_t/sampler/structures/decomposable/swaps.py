"""Moves that exchange one edge for another, past the poor graph that lies between them."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, UInt64

from dirichlet_t.graphs import moves
from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.elimination import Ledger
from dirichlet_t.numerics.loops import at_most, either, with_few_waits
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.sampler.structures.decomposable.scores import Scorer

EDGES_PER_SWAP = 2


class Swap(NamedTuple):
    pairs: Int[Array, "2 2"]  # the two toggles, in order; the reverse move passes through the same graph
    hastings: Scalar  # the reverse proposal's probability over this one's; zero if there is no such move


def swap_edges(
    seed: Seed, scorer: Scorer, neighbours: UInt64[Array, "p words"], ledger: Ledger | None
) -> tuple[UInt64[Array, "p words"], Ledger | None]:
    """Accept each with min(1, hastings * exp(the gains of its two toggles)), if both toggles are legal.

    Their number depends on the number of edges, which they do not change.
    """
    lockstep = ledger is None
    is_legal = moves.legality_test(lockstep)
    repeat_stages = partial(at_most, 2) if lockstep else lax.while_loop
    repeat_attempts = with_few_waits if lockstep else lax.while_loop

    def attempt(loop: tuple[Index, Array, Ledger | None]) -> tuple[Index, Array, Ledger | None]:
        turn, before, ledger = loop
        proposal_seed, accept_seed = random.split(random.fold_in(seed, turn))
        if lockstep:
            swap = either(
                turn % 2 == 0, _rewire(proposal_seed, before), _flip_diagonal(proposal_seed, before)
            )
        else:
            swap = lax.cond(turn % 2 == 0, _rewire, _flip_diagonal, proposal_seed, before)

        def follow(
            path: tuple[Array, Array, Array, Ledger | None],
        ) -> tuple[Array, Array, Array, Ledger | None]:
            stage, total, graph, ledger = path
            j, k = swap.pairs[stage]
            gain, ledger = scorer.gain(graph, j, k, ledger)
            worthwhile = (stage == 0) | random.accept(accept_seed, total + gain)
            legal = is_legal(graph, j, k, needed=worthwhile)
            return (
                stage + 1,
                jnp.where(legal, total + gain, -jnp.inf),
                moves.toggle(graph, j, k, legal),
                ledger,
            )

        path = jnp.int32(0), jnp.log(swap.hastings), before, ledger
        _, total, after, ledger = repeat_stages(
            lambda path: (path[0] < 2) & (path[1] > -jnp.inf), follow, path
        )
        return turn + 1, jnp.where(total > -jnp.inf, after, before), ledger

    num_edges = bitset.size(neighbours).sum() // 2
    count = (num_edges + 2 * EDGES_PER_SWAP) // EDGES_PER_SWAP
    return repeat_attempts(lambda loop: loop[0] < count, attempt, (jnp.int32(0), neighbours, ledger))[1:]


def _rewire(seed: Seed, neighbours: UInt64[Array, "p words"]) -> Swap:
    """Delete a random edge j-k and add j-l, where l is a neighbour of k or, one time in four, any node."""
    seeds = random.split(seed, 4)
    p = len(neighbours)
    j = random.categorical(seeds[0], bitset.size(neighbours))
    adjacent = bitset.unpack(neighbours[j], p)
    k = random.member(seeds[1], adjacent)
    free = (~adjacent | (jnp.arange(p) == k)) & (jnp.arange(p) != j)
    anywhere = random.uniform(seeds[2]) < 0.25

    def options(node: Index) -> Bool[Array, " p"]:
        return free & jnp.where(anywhere, jnp.arange(p) != node, bitset.unpack(neighbours[node], p))

    new = random.member(seeds[3], options(k))
    possible = adjacent.any() & options(k).any()
    return Swap(
        jnp.array([[j, k], [j, new]]),
        jnp.where(possible, options(k).sum() / options(new).sum(), 0.0).astype(float),
    )


def _flip_diagonal(seed: Seed, neighbours: UInt64[Array, "p words"]) -> Swap:
    """Triangulate a square the other way: add l-m, then delete j-k between two of their common neighbours."""
    seeds = random.split(seed, 4)
    p = len(neighbours)

    def opposite(graph: UInt64[Array, "p words"], node: Index) -> Bool[Array, " p"]:
        return (
            (bitset.size(graph & graph[node]) > 1) & ~bitset.unpack(graph[node], p) & (jnp.arange(p) != node)
        )

    first = random.integers(seeds[0], p)
    options = opposite(neighbours, first)
    second = random.member(seeds[1], options)
    common = bitset.unpack(neighbours[first] & neighbours[second], p)
    j = random.member(seeds[2], common)
    k = random.member(seeds[3], common & (jnp.arange(p) != j))
    after = moves.toggle(moves.toggle(neighbours, first, second, options.any()), j, k, options.any())
    possible = options.any() & bitset.contains(neighbours[j], k)
    hastings = jnp.where(possible, options.sum() / opposite(after, j).sum(), 0.0)
    return Swap(jnp.array([[first, second], [j, k]]), hastings.astype(float))
