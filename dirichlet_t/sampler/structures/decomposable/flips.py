"""Algorithm 1: Metropolis moves that add or delete one edge.

Nearly all proposals fail, and a failure changes nothing. So a batch is scored at once against the
current graph, and only its first possible success is tried in full. The scan then goes on from there.
In lockstep, the batch is all of the proposals.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt64

from dirichlet_t.core.model import Model
from dirichlet_t.graphs import moves
from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import Ledger
from dirichlet_t.numerics.loops import with_few_waits
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Flag, Index, Seed
from dirichlet_t.sampler.structures.decomposable.scores import Scorer

BATCH = 64
WEIGHT_FLOOR = 0.05


def pair_at(index: Int[Array, "*some"], p: int) -> tuple[Int[Array, "*some"], Int[Array, "*some"]]:
    """The pairs in a fixed order: indices below p (p - 1) / 2 give each exactly once."""
    first = lax.rem(index, jnp.int32(p))
    return first, lax.rem(first + 1 + lax.div(index, jnp.int32(p)), jnp.int32(p))


def correlation_weights(covariance: Float[Array, "p p"]) -> Float[Array, " pairs"]:
    """Cumulative proposal weights. They ignore the graph, so they need no Hastings term."""
    p = len(covariance)
    variances = jnp.diag(covariance)
    correlation = covariance / jnp.sqrt(jnp.outer(variances, variances))
    pairs = pair_at(jnp.arange(p * (p - 1) // 2, dtype=jnp.int32), p)
    return jnp.cumsum(jnp.abs(correlation[pairs]) + WEIGHT_FLOOR)


def flip_edges(
    seed: Seed, model: Model, scorer: Scorer, neighbours: UInt64[Array, "p words"], ledger: Ledger | None
) -> tuple[UInt64[Array, "p words"], Ledger | None]:
    """Toggle each proposed pair if the graph stays decomposable and log(uniform) < `Scorer.gain`."""
    pair_seed, accept_seed = random.split(seed)
    p = len(neighbours)
    num_pairs = p * (p - 1) // 2
    total = model.schedule.edge_proposals or num_pairs
    batch = total if model.lockstep else min(BATCH, total)
    is_legal = moves.legality_test(model.lockstep)

    def proposals(
        turns: Int[Array, "*some"],
    ) -> tuple[Int[Array, "*some"], Int[Array, "*some"], Float[Array, "*some"]]:
        """The pairs of these turns, and the logs of their uniforms."""
        point = random.uniform_at(pair_seed, turns)
        if model.pair_weights is not None:
            turns_to_pairs = jnp.searchsorted(model.pair_weights, point * model.pair_weights[-1])
        else:
            turns_to_pairs = turns if model.schedule.edge_proposals is None else point * num_pairs
        return *pair_at(turns_to_pairs.astype(jnp.int32), p), quick_log(random.uniform_at(accept_seed, turns))

    def next_candidate(turn: Index, neighbours: UInt64[Array, "p words"]) -> Index:
        def screen(search: tuple[Index, Flag]) -> tuple[Index, Flag]:
            turns = search[0] + jnp.arange(batch, dtype=jnp.int32)
            j, k, threshold = proposals(turns)
            first = jnp.where(
                threshold < scorer.quick_gains(neighbours, j, k), turns, search[0] + batch
            ).min()
            return first, first < search[0] + batch

        if model.lockstep:
            return screen((turn, jnp.bool_(False)))[0]
        return lax.while_loop(
            lambda search: ~search[1] & (search[0] < total), screen, (turn, jnp.bool_(False))
        )[0]

    def try_candidate(loop: tuple[Array, Array, Ledger | None]) -> tuple[Array, Array, Ledger | None]:
        turn, neighbours, ledger = loop
        turn = next_candidate(turn, neighbours)
        j, k, threshold = proposals(turn)
        gain, ledger = scorer.gain(neighbours, j, k, ledger)
        taken = is_legal(neighbours, j, k, needed=(threshold < gain) & (turn < total))
        return turn + 1, moves.toggle(neighbours, j, k, taken), ledger

    repeat = with_few_waits if model.lockstep else lax.while_loop
    return repeat(lambda loop: loop[0] < total, try_candidate, (jnp.int32(0), neighbours, ledger))[1:]
