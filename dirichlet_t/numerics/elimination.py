"""The sweep operator in product form: regressions on a changing subset, at a cost linear in p.

For a matrix M with unit diagonal, a vector b and a set z of pivoted indices, the tableau holds

                 k outside z                       k in z
    variance     M_kk - M_kz inv(M_zz) M_zk        -inv(M_zz)_kk
    response     b_k - M_kz inv(M_zz) b_z          (inv(M_zz) b_z)_k
    noise                                          a draw from Normal(0, inv(M_zz))

Pivoting on k moves it into z, or out again. M is never changed: each pivot adds one rank-one term to a
ledger, from which a column is rebuilt when needed. The ledger has room for every pivot that can occur.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt64

from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.fusion import apart, row_sum
from dirichlet_t.numerics.indexing import put, stretch, take
from dirichlet_t.numerics.shapes import Index, Seed

TERMS_PER_STEP = 4
VARIANCE, RESPONSE, NOISE = np.eye(3, dtype=bool)[:, :, None]  # masks for the rows of a tableau
Rows = Callable[[Index], Float[Array, " size"]]


class Ledger(NamedTuple):
    """Scratch space for the rank-one terms. Vectors past the last term are stale, and weigh nothing."""

    vectors: Float[Array, "capacity size"]
    weights: Float[Array, " capacity"]


class Tableau(NamedTuple):
    rows: Float[Array, "3 size"]  # one array, so that one kernel updates all three
    num_pivots: Index
    ledger: Ledger

    @property
    def variance(self) -> Float[Array, " size"]:
        return self.rows[0]

    @property
    def response(self) -> Float[Array, " size"]:
        return self.rows[1]

    @property
    def noise(self) -> Float[Array, " size"]:
        return self.rows[2]

    @property
    def pivoted(self) -> Bool[Array, " size"]:
        return self.variance < 0

    def with_noise(self, noise: Float[Array, " size"]) -> "Tableau":
        return self._replace(rows=jnp.where(NOISE, noise, self.rows))


def empty_ledger(max_pivots: int, size: int) -> Ledger:
    capacity = max_pivots + TERMS_PER_STEP
    return Ledger(jnp.zeros((capacity, size)), jnp.zeros(capacity))


def fresh_tableau(response: Float[Array, " size"], ledger: Ledger) -> Tableau:
    rows = jnp.where(RESPONSE, response, VARIANCE)
    return Tableau(rows, jnp.int32(0), ledger._replace(weights=jnp.zeros_like(ledger.weights)))


def swept_entries(
    tableau: Tableau, original: Float[Array, " size"], others: Int[Array, "*others"]
) -> Float[Array, " size"]:
    """Entry (k, others[k]) of the swept matrix for each k, from those of M.

    One index for `others` gives a column. Diagonal entries come out wrong, and are kept in `variance`.
    """

    def subtract(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        place, entries = loop
        vectors, weights = (stretch(part, place, TERMS_PER_STEP) for part in tableau.ledger)
        factors = weights[:, None] * take(vectors, others, 1).reshape(TERMS_PER_STEP, -1)
        return place + TERMS_PER_STEP, entries - row_sum(factors * vectors)

    return lax.while_loop(lambda loop: loop[0] < tableau.num_pivots, subtract, (jnp.int32(0), original))[1]


def pivot(tableau: Tableau, row_of: Rows, index: Index, noise_seed: Seed | None = None) -> Tableau:
    """Move `index` into the set or out of it. `row_of(k)` is row k of M; its diagonal entry is not read.

    The noise is kept only if every pivot on the tableau gets the same `noise_seed`.
    """

    def scalars() -> Float[Array, " 4"]:
        variance, response, noise = take(tableau.rows, index, 1)
        shock = noise / variance
        if noise_seed is not None:
            deviate = random.normal(random.fold_in(noise_seed, tableau.num_pivots))
            shock = jnp.where(variance > 0, deviate * lax.rsqrt(jnp.abs(variance)), shock)
        return jnp.stack([1 / variance, response / variance, shock, variance - jnp.sign(variance)])

    column, found = apart(lambda: (swept_entries(tableau, row_of(index), index), scalars()))
    steps = found[:3, None]
    weight = found[0]
    own_term = found[3]
    here = jnp.arange(len(column), dtype=index.dtype) == index
    own = jnp.where(VARIANCE | (RESPONSE & (weight < 0)), -steps, steps)
    rows = jnp.where(here, own, tableau.rows - steps * jnp.where(VARIANCE, column**2, column))
    ledger = Ledger(
        put(tableau.ledger.vectors, tableau.num_pivots, jnp.where(here, own_term, column)),
        put(tableau.ledger.weights, tableau.num_pivots, weight),
    )
    return Tableau(rows, tableau.num_pivots + 1, ledger)


def regress(
    response: Float[Array, " size"],
    row_of: Rows,
    members: UInt64[Array, " words"],
    ledger: Ledger,
    noise_seed: Seed | None = None,
) -> Tableau:
    """The tableau whose pivoted set is the bit set `members`."""

    def enter(index: Index, tableau: Tableau) -> Tableau:
        return pivot(tableau, row_of, index, noise_seed)

    return bitset.fold_members(enter, members, fresh_tableau(response, ledger))
