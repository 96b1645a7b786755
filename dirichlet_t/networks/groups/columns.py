"""Draw one column of Theta and of every Delta_g at a time, by Metropolis-Hastings.

For column j, let u_g be the off-diagonal part of Theta + Delta_g, and A_g the inverse of that matrix without
row and column j. Let q_g = u_g' A_g u_g, and let q be their mean with the weights w_g = P_g,jj. With
t = theta_jj - q, and N rows in all, the column's likelihood is

    t^(N / 2) exp(-t sum_g w_g / 2)  *  exp(-sum_g (w_g q_g / 2 + P_g,j u_g))  *  C,

    C = prod_g (1 + (q - q_g) / t)^(n_g / 2).

Without C, t is a gamma variate, and the entries have the Gaussian likelihood of `selection`. A move that is
reversible for that is accepted on the ratio of C, which is 1 when the groups are alike.

The candidates are numbered part * p + variable, where part 0 is Theta and part g + 1 is Delta_g.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import Ledger, Tableau, empty_ledger
from dirichlet_t.numerics.fusion import apart, row_sum
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Flag, Index, Scalar, Seed
from dirichlet_t.sampler.structures.general import informed, selection
from dirichlet_t.sampler.structures.general.affinity import Affinity

INFORMED_STEPS = 3  # in the visit to a column, in lockstep
ROWS_PER_PASS = 150  # these rows, and three times p more, cost the divisors about what a pass costs
MOST_PASSES = 12

# Where the groups differ much, C refuses most fresh draws. So some proposals stay close to the old values:
# they keep t, offer flips to only a few variables, and renew a small share of the entries' variance.
CLOSE_SHARE = 0.3
CLOSE_VARIABLES = 2
RENEWED_RANGE = 0.003, 0.3


class Target(NamedTuple):
    """prod_g |Theta + Delta_g|^(n_g / 2) exp(-tr(P_g (Theta + Delta_g)) / 2), times the spikes and slabs."""

    rates: Float[Array, "group p p"]  # P_g: E_g X'X E_g, and a share of c I
    num_rows: Float[Array, " group"]
    shared_odds: Float[Array, "p p"]
    own_odds: Float[Array, "p p"]
    slab_scale: Scalar  # of Theta's Cauchy slab
    own_spread: Scalar  # of Delta's normal slab


class Networks(NamedTuple):
    parts: Float[Array, "part p p"]  # Theta, and then each Delta_g
    covariances: Float[Array, "group p p"]  # the inverse of each Theta + Delta_g


class _Column(NamedTuple):
    """What stays fixed while column j is drawn. A_g is a covariance less the outer product of `own`."""

    j: Index
    covariances: Float[Array, "group p p"]
    own: Float[Array, "group p"]
    weights: Float[Array, " group"]  # w

    def weighted_rows(self, k: Index) -> Float[Array, "group p"]:
        """Row k of each w_g A_g."""
        rows = take(self.covariances, k, 1) - take(self.own, k, 1)[:, None] * self.own
        return self.weights[:, None] * rows

    def weighted_entries(self, others: Int[Array, " p"]) -> Float[Array, "group p"]:
        """Entry (k, others[k]) of each w_g A_g, for every k."""
        count, p = self.own.shape
        entries = take(self.covariances.reshape(count, -1), jnp.arange(p, dtype=jnp.int32) * p + others, 1)
        return self.weights[:, None] * (entries - self.own * take(self.own, others, 1))

    def images(
        self, entries: Float[Array, "part p"]
    ) -> tuple[Float[Array, "group p"], Float[Array, " group"]]:
        """Each A_g u_g, and q_g."""
        columns = entries[0] + entries[1:]
        images = (self.covariances * columns[:, None, :]).sum(2)
        images -= self.own * (self.own * columns).sum(1, keepdims=True)
        return images, (images * columns).sum(1)


def count_passes(num_rows: Scalar, p: int) -> Index:
    """A pass costs the same for any number of rows, so a long table affords several."""
    return jnp.clip(num_rows // (ROWS_PER_PASS + 3 * p), 1, MOST_PASSES).astype(jnp.int32)


def update_columns(seed: Seed, target: Target, networks: Networks, lockstep: bool = False) -> Networks:
    """Visit every column, in order."""
    gamma_seed, partner_seed, column_seed = random.split(seed, 3)
    num_parts, p, _ = networks.parts.shape
    all_weights = jnp.diagonal(target.rates, axis1=1, axis2=2)
    gammas = random.gamma(gamma_seed, jnp.full(p, target.num_rows.sum() / 2 + 1), lockstep)
    fresh_remainders = 2 * gammas / all_weights.sum(0)
    partners = None if lockstep else Affinity.of(target.rates.sum(0)).partners(partner_seed)

    def visit(j: Index, loop: tuple[Networks, Ledger | None]) -> tuple[Networks, Ledger | None]:
        (parts, covariances), ledger = loop
        close_seed, entry_seed, accept_seed = random.split(random.fold_in(column_seed, j), 3)
        here = jnp.arange(p) == j

        rows = take(covariances, j, 1)
        variances = take(rows, j, 1)
        own = apart(lambda: rows * lax.rsqrt(variances)[:, None])
        column = _Column(j, covariances, own, take(all_weights, j, 1))
        old = take(parts, j, 1)
        stays_close = random.uniform(close_seed) < CLOSE_SHARE
        old_entries = jnp.where(here, 0.0, old)
        entries, ledger = _propose_entries(
            entry_seed, target, column, old_entries, partners, stays_close, ledger
        )

        def decide() -> tuple[Array, Array]:
            """The column of each part, and the vectors whose outer products complete the covariances."""
            old_remainders = 1 / variances  # theta_jj - q_g
            shares = column.weights / column.weights.sum()
            remainder = jnp.where(stays_close, shares @ old_remainders, take(fresh_remainders, j))
            images, forms = column.images(entries)
            diagonal = remainder + shares @ forms
            remainders = diagonal - forms
            ratios = remainders / remainder / (old_remainders / (shares @ old_remainders))
            taken = (remainders > 0).all() & random.accept(accept_seed, target.num_rows @ jnp.log(ratios) / 2)
            new = jnp.where(here & (jnp.arange(num_parts) == 0)[:, None], diagonal, entries)
            added = jnp.where(here, -1.0, images) * lax.rsqrt(remainders)[:, None]
            return jnp.where(taken, new, old), jnp.where(taken, added, column.own)

        new, added = apart(decide)
        change = added[:, :, None] * added[:, None, :] - column.own[:, :, None] * column.own[:, None, :]
        return Networks(put(put(parts, j, new, 1), j, new, 2), covariances + change), ledger

    # A candidate is pivoted at most twice alone. Each of two scans offers 2 p pairs.
    ledger = empty_ledger((2 * num_parts + 8) * p, num_parts * p, lockstep)
    return lax.fori_loop(np.int32(0), np.int32(p), visit, (networks, ledger))[0]


def _propose_entries(
    seed: Seed,
    target: Target,
    column: _Column,
    entries: Float[Array, "part p"],
    partners: Int[Array, " p"] | None,
    stays_close: Flag,
    ledger: Ledger | None,
) -> tuple[Float[Array, "part p"], Ledger | None]:
    """A move that is reversible for the Gaussian likelihood.

    M has the block w_g A_g wherever both parts enter group g, summed over the groups.
    """
    slab_seed, noise_seed, scan_seed, offer_seed, size_seed = random.split(seed, 5)
    num_parts, p = entries.shape
    nodes = jnp.arange(p, dtype=jnp.int32)
    here = nodes == column.j

    def row(candidate: Index) -> Float[Array, " size"]:
        part = lax.div(candidate, jnp.int32(p))
        enters = (part == 0) | (part == jnp.arange(1, num_parts))
        rows = column.weighted_rows(candidate - part * p)
        return _by_candidate(jnp.where(enters[:, None] & ~here, rows, 0.0))

    def with_slabs() -> tuple[Array, Array, Array]:
        diagonal = _by_candidate(jnp.where(here, 1.0, column.weighted_entries(nodes)))
        response = _by_candidate(-take(target.rates, column.j, 1))
        likely = response[:p] / diagonal[:p]
        lambdas, factors = selection.slab_mixture(slab_seed, entries[0], likely, target.slab_scale)
        lambdas = jnp.pad(lambdas, (0, len(diagonal) - p), constant_values=target.own_spread**-2)
        own_odds = jnp.tile(take(target.own_odds, column.j) / target.own_spread, num_parts - 1)
        odds = jnp.concatenate([take(target.shared_odds, column.j) * factors, own_odds])
        is_offered = ~stays_close | (random.uniform(offer_seed, (p,)) * p < CLOSE_VARIABLES)
        frozen = jnp.where(entries.ravel() != 0, jnp.inf, 0.0)
        return diagonal + lambdas, response, jnp.where(jnp.tile(is_offered, num_parts), odds, frozen)

    least, most = RENEWED_RANGE
    renewed = jnp.where(stays_close, least * (most / least) ** random.uniform(size_seed), 1.0)
    persistence = jnp.sqrt(1 - renewed)
    problem, tableau = selection.begin(
        noise_seed, row, *apart(with_slabs), entries.ravel(), ledger, -persistence
    )
    if partners is None:
        tableau = informed.flip_entries(scan_seed, problem, tableau, INFORMED_STEPS)
    else:
        tableau = _scan(scan_seed, column, problem, tableau, partners)
    return problem.draw(tableau).reshape(num_parts, p), tableau.ledger


def _scan(
    seed: Seed, column: _Column, problem: selection.Selection, tableau: Tableau, partners: Int[Array, " p"]
) -> Tableau:
    """Pairs of flips, single flips in a random direction, and the pairs backwards, which is reversible."""
    pairing_seed, forward_seed, direction_seed, single_seed, backward_seed = random.split(seed, 5)
    pairing = apart(_pairing, pairing_seed, column, partners)
    tableau = selection.scan_pairs(forward_seed, problem, tableau, *pairing)
    tableau = selection.scan_entries(single_seed, problem, tableau, random.uniform(direction_seed) < 0.5)
    return selection.scan_pairs(backward_seed, problem, tableau, *pairing, backwards=True)


def _pairing(
    seed: Seed, column: _Column, partners: Int[Array, " p"]
) -> tuple[Int[Array, " size"], Float[Array, " size"]]:
    """The partner of each candidate, and their entry of M.

    An entry of Theta is paired with that of a close variable. For each variable, one group's deviation is
    paired with the shared entry or with another group's deviation, which can explain the same difference.
    """
    part_seed, other_seed = random.split(seed)
    count, p = column.own.shape
    nodes = jnp.arange(p, dtype=jnp.int32)
    parts = jnp.arange(1, count + 1, dtype=jnp.int32)[:, None]
    chosen = 1 + random.integers(part_seed, count, (p,))
    other = (chosen + 1 + random.integers(other_seed, count, (p,))) % (count + 1)
    own_partners = jnp.where(parts == chosen, other, parts) * p + nodes
    own_between = jnp.where(other == 0, column.weighted_entries(nodes), 0.0)
    shared_between = row_sum(column.weighted_entries(partners))
    return jnp.append(partners, own_partners), jnp.append(shared_between, own_between)


def _by_candidate(of_groups: Float[Array, "group p"]) -> Float[Array, " size"]:
    """Theta enters every group, so its candidates get the sum."""
    return jnp.append(row_sum(of_groups), of_groups)
