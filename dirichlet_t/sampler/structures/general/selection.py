"""Spike-and-slab selection under a Gaussian likelihood exp(b'u - u'Mu / 2), with u integrated out.

The Cauchy slab is a normal whose precision lambda is drawn for each entry. Where an entry is zero,
lambda has no effect, so its distribution is ours to choose (Carlin and Chib 1995). Drawing it as if the
entry were present, at zero or at a likely size, lets large entries come and go as freely as small ones.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs import bitset
from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import Ledger, Rows, Tableau, pivot, regress, swept_entries
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.logarithm import quick_log


class Selection(NamedTuple):
    """One such problem, given the lambdas, with M + diag(lambda) scaled to a unit diagonal."""

    unscaled_row: Rows
    unit: Array
    odds: Array  # the factor of each entry's inclusion odds that does not depend on the others
    noise_seed: random.Seed

    def row(self, index: Array) -> Array:
        return self.unscaled_row(index) * take(self.unit, index) * self.unit

    def pivot(self, tableau: Tableau, index: Array) -> Tableau:
        return pivot(tableau, self.row, index, self.noise_seed)

    def inclusion_odds(self, tableau: Tableau, shift: Array | float = 0.0) -> Array:
        """Each entry's odds of being present, given which others are, over exp(shift)."""

        def odds() -> Array:
            size = jnp.abs(tableau.variance)
            bayes_factor = jnp.exp(_evidence(tableau) - shift) * jnp.sqrt(
                jnp.where(tableau.pivoted, size, 1 / size)
            )
            return jnp.where(self.is_free, self.odds * bayes_factor, self.odds)

        return apart(odds)

    @property
    def is_free(self) -> Array:
        return (self.odds > 0) & (self.odds < jnp.inf)

    def draw(self, tableau: Tableau) -> Array:
        """u from its normal conditional."""
        return jnp.where(tableau.pivoted, (tableau.response + tableau.noise) * self.unit, 0.0)


def slab_mixture(seed: random.Seed, entries: Array, likely: Array, slab_scale: Array) -> tuple[Array, Array]:
    """Each entry's lambda, and sqrt(lambda) times the ratio of its densities when present and absent.

    `likely` is a guess at each entry's size. It must not depend on `entries`.
    """
    side_seed, size_seed = random.split(seed)
    as_if = jnp.where(
        entries != 0, entries, jnp.where(random.uniform(side_seed, entries.shape) < 0.5, likely, 0.0)
    )
    precisions = -2 * quick_log(random.uniform(size_seed, entries.shape)) / (slab_scale**2 + as_if**2)
    absent = slab_scale**2 + (slab_scale**2 + likely**2) * jnp.exp(-precisions * likely**2 / 2)
    return precisions, 4 * slab_scale / (jnp.sqrt(2 * jnp.pi) * absent)


def begin(
    seed: random.Seed,
    row: Rows,
    diagonal: Array,
    response: Array,
    odds: Array,
    entries: Array,
    ledger: Ledger,
    reflection: float = 0.0,
) -> tuple[Selection, Tableau]:
    """`diagonal` is that of M + diag(lambda). Infinite odds require an entry and zero odds forbid it.

    With `reflection`, the final draw is over-relaxed against `entries` (Adler 1981).
    """
    unit = lax.rsqrt(diagonal)
    problem = Selection(row, unit, odds * unit, seed)
    members = apart(lambda: bitset.pack((entries != 0) | (odds == jnp.inf)))
    tableau = regress(response * unit, problem.row, members, ledger, seed)
    noise = math.sqrt(1 - reflection**2) * tableau.noise - reflection * (entries / unit - tableau.response)
    return problem, tableau.with_noise(noise)


