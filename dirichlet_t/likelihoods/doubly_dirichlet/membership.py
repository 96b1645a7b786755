"""Move each row to another row's pattern, or to a new one.

With L_i the likelihood of row i, N_k the other rows in pattern k, and w_i the weight of `proposal`, the row's
conditional is

    N_k L_i(pattern k),        or  row_alpha w_i  for its own new pattern.

That is Neal's Algorithm 8, in which a row that is alone keeps its pattern as the new one. A long table is
dealt into random groups, so that time and memory stay linear in n. A row then weighs the g_k rows of its own
group in place of N_k, and takes its choice with probability min(1, (N / g)_new / (N / g)_old).
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs import sparse
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.doubly_dirichlet.proposal import propose_patterns
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import place_of_largest, put, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Seed

LARGEST_GROUP = 128


def move_rows(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    """A pattern is known by its column among the `Patterns`: its leader's, or n more than its founder's."""
    assert state.leaders is not None
    pattern_seed, deal_seed, move_seed = random.split(seed, 3)
    hyper = hyperparameters(model, state)
    n = len(state.leaders)
    residuals = state.residuals
    patterns = propose_patterns(pattern_seed, hyper["nu"], hyper["alpha"], state, precision, model.lockstep)
    groups = _deal(deal_seed, n)
    present = model.counted(jnp.ones(n, bool))

    def move_group(number: Index, loop: tuple[Array, Array]) -> tuple[Array, Array]:
        pattern_of, sizes = loop
        rows = take(groups, number)
        active = (rows < n) & present[rows % n]
        rows = rows % n
        columns = jnp.concatenate([rows, n + rows])
        size = len(rows)
        table = _log_likelihoods(precision.for_rows(rows), residuals[:, rows], patterns.root[:, columns])
        known_as = jnp.concatenate([pattern_of[rows], n + rows])
        rows_per_member = present.sum() / active.sum()
        new_weights = patterns.log_weight[columns] + jnp.log(hyper["row_alpha"] / rows_per_member)
        points = random.uniform(random.fold_in(move_seed, number), (size, size + 1))
        places = jnp.arange(size)
        clocks = -quick_log(points)

        def move_row(i: Index, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            """`slots` holds each row's column of the table. A row's own place stands for its new pattern."""
            slots, sizes = loop
            old = take(known_as, take(slots, i))
            others = active & (places != i)
            alone = take(sizes, old) == 1
            own = jnp.where(alone, i, size + i)
            offered = jnp.where(places == i, own, slots)
            logs = jnp.where(others, take(take(table, i), offered), -jnp.inf)
            logs = jnp.where(places == i, take(new_weights, own), logs)
            choice = place_of_largest(jnp.exp(logs - logs.max()) / take(clocks, i)[:size])
            new = take(known_as, take(offered, choice))

            def ratio(pattern: Index, is_own: Array) -> Array:
                in_group = (others & (take(known_as, slots) == pattern)).sum()
                return jnp.where(
                    is_own, rows_per_member, (take(sizes, pattern) - (pattern == old)) / in_group
                )

            taken = take(points, i)[size] * ratio(old, alone) < ratio(new, choice == i)
            taken &= take(active, i) & jnp.isfinite(logs.max())
            sizes = sizes.at[jnp.stack([old, new])].add(jnp.array([-1, 1], jnp.int32) * taken)
            return put(slots, i, jnp.where(taken, take(offered, choice), take(slots, i))), sizes

        slots, sizes = lax.fori_loop(np.int32(0), np.int32(size), move_row, (places.astype(jnp.int32), sizes))
        return pattern_of.at[jnp.where(active, rows, n)].set(known_as[slots], mode="drop"), sizes

    start = state.leaders, jnp.zeros(2 * n, jnp.int32).at[state.leaders].add(1)
    pattern_of = lax.fori_loop(np.int32(0), np.int32(len(groups)), move_group, start)[0]
    leaders = jnp.full(2 * n, n, jnp.int32).at[pattern_of].min(jnp.arange(n, dtype=jnp.int32))[pattern_of]
    return state._replace(
        root=patterns.root[:, pattern_of], labels=patterns.labels[:, pattern_of], leaders=leaders
    )


def _deal(seed: Seed, n: int) -> Int[Array, "groups size"]:
    """The rows in random groups of one size. Numbers from n up fill the spare places."""
    num_groups = -(-n // LARGEST_GROUP)
    total = num_groups * -(-n // num_groups)
    order = jnp.arange(n) if num_groups == 1 else jnp.argsort(random.uniform(seed, (total,)))
    return order.astype(jnp.int32).reshape(num_groups, -1)


def _log_likelihoods(
    precision: Precision,
    residuals: Float[Array, "p rows"],
    roots: Float[Array, "p k"],
) -> Float[Array, "rows k"]:
    """log L_i(s) = sum_j log s_j - sum_jk (theta_jk r_ij r_ik) (s_j s_k) / 2: a product of two matrices."""

    def add(some: sparse.Edges, total: Array) -> Array:
        terms = precision.by_row(some.weight) * residuals[some.source] * residuals[some.target]
        return total + terms.T @ (roots[some.source] * roots[some.target])

    diagonal = (precision.diagonal * residuals**2).T @ roots**2
    return quick_log(roots).sum(0) - precision.fold_edges(add, diagonal) / 2
