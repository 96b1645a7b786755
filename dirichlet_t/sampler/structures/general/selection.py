"""Spike-and-slab selection under a Gaussian likelihood exp(b'u - u'Mu / 2), with u integrated out.

The Cauchy slab is a normal whose precision lambda is drawn for each entry, and added to M's diagonal. The set
z of entries that are present then has the weight

    prod_(k in z) o_k  *  det(M_zz)^(-1/2) exp(b_z' inv(M_zz) b_z / 2),

where o_k is the entry's prior odds times its factor from `slab_mixture`. With the variance v and the
response r of the elimination's tableau, flipping entry k multiplies this weight by

    o_k^(+1 if it enters, -1 if it leaves)  *  |v_k|^(-1/2) exp(r_k^2 / (2 v_k)).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.elimination import Ledger, Rows, Tableau, pivot, regress, swept_entries
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.series import quick_log, quick_rsqrt
from dirichlet_t.numerics.shapes import Flag, Index, Scalar, Seed


class Selection(NamedTuple):
    """One such problem, given the lambdas, with M + diag(lambda) scaled to a unit diagonal."""

    unscaled_row: Rows
    unit: Float[Array, " size"]
    odds: Float[Array, " size"]  # o, on that scale
    noise_seed: Seed

    def row(self, index: Index) -> Float[Array, " size"]:
        return self.unscaled_row(index) * take(self.unit, index) * self.unit

    def pivot(self, tableau: Tableau, index: Index) -> Tableau:
        return pivot(tableau, self.row, index, self.noise_seed)

    def inclusion_odds(self, tableau: Tableau, shift: Scalar | float = 0.0) -> Float[Array, " size"]:
        """Each entry's odds of being present, given which others are, over exp(shift).

        They are o |v|^(-1/2) exp(r^2 / (2 |v|)), with |v|^(+1/2) for an entry that is present now.
        """

        def odds() -> Array:
            size = jnp.abs(tableau.variance)
            occam_factor = jnp.sqrt(jnp.where(tableau.pivoted, size, 1 / size))
            bayes_factor = jnp.exp(_evidence(tableau) - shift) * occam_factor
            return jnp.where(self.is_free, self.odds * bayes_factor, self.odds)

        return apart(odds)

    @property
    def is_free(self) -> Bool[Array, " size"]:
        return (self.odds > 0) & (self.odds < jnp.inf)

    def draw(self, tableau: Tableau) -> Float[Array, " size"]:
        """u_z from Normal(inv(M_zz) b_z, inv(M_zz))."""
        return jnp.where(tableau.pivoted, (tableau.response + tableau.noise) * self.unit, 0.0)


def slab_mixture(
    seed: Seed, entries: Float[Array, " size"], likely: Float[Array, " size"], slab_scale: Scalar
) -> tuple[Float[Array, " size"], Float[Array, " size"]]:
    """Each entry's lambda, and sqrt(lambda) times the ratio of lambda's densities when present and absent.

    For a slab of scale s, a present entry u has lambda ~ Exponential((s^2 + u^2) / 2). For an absent one,
    lambda has no effect, so its distribution is ours to choose (Carlin and Chib 1995). It is drawn as if u
    were 0 or, half the time, the `likely` size l, which lets large entries come and go as freely as small
    ones. Then

        factor = 4 s / sqrt(2 pi) / (s^2 + (s^2 + l^2) exp(-lambda l^2 / 2)).

    `likely` must not depend on `entries`.
    """
    side_seed, size_seed = random.split(seed)
    as_if = jnp.where(
        entries != 0, entries, jnp.where(random.uniform(side_seed, entries.shape) < 0.5, likely, 0.0)
    )
    lambdas = -2 * quick_log(random.uniform(size_seed, entries.shape)) / (slab_scale**2 + as_if**2)
    absent = slab_scale**2 + (slab_scale**2 + likely**2) * jnp.exp(-lambdas * likely**2 / 2)
    return lambdas, 4 * slab_scale / (jnp.sqrt(2 * jnp.pi) * absent)


def begin(
    seed: Seed,
    row: Rows,
    diagonal: Float[Array, " size"],
    response: Float[Array, " size"],
    odds: Float[Array, " size"],
    entries: Float[Array, " size"],
    ledger: Ledger | None,
    reflection: Scalar | float = 0.0,
) -> tuple[Selection, Tableau]:
    """`diagonal` is that of M + diag(lambda). Infinite odds require an entry and zero odds forbid it.

    With a `reflection` a, the final draw is over-relaxed against `entries` (Adler 1981): its deviation from
    the mean is sqrt(1 - a^2) times a fresh one, less a times the old one.
    """
    unit = quick_rsqrt(diagonal)
    problem = Selection(row, unit, odds * unit, seed)
    members = apart(lambda: bitset.pack((entries != 0) | (odds == jnp.inf)))
    tableau = regress(response * unit, problem.row, members, ledger, seed)
    noise = (1 - reflection**2) ** 0.5 * tableau.noise - reflection * (entries / unit - tableau.response)
    return problem, tableau.with_noise(noise)


def scan_entries(seed: Seed, problem: Selection, tableau: Tableau, backwards: Flag | bool = False) -> Tableau:
    """Offer each entry in turn a flip: in with probability min(1, odds), and out with min(1, 1 / odds).

    The loop runs only for the flips that are taken.
    """
    size = len(problem.unit)
    points = random.uniform(seed, (size,))

    def turn_of(index: Int[Array, "*some"]) -> Int[Array, "*some"]:
        """Also the index whose turn this is."""
        return index if backwards is False else jnp.where(backwards, size - 1 - index, index)

    def next_flip(tableau: Tableau, after: Index) -> Index:
        odds = problem.inclusion_odds(tableau)
        turns = turn_of(jnp.arange(size, dtype=jnp.int32))
        flips = jnp.where(tableau.pivoted, points * odds < 1, points < odds) & (turns > after)
        return jnp.where(flips, turns, size).min()

    def flip(loop: tuple[Tableau, Index]) -> tuple[Tableau, Index]:
        tableau = problem.pivot(loop[0], turn_of(loop[1]))
        return tableau, apart(next_flip, tableau, loop[1])

    first = apart(next_flip, tableau, jnp.int32(-1))
    return lax.while_loop(lambda loop: loop[1] < size, flip, (tableau, first))[0]


class Entries(NamedTuple):
    """The o, v and r of some entries. A negative variance marks one that is present."""

    odds: Float[Array, "*some"]
    variance: Float[Array, "*some"]
    response: Float[Array, "*some"]


def pair_ratios(first: Entries, second: Entries, between: Float[Array, "*pairs"]) -> Float[Array, "*pairs"]:
    """The Metropolis ratio for flipping two entries together, whose entry in the swept matrix is m.

    Flipping the first leaves the second with v' = v_2 - m^2 / v_1 and r' = r_2 - m r_1 / v_1, so the ratio is

        o_1^(+-1) o_2^(+-1)  *  |v_1 v'|^(-1/2) exp(r_1^2 / (2 v_1) + r'^2 / (2 v')).
    """
    slope = between / first.variance
    variance = second.variance - slope * between
    response = second.response - slope * first.response
    evidence = (first.response**2 * variance + response**2 * first.variance) / (first.variance * variance)
    entering = jnp.where(first.variance < 0, 1.0, first.odds) * jnp.where(
        second.variance < 0, 1.0, second.odds
    )
    leaving = jnp.where(first.variance < 0, first.odds, 1.0) * jnp.where(
        second.variance < 0, second.odds, 1.0
    )
    return entering * jnp.exp(evidence / 2) / (leaving * jnp.sqrt(jnp.abs(first.variance * variance)))


def scan_pairs(
    seed: Seed,
    problem: Selection,
    tableau: Tableau,
    partners: Int[Array, " size"],
    between: Float[Array, " size"],
    backwards: bool = False,
) -> Tableau:
    """Offer each entry a flip together with its partner's, by `pair_ratios`. `between` is their entries of M.

    This swaps one for the other, or adds or deletes both: a contrast may matter when neither does alone.
    An entry that is its own partner is passed over.
    """
    size = len(partners)
    indices = np.arange(size, dtype=np.int32)
    turns = indices[::-1] if backwards else indices

    def prepare() -> tuple[Array, Array, Array]:
        partner = problem._replace(unit=take(problem.unit, partners), odds=take(problem.odds, partners))
        offered = problem.is_free & partner.is_free & (partners != indices)
        points = jnp.where(offered, random.uniform(seed, (size,)), jnp.inf)
        return between * problem.unit * partner.unit, partner.odds, points

    scaled_between, partner_odds, points = apart(prepare)

    def ratios(tableau: Tableau) -> Float[Array, " size"]:
        swept, (variance, response) = apart(
            lambda: (swept_entries(tableau, scaled_between, partners), take(tableau.rows[:2], partners, 1))
        )
        own = Entries(problem.odds, tableau.variance, tableau.response)
        return pair_ratios(own, Entries(partner_odds, variance, response), swept)

    def next_pair(tableau: Tableau, after: Index) -> Index:
        return jnp.where((points < apart(ratios, tableau)) & (turns > after), turns, size).min()

    def flip(loop: tuple[Tableau, Index]) -> tuple[Tableau, Index]:
        tableau, turn = loop
        index = size - 1 - turn if backwards else turn
        tableau = lax.fori_loop(
            jnp.int32(0),
            jnp.int32(2),
            lambda end, tableau: problem.pivot(tableau, jnp.where(end == 0, index, take(partners, index))),
            tableau,
        )
        return tableau, next_pair(tableau, turn)

    first = apart(next_pair, tableau, jnp.int32(-1))
    return lax.while_loop(lambda loop: loop[1] < size, flip, (tableau, first))[0]


def swap_entries(seed: Seed, problem: Selection, tableau: Tableau, entries_per_swap: int) -> Tableau:
    """Take out a present entry at random and put back any absent one by its odds: a Gibbs step."""

    def half_swap(turn: Index, tableau: Tableau) -> Tableau:
        absent = ~tableau.pivoted & problem.is_free
        odds = problem.inclusion_odds(tableau, jnp.where(absent, _evidence(tableau), -jnp.inf).max())
        weights = jnp.where(turn % 2 == 0, tableau.pivoted & problem.is_free, jnp.where(absent, odds, 0.0))
        return problem.pivot(tableau, random.categorical(random.fold_in(seed, turn), weights))

    num_swaps = -(-(tableau.pivoted & problem.is_free).sum() // entries_per_swap)
    return lax.fori_loop(0, 2 * num_swaps, half_swap, tableau)


def _evidence(tableau: Tableau) -> Float[Array, " size"]:
    """r^2 / (2 |v|)."""
    return tableau.response**2 / 2 * (1 / jnp.abs(tableau.variance))