def scan_entries(
    seed: random.Seed, problem: Selection, tableau: Tableau, backwards: Array | bool = False
) -> Tableau:
    """Offer each entry a Metropolis flip in turn; the loop runs only for those taken."""
    size = len(problem.unit)
    points = random.uniform(seed, (size,))

    def turn_of(index: Array) -> Array:
        """Also the index whose turn this is."""
        return index if backwards is False else jnp.where(backwards, size - 1 - index, index)

    def next_flip(tableau: Tableau, after: Array) -> Array:
        odds, turns = problem.inclusion_odds(tableau), turn_of(jnp.arange(size, dtype=jnp.int32))
        flips = jnp.where(tableau.pivoted, points * odds < 1, points < odds) & (turns > after)
        return jnp.where(flips, turns, size).min()

    def flip(loop: tuple[Tableau, Array]) -> tuple[Tableau, Array]:
        tableau = problem.pivot(loop[0], turn_of(loop[1]))
        return tableau, apart(next_flip, tableau, loop[1])

    first = apart(next_flip, tableau, jnp.int32(-1))
    return lax.while_loop(lambda loop: loop[1] < size, flip, (tableau, first))[0]


def scan_pairs(
    seed: random.Seed, problem: Selection, tableau: Tableau, partners: Array, between: Array
) -> Tableau:
    """Offer each entry a flip together with its partner's. `between` holds their entries of M.

    This swaps one for the other, or adds or deletes both: a contrast may matter when neither does alone.
    """
    size = len(partners)

    def prepare() -> tuple[Array, Array, Array]:
        other = problem._replace(unit=take(problem.unit, partners), odds=take(problem.odds, partners))
        points = jnp.where(problem.is_free & other.is_free, random.uniform(seed, (size,)), jnp.inf)
        return between * problem.unit * other.unit, other.odds, points

    scaled_between, other_odds, points = apart(prepare)

    def ratios(tableau: Tableau) -> Array:
        shared, other = apart(
            lambda: (swept_entries(tableau, scaled_between, partners), take(tableau.rows[:2], partners, 1))
        )
        slope = shared / tableau.variance
        variance, response = other[0] - slope * shared, other[1] - slope * tableau.response
        evidence = (tableau.response**2 * variance + response**2 * tableau.variance) / (
            tableau.variance * variance
        )
        gained = jnp.where(tableau.pivoted, 1.0, problem.odds) * jnp.where(other[0] < 0, 1.0, other_odds)
        lost = jnp.where(tableau.pivoted, problem.odds, 1.0) * jnp.where(other[0] < 0, other_odds, 1.0)
        return gained * jnp.exp(evidence / 2) / (lost * jnp.sqrt(jnp.abs(tableau.variance * variance)))

    def next_pair(tableau: Tableau, after: Array) -> Array:
        indices = jnp.arange(size, dtype=jnp.int32)
        return jnp.where((points < apart(ratios, tableau)) & (indices > after), indices, size).min()

    def flip(loop: tuple[Tableau, Array]) -> tuple[Tableau, Array]:
        tableau, index = loop
        tableau = lax.fori_loop(
            jnp.int32(0),
            jnp.int32(2),
            lambda end, tableau: problem.pivot(tableau, jnp.where(end == 0, index, take(partners, index))),
            tableau,
        )
        return tableau, next_pair(tableau, index)

    first = apart(next_pair, tableau, jnp.int32(-1))
    return lax.while_loop(lambda loop: loop[1] < size, flip, (tableau, first))[0]


def swap_entries(seed: random.Seed, problem: Selection, tableau: Tableau, entries_per_swap: int) -> Tableau:
    """Take out a present entry at random and put back any absent one by its odds: a Gibbs step."""

    def half_swap(turn: Array, tableau: Tableau) -> Tableau:
        absent = ~tableau.pivoted & problem.is_free
        odds = problem.inclusion_odds(tableau, jnp.where(absent, _evidence(tableau), -jnp.inf).max())
        weights = jnp.where(turn % 2 == 0, tableau.pivoted & problem.is_free, jnp.where(absent, odds, 0.0))
        return problem.pivot(tableau, random.categorical(random.fold_in(seed, turn), weights))

    num_swaps = -(-(tableau.pivoted & problem.is_free).sum() // entries_per_swap)
    return lax.fori_loop(0, 2 * num_swaps, half_swap, tableau)


def _evidence(tableau: Tableau) -> Array:
    return tableau.response**2 / 2 * (1 / jnp.abs(tableau.variance))
