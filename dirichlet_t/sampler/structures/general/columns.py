"""Draw one column of Theta at a time, its edges with their values integrated out.

For column j, let u be its off-diagonal part, A the inverse of Theta without row and column j, and
v = theta_jj - u'Au. Then v is Gamma(n / 2 + 1, P_jj / 2), and u has the Gaussian likelihood of `selection`
with M = P_jj A and b = -P_j. Any u and v > 0 keep Theta positive definite (Wang 2015).

A is Sigma less the outer product of `own` = Sigma_j / sqrt(Sigma_jj).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.elimination import Ledger, empty_ledger
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import entry, put, take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.sampler.structures.general import informed, selection
from dirichlet_t.sampler.structures.general.affinity import Affinity
from dirichlet_t.sampler.structures.general.inverse import COLUMNS_AT_ONCE, Inverse
from dirichlet_t.sampler.structures.general.target import Position, Target

REFLECTION = 0.9  # u lands opposite its old value, which speeds the walk where columns pin each other
CLOSE = 1.0  # a squared correlation of a half
CROWDED = 0.3  # this share of close variables earns all the extra passes
EXTRA_PASSES = 11
HALVED_AFTER = 2  # h: after this many passes, half of the variables are visited
ROWS_PER_PASS = 100  # these rows, and twice p more, cost the divisors a few times what a pass costs
MOST_FULL_PASSES = 16
INFORMED_STEPS = 2  # in the visit to a column, in lockstep


class Visits(NamedTuple):
    order: Int[Array, " p"]
    number: Index  # of the first variables in that order


class _Pass(NamedTuple):
    precision: Float[Array, "p p"]
    inverse: Inverse
    log_det: Scalar
    probs: Float[Array, "p p"]
    ledger: Ledger | None


def count_full_passes(target: Target) -> Index:
    """A pass costs the same for any number of rows, so a long table affords several."""
    affordable = target.num_rows // (ROWS_PER_PASS + 2 * len(target.rate))
    return jnp.clip(affordable, 1, MOST_FULL_PASSES).astype(jnp.int32)


def count_extra_passes(target: Target, affinity: Affinity) -> Index:
    """Where many variables have a close partner, competing sets of edges are the slowest part of the chain.

    They gain from more passes for each draw of the divisors, unless the table is so wide that one pass
    is most of a sweep already. The count depends on X alone.
    """
    crowding = jnp.minimum((affinity.tightness > CLOSE).mean() / CROWDED, 1)
    length = jnp.minimum(target.num_rows / len(target.rate), 1)
    return (EXTRA_PASSES * (crowding * length) ** 2).astype(jnp.int32)


def repeat_columns(
    seed: Seed, target: Target, affinity: Affinity, position: Position, lockstep: bool = False
) -> tuple[Position, Float[Array, "p p"]]:
    """`update_columns` with paired flips, several times.

    After the full passes, extra pass t = 1, 2, ... visits the tightest h p / (h + t) variables. In
    lockstep every pass is full, and there are as many as those visits would fill.
    """
    order = jnp.argsort(-affinity.tightness).astype(jnp.int32)
    num_full = count_full_passes(target)
    num_extra = count_extra_passes(target, affinity)
    if lockstep:
        turns = jnp.arange(1, EXTRA_PASSES + 1)
        num_extra = jnp.ceil((HALVED_AFTER / (HALVED_AFTER + turns)).sum(where=turns <= num_extra))
    count = num_full + num_extra.astype(jnp.int32)

    def one_pass(turn: Index, loop: tuple[Position, Array, Array]) -> tuple[Position, Array, Array]:
        partner_seed, column_seed = random.split(random.fold_in(seed, turn))
        extra = jnp.maximum(turn + 1 - num_full, 0)
        visits = Visits(order, -(-HALVED_AFTER * len(order) // (HALVED_AFTER + extra)))
        partners = None if lockstep else affinity.partners(partner_seed)
        position, probs = _visit_columns(column_seed, target, *loop[:2], visits, partners, lockstep)
        return position, probs, loop[2] + probs

    blank = jnp.zeros_like(target.rate)
    position, _, total = lax.fori_loop(jnp.int32(0), count, one_pass, (position, blank, blank))
    return position, (total + total.T) / (2 * count)


def update_columns(
    seed: Seed, target: Target, position: Position, lockstep: bool = False
) -> tuple[Position, Float[Array, "p p"]]:
    """Visit every column. Also return each pair's probability given the rest, averaged over its two ends."""
    visits = Visits(jnp.arange(len(target.rate), dtype=jnp.int32), jnp.int32(len(target.rate)))
    position, probs = _visit_columns(
        seed, target, position, jnp.zeros_like(target.rate), visits, None, lockstep
    )
    return position, (probs + probs.T) / 2


