"""The moves of `selection` in lockstep: a fixed number of informed flips (Zanella 2020).

A scan takes as many steps as there are flips to take. Here each step weighs every flip of one entry or of
two by min(1, its Metropolis ratio), and proposes one of them by its weight. Flips of two include every swap.
With Z the sum of the weights, the proposal is accepted with probability min(1, Z before / Z after). Each step
is reversible, and so is a sequence of them.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import Swept, Tableau
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.loops import either
from dirichlet_t.numerics.shapes import Flag, Seed
from dirichlet_t.sampler.structures.general.selection import Entries, Selection, pair_ratios

PAIR_WEIGHT = 0.5  # each pair is listed in both orders


def flip_entries(seed: Seed, problem: Selection, tableau: Tableau, num_steps: int) -> Tableau:
    weights = _weights(problem, tableau)
    for turn in range(num_steps):
        first_seed, second_seed, accept_seed = random.split(random.fold_in(seed, turn), 3)
        first = random.categorical(first_seed, weights.sum(1))
        second = random.categorical(second_seed, take(weights, first))
        halfway = problem.pivot(tableau, first)
        proposed = _either(first == second, halfway, problem.pivot(halfway, second))
        new_weights = _weights(problem, proposed)
        taken = random.uniform(accept_seed) * new_weights.sum(1).sum() < weights.sum(1).sum()
        tableau = _either(taken, proposed, tableau)
        weights = jnp.where(taken, new_weights, weights)
    return tableau


def _weights(problem: Selection, tableau: Tableau) -> Float[Array, "size size"]:
    """Of flipping the entries k and l together, and on the diagonal of flipping one alone."""
    assert isinstance(tableau.terms, Swept)
    odds = problem.inclusion_odds(tableau)
    alone = jnp.minimum(jnp.where(tableau.pivoted, 1 / odds, odds), 1.0)
    entries = Entries(problem.odds, tableau.variance, tableau.response)
    in_rows = Entries(*(part[:, None] for part in entries))
    together = PAIR_WEIGHT * jnp.minimum(pair_ratios(in_rows, entries, tableau.terms.matrix), 1.0)
    weights = jnp.where(jnp.eye(len(odds), dtype=bool), alone, together)
    return jnp.where(jnp.outer(problem.is_free, problem.is_free), weights, 0.0)


def _either(takes_first: Flag, first: Tableau, second: Tableau) -> Tableau:
    """The count of pivots only numbers the random deviates, so it may as well run on."""
    chosen = either(takes_first, first, second)
    return chosen._replace(num_pivots=jnp.maximum(first.num_pivots, second.num_pivots))
