"""The sweep operator in product form: regressions on a changing subset, at a cost linear in p.

For a matrix M with unit diagonal, a vector b and a set z of pivoted indices, the tableau holds

                 k outside z                       k in z
    variance     M_kk - M_kz inv(M_zz) M_zk        -inv(M_zz)_kk
    response     b_k - M_kz inv(M_zz) b_z          (inv(M_zz) b_z)_k
    noise                                          a draw from Normal(0, inv(M_zz))

Pivoting on k moves it into z, or out again. M is never changed: each pivot adds one rank-one term to a
ledger, from which a column is rebuilt when needed. The ledger has room for every pivot that can occur.

A sweep in lockstep keeps no ledger, and passes None for it. It regresses on the first set by one Cholesky
factor, and then keeps the whole swept matrix. That costs p^3, but its steps are the same for any set.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int, UInt64

from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.fusion import apart, row_sum
from dirichlet_t.numerics.indexing import put, stretch, take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed

TERMS_PER_STEP = 4
VARIANCE, RESPONSE, NOISE = np.eye(3, dtype=bool)[:, :, None]  # masks for the rows of a tableau
Rows = Callable[[Index], Float[Array, " size"]]


class Ledger(NamedTuple):
    """Scratch space for the rank-one terms. Vectors past the last term are stale, and weigh nothing."""

    vectors: Float[Array, "capacity size"]
    weights: Float[Array, " capacity"]

    def entries(
        self, num_pivots: Index, original: Float[Array, " size"], others: Int[Array, "*others"]
    ) -> Float[Array, " size"]:
        def subtract(loop: tuple[Array, Array]) -> tuple[Array, Array]:
            place, entries = loop
            vectors, weights = (stretch(part, place, TERMS_PER_STEP) for part in self)
            factors = weights[:, None] * take(vectors, others, 1).reshape(TERMS_PER_STEP, -1)
            return place + TERMS_PER_STEP, entries - row_sum(factors * vectors)

        return lax.while_loop(lambda loop: loop[0] < num_pivots, subtract, (jnp.int32(0), original))[1]

    def with_term(self, num_pivots: Index, vector: Float[Array, " size"], weight: Scalar) -> "Ledger":
        return Ledger(put(self.vectors, num_pivots, vector), put(self.weights, num_pivots, weight))

    def log_det(self, num_pivots: Index) -> Scalar:
        def add(place: Index, total: Scalar) -> Scalar:
            return total - jnp.log(jnp.abs(self.weights[place]))

        return lax.fori_loop(jnp.int32(0), num_pivots, add, jnp.zeros(()))


class Swept(NamedTuple):
    """What stands for a ledger in lockstep: M less all of the rank-one terms."""

    matrix: Float[Array, "size size"]
    pivoted_log_det: Scalar

    def entries(
        self, num_pivots: Index, original: Float[Array, " size"], other: Index
    ) -> Float[Array, " size"]:
        return take(self.matrix, other)

    def with_term(self, num_pivots: Index, vector: Float[Array, " size"], weight: Scalar) -> "Swept":
        matrix = self.matrix - weight * jnp.outer(vector, vector)
        return Swept(matrix, self.pivoted_log_det - jnp.log(jnp.abs(weight)))

    def log_det(self, num_pivots: Index) -> Scalar:
        return self.pivoted_log_det


class Tableau(NamedTuple):
    rows: Float[Array, "3 size"]  # one array, so that one kernel updates all three
    num_pivots: Index
    terms: Ledger | Swept

    @property
    def ledger(self) -> Ledger | None:
        """The scratch space that the next regression can use."""
        return self.terms if isinstance(self.terms, Ledger) else None

    @property
    def log_det(self) -> Scalar:
        """Of M_zz."""
        return self.terms.log_det(self.num_pivots)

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


def empty_ledger(max_pivots: int, size: int, lockstep: bool = False) -> Ledger | None:
    if lockstep:
        return None
    capacity = max_pivots + TERMS_PER_STEP
    return Ledger(jnp.zeros((capacity, size)), jnp.zeros(capacity))


def swept_entries(
    tableau: Tableau, original: Float[Array, " size"], others: Int[Array, "*others"]
) -> Float[Array, " size"]:
    """Entry (k, others[k]) of the swept matrix for each k, from those of M.

    One index for `others` gives a column. Diagonal entries come out wrong, and are kept in `variance`.
    """
    return tableau.terms.entries(tableau.num_pivots, original, others)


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
    terms = tableau.terms.with_term(tableau.num_pivots, jnp.where(here, own_term, column), weight)
    return Tableau(rows, tableau.num_pivots + 1, terms)


def regress(
    response: Float[Array, " size"],
    row_of: Rows,
    members: UInt64[Array, " words"],
    ledger: Ledger | None,
    noise_seed: Seed | None = None,
) -> Tableau:
    """The tableau whose pivoted set is the bit set `members`."""
    if ledger is None:
        matrix = jax.vmap(row_of)(jnp.arange(len(response), dtype=jnp.int32))
        return _regress_at_once(response, matrix, bitset.unpack(members, len(response)), noise_seed)

    def enter(index: Index, tableau: Tableau) -> Tableau:
        return pivot(tableau, row_of, index, noise_seed)

    blank = ledger._replace(weights=jnp.zeros_like(ledger.weights))
    start = Tableau(jnp.where(RESPONSE, response, VARIANCE), jnp.int32(0), blank)
    return bitset.fold_members(enter, members, start)


def _regress_at_once(
    response: Float[Array, " size"],
    matrix: Float[Array, "size size"],
    members: Bool[Array, " size"],
    noise_seed: Seed | None,
) -> Tableau:
    """Let M_zz = L L', and let H = inv(L) B, where B is M's rows z with -I in place of M_zz.

    The swept matrix is then M outside z, less H'H. Let b join M as a further column, and standard normal
    deviates join H, and the same product gives the response and the noise.
    """
    size = len(response)
    identity = jnp.eye(size)
    matrix = jnp.where(identity == 1, 1.0, matrix)
    within = jnp.outer(members, members)
    factor = jnp.linalg.cholesky(jnp.where(within, matrix, identity), symmetrize_input=False)
    right_sides = members[:, None] * jnp.column_stack([jnp.where(within, -identity, matrix), response])
    half = solve_triangular(factor, right_sides, lower=True)
    deviates = jnp.zeros(size) if noise_seed is None else random.normal(random.split(noise_seed)[0], (size,))
    products = jnp.column_stack([half, deviates]).T @ half[:, :size]

    swept = jnp.where(members[:, None] | members, 0.0, matrix) - products[:size]
    rows = jnp.stack(
        [jnp.diag(swept), jnp.where(members, 0.0, response) - products[size], products[size + 1]]
    )
    return Tableau(rows, jnp.int32(0), Swept(swept, 2 * jnp.log(jnp.diag(factor)).sum()))
