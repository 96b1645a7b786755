"""The change in log posterior when one edge is toggled: equation 2.7 times the prior odds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from dirichlet_t.graphs import bitset
from dirichlet_t.numerics.elimination import Ledger
from dirichlet_t.numerics.logarithm import quick_log
from dirichlet_t.sampler.structures.decomposable.wishart import Wishart

SPARE_EDGES = 100


class Schur(NamedTuple):
    """Phi_ee|S on the scale of correlations, for the pair e = (j, k)."""

    first: Array
    second: Array
    between: Array


class Scorer(NamedTuple):
    prior: Wishart
    posterior: Wishart
    log_odds: Array
    prior_is_diagonal: bool
    power: ArrayLike = 1.0  # of the Bayes factor

    def annealed(self, power: ArrayLike) -> "Scorer":
        """For the posterior to this power, times a random graph's distribution to the remaining power.

        A graph gets past a barrier by way of weak edges, so they must be cheap. The random graph has odds
        for about p + SPARE_EDGES of them, which leaves room on a small table and keeps a large one sparse.
        """
        p = len(self.log_odds)
        random_log_odds = math.log(min(1, (p + SPARE_EDGES) / math.comb(p, 2)))
        return self._replace(log_odds=power * self.log_odds + (1 - power) * random_log_odds, power=power)

    def gain(self, neighbours: Array, j: Array, k: Array, ledger: Ledger) -> tuple[Array, Ledger]:
        """For one pair, with a separator of any size."""
        separator = neighbours[j] & neighbours[k]

        def complement(wishart: Wishart) -> Schur:
            nonlocal ledger
            tableau = wishart.condition(j, separator, ledger)
            ledger = tableau.ledger
            return Schur(tableau.variance[j], tableau.variance[k], tableau.response[k])

        return self._gain(neighbours, j, k, bitset.size(separator), complement), ledger

    def quick_gains(self, neighbours: Array, j: Array, k: Array) -> Array:
        """For many pairs, in closed form; infinite where the separator has more than one node."""
        separator = neighbours[j] & neighbours[k]
        size, node = bitset.size(separator), bitset.lowest(separator)

        def complement(wishart: Wishart) -> Schur:
            first, second = (jnp.where(size > 0, wishart.correlation[end, node], 0.0) for end in (j, k))
            return Schur(1 - first**2, 1 - second**2, wishart.correlation[j, k] - first * second)

        return jnp.where(size > 1, jnp.inf, self._gain(neighbours, j, k, size, complement))

    def _gain(
        self, neighbours: Array, j: Array, k: Array, size: Array, complement: Callable[[Wishart], Schur]
    ) -> Array:
        prior = Schur(*jnp.array([1.0, 1.0, 0.0])) if self.prior_is_diagonal else complement(self.prior)
        log_bayes_factor = _log_constant_ratio(self.prior, j, k, size, prior)
        log_bayes_factor -= _log_constant_ratio(self.posterior, j, k, size, complement(self.posterior))
        adding = self.log_odds[j, k] + self.power * log_bayes_factor
        return jnp.where(bitset.contains(neighbours[j], k), -adding, adding)


def _log_constant_ratio(wishart: Wishart, j: Array, k: Array, size: Array, schur: Schur) -> Array:
    """log h(G + e) - log h(G), up to a constant."""
    product, log_spread = schur.first * schur.second, jnp.log(wishart.spread)
    return (
        log_spread[j]
        + log_spread[k]
        + quick_log(product) / 2
        + (wishart.delta + size + 1) / 2 * quick_log(1 - schur.between**2 / product)
        + wishart.log_gammas[size]
        - wishart.log_gammas[size + 1]
    )