def _visit_columns(
    seed: Seed,
    target: Target,
    position: Position,
    probs: Float[Array, "p p"],
    visits: Visits,
    partners: Int[Array, " p"] | None,
    lockstep: bool,
) -> tuple[Position, Float[Array, "p p"]]:
    """Each visit renews its variable's row of `probs`. In lockstep every variable is visited, in order."""
    gamma_seed, column_seed = random.split(seed)
    p = len(target.rate)
    gammas = random.gamma(gamma_seed, jnp.full(p, target.num_rows / 2 + 1), lockstep)
    remainders = 2 * gammas / jnp.diag(target.rate)
    others = jnp.arange(p, dtype=jnp.int32) if partners is None else partners

    def visit(turn: Index, loop: _Pass) -> _Pass:
        j = turn if lockstep else take(visits.order, turn)
        own = apart(lambda: (row := loop.inverse.row(j)) * lax.rsqrt(take(row, j)))
        entries, probs, ledger = _draw_entries(random.fold_in(column_seed, j), target, loop, j, own, partners)
        column, new = apart(_new_column, loop.inverse, j, own, entries, take(remainders, j), lockstep)
        return _Pass(
            put(put(loop.precision, j, column), j, column, 1),
            loop.inverse.changed(own, new, others),
            loop.log_det + jnp.log(take(remainders, j) * take(own, j) ** 2),
            put(loop.probs, j, probs),
            ledger,
        )

    inverse = Inverse.of(position.covariance, others, may_defer=not lockstep)
    length = p if inverse.waiting is None else COLUMNS_AT_ONCE

    def visit_stretch(number: Index, loop: _Pass) -> _Pass:
        loop = lax.fori_loop(number * length, jnp.minimum((number + 1) * length, visits.number), visit, loop)
        return loop._replace(inverse=loop.inverse.settled())

    start = _Pass(position.precision, inverse, position.log_det, probs, empty_ledger(4 * p, p, lockstep))
    if lockstep:
        end = lax.fori_loop(np.int32(0), np.int32(p), visit, start)
    else:
        end = lax.fori_loop(jnp.int32(0), -(-visits.number // length), visit_stretch, start)
    return Position(end.precision, end.inverse.base, end.log_det), end.probs


def _draw_entries(
    seed: Seed,
    target: Target,
    loop: _Pass,
    j: Index,
    own: Float[Array, " p"],
    partners: Int[Array, " p"] | None,
) -> tuple[Float[Array, " p"], Float[Array, " p"], Ledger | None]:
    """u, and the probability of each of its edges."""
    slab_seed, noise_seed, pair_seed, scan_seed = random.split(seed, 4)
    nodes = jnp.arange(len(own), dtype=jnp.int32)
    weight = entry(target.rate, j, j)
    variances, covariances = loop.inverse.entries(nodes if partners is None else partners)

    def row(k: Index) -> Float[Array, " p"]:
        """Row k of M."""
        return jnp.where(nodes == j, 0.0, weight * (loop.inverse.row(k) - take(own, k) * own))

    def with_slab() -> tuple[Array, Array, Array, Array]:
        response = -take(target.rate, j)
        entries = jnp.where(nodes == j, 0.0, take(loop.precision, j))
        diagonal = jnp.where(nodes == j, 1.0, weight * (variances - own**2))
        lambdas, factors = selection.slab_mixture(slab_seed, entries, response / diagonal, target.slab_scale)
        return diagonal + lambdas, response, take(target.odds, j) * factors, entries

    problem, tableau = selection.begin(noise_seed, row, *apart(with_slab), loop.ledger, REFLECTION)
    if partners is not None:
        between = weight * (covariances - own * take(own, partners))
        tableau = selection.scan_pairs(pair_seed, problem, tableau, partners, between)
    if loop.ledger is None:
        tableau = informed.flip_entries(scan_seed, problem, tableau, INFORMED_STEPS)
    else:
        tableau = selection.scan_entries(scan_seed, problem, tableau)
    return problem.draw(tableau), 1 / (1 + 1 / problem.inclusion_odds(tableau)), tableau.ledger


def _new_column(
    inverse: Inverse,
    j: Index,
    own: Float[Array, " p"],
    entries: Float[Array, " p"],
    remainder: Scalar,
    lockstep: bool,
) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
    """Theta's column for this u and v, and w = (Au - e_j) / sqrt(v). Then Sigma = A + w w'."""
    here = jnp.arange(len(own), dtype=jnp.int32) == j

    def add(k: Index, total: Float[Array, " p"]) -> Float[Array, " p"]:
        return total + take(entries, k) * (inverse.row(k) - take(own, k) * own)

    if lockstep:
        image = ((inverse.base - jnp.outer(own, own)) * entries).sum(1)
    else:
        image = apart(lambda: bitset.fold_members(add, bitset.pack(entries != 0), jnp.zeros_like(own)))
    column = jnp.where(here, remainder + entries @ image, entries)
    return column, jnp.where(here, -1.0, image) * lax.rsqrt(remainder)
