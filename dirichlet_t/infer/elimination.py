"""The sweep operator in product form: regressions on a changing subset, at a cost linear in p.

For a matrix M with unit diagonal, a vector b and a set z of pivoted indices, the table holds

                 k outside z                       k in z
    variance     M_kk - M_kz inv(M_zz) M_zk        -inv(M_zz)_kk
    response     b_k - M_kz inv(M_zz) b_z          (inv(M_zz) b_z)_k
    noise                                          a draw from Normal(0, inv(M_zz))

Pivoting on k moves it into z, or out again. M is never changed: each pivot adds one rank-one term to a
log, from which a column is rebuilt when needed. The log has room for every pivot that can occur.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs import bitset
from dirichlet_t.infer import random

TERMS_PER_STEP = 8
Rows = Callable[[Array], Array]


class Log(NamedTuple):
    """Scratch space for the rank-one terms. It is reused without being cleared."""

    vectors: Array
    weights: Array


class Table(NamedTuple):
    variance: Array
    response: Array
    noise: Array
    num_pivots: Array
    log: Log

    @property
    def pivoted(self) -> Array:
        return self.variance < 0


def empty_log(max_pivots: int, size: int) -> Log:
    capacity = max_pivots + TERMS_PER_STEP
    return Log(jnp.zeros((capacity, size)), jnp.zeros(capacity))


def fresh_table(response: Array, log: Log) -> Table:
    return Table(jnp.ones_like(response), response, jnp.zeros_like(response), jnp.int32(0), log)


def swept_entries(table: Table, original: Array, others: Array) -> Array:
    """Entry (k, others[k]) of the swept matrix for each k, from those of M.

    One index for `others` gives a column. Diagonal entries come out wrong, and are kept in `variance`.
    """

    def subtract(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        place, entries = loop
        vectors, weights = (lax.dynamic_slice_in_dim(part, place, TERMS_PER_STEP) for part in table.log)
        live = place + jnp.arange(TERMS_PER_STEP) < table.num_pivots
        factors = weights[:, None] * vectors[:, others].reshape(TERMS_PER_STEP, -1)
        return place + TERMS_PER_STEP, entries - jnp.where(live[:, None], factors * vectors, 0.0).sum(0)

    return lax.while_loop(lambda loop: loop[0] < table.num_pivots, subtract, (jnp.int32(0), original))[1]


def pivot(table: Table, row_of: Rows, index: Array, noise_seed: random.Seed | None = None) -> Table:
    """Move `index` into the set or out of it. `row_of(k)` is row k of M; its diagonal entry is not read.

    The noise is kept only if every pivot on the table gets the same `noise_seed`.
    """
    here = jnp.arange(len(table.variance)) == index
    column, variance = swept_entries(table, row_of(index), index), table.variance[index]
    slope = table.response[index] / variance
    noise = table.noise
    if noise_seed is not None:
        deviate = random.normal(random.fold_in(noise_seed, table.num_pivots))
        shock = jnp.where(variance > 0, deviate * lax.rsqrt(jnp.abs(variance)), noise[index] / variance)
        noise = jnp.where(here, shock, noise - column * shock)
    vector = jnp.where(here, variance - jnp.sign(variance), column)
    return Table(
        variance=jnp.where(here, -1 / variance, table.variance - column**2 / variance),
        response=jnp.where(here, slope * jnp.sign(variance), table.response - column * slope),
        noise=noise,
        num_pivots=table.num_pivots + 1,
        log=Log(
            lax.dynamic_update_index_in_dim(table.log.vectors, vector, table.num_pivots, 0),
            lax.dynamic_update_index_in_dim(table.log.weights, 1 / variance, table.num_pivots, 0),
        ),
    )


def regress(
    response: Array, row_of: Rows, members: Array, log: Log, noise_seed: random.Seed | None = None
) -> Table:
    """The table whose pivoted set is the bit set `members`."""

    def enter(index: Array, table: Table) -> Table:
        return pivot(table, row_of, index, noise_seed)

    return bitset.fold_members(enter, members, fresh_table(response, log))
