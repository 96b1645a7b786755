"""Draw one column of Theta at a time, its edges with their values integrated out.

For column j, let u be its off-diagonal part, A the inverse of Theta without row and column j, and
v = theta_jj - u'Au. Then v is Gamma(n / 2 + 1, P_jj / 2), and u has the Gaussian likelihood of `selection`
with M = P_jj A and b = -P_j. Any u and v > 0 keep Theta positive definite (Wang 2015).

A is Sigma less the outer product of `own` = Sigma_j / sqrt(Sigma_jj).
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.elimination import Ledger, empty_ledger
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import entry, put, take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.sampler.structures.general import selection
from dirichlet_t.sampler.structures.general.target import Position, Target

REFLECTION = 0.9  # u lands opposite its old value, which speeds the walk where columns pin each other


def update_columns(
    seed: Seed, target: Target, position: Position, partners: Int[Array, " p"] | None
) -> tuple[Position, Float[Array, "p p"]]:
    """Visit every column. Also return each pair's probability given the rest, averaged over its two ends."""
    gamma_seed, column_seed = random.split(seed)
    p = len(target.rate)
    remainders = 2 * random.gamma(gamma_seed, jnp.full(p, target.num_rows / 2 + 1)) / jnp.diag(target.rate)

    def visit(j: Index, loop: tuple[Position, Array, Ledger]) -> tuple[Position, Array, Ledger]:
        position, all_probs, ledger = loop
        own = apart(lambda: take(position.covariance, j) * lax.rsqrt(entry(position.covariance, j, j)))
        entries, probs, ledger = _draw_entries(
            random.fold_in(column_seed, j), target, position, j, own, partners, ledger
        )
        position = _replace_column(position, j, own, entries, take(remainders, j))
        return position, put(all_probs, j, probs), ledger

    start = position, jnp.zeros((p, p)), empty_ledger(4 * p, p)
    position, probs, _ = lax.fori_loop(jnp.int32(0), jnp.int32(p), visit, start)
    return position, (probs + probs.T) / 2


def _draw_entries(
    seed: Seed,
    target: Target,
    position: Position,
    j: Index,
    own: Float[Array, " p"],
    partners: Int[Array, " p"] | None,
    ledger: Ledger,
) -> tuple[Float[Array, " p"], Float[Array, " p"], Ledger]:
    """u, and the probability of each of its edges."""
    slab_seed, noise_seed, pair_seed, scan_seed = random.split(seed, 4)
    nodes, weight = jnp.arange(len(own), dtype=jnp.int32), entry(target.rate, j, j)

    def row(k: Index) -> Float[Array, " p"]:
        """Row k of M."""
        return jnp.where(nodes == j, 0.0, weight * (take(position.covariance, k) - take(own, k) * own))

    def paired_with(others: Int[Array, " p"]) -> Float[Array, " p"]:
        """Entry (k, others[k]) of M for each k."""
        return weight * (entry(position.covariance, nodes, others) - own * take(own, others))

    def with_slab() -> tuple[Array, Array, Array, Array]:
        response = -take(target.rate, j)
        entries = jnp.where(nodes == j, 0.0, take(position.precision, j))
        diagonal = jnp.where(nodes == j, 1.0, paired_with(nodes))
        lambdas, factors = selection.slab_mixture(slab_seed, entries, response / diagonal, target.slab_scale)
        return diagonal + lambdas, response, take(target.odds, j) * factors, entries

    problem, tableau = selection.begin(noise_seed, row, *apart(with_slab), ledger, REFLECTION)
    if partners is not None:
        tableau = selection.scan_pairs(pair_seed, problem, tableau, partners, paired_with(partners))
    tableau = selection.scan_entries(scan_seed, problem, tableau)
    return problem.draw(tableau), 1 / (1 + 1 / problem.inclusion_odds(tableau)), tableau.ledger


def _replace_column(
    position: Position, j: Index, own: Float[Array, " p"], entries: Float[Array, " p"], remainder: Scalar
) -> Position:
    """Set u and v, and follow with the inverse: Sigma = A + (Au - e_j)(Au - e_j)' / v."""
    here = jnp.arange(len(own), dtype=jnp.int32) == j

    def add(k: Index, total: Float[Array, " p"]) -> Float[Array, " p"]:
        return total + take(entries, k) * (take(position.covariance, k) - take(own, k) * own)

    def changes() -> tuple[Array, Array]:
        image = apart(lambda: bitset.fold_members(add, bitset.pack(entries != 0), jnp.zeros_like(own)))
        column = jnp.where(here, remainder + entries @ image, entries)
        return column, jnp.where(here, -1.0, image) * lax.rsqrt(remainder)

    column, new = apart(changes)
    return Position(
        precision=put(put(position.precision, j, column), j, column, 1),
        covariance=position.covariance - jnp.outer(own, own) + jnp.outer(new, new),
        log_det=position.log_det + jnp.log(remainder * take(own, j) ** 2),
    )
