"""The change in log posterior when one edge is toggled: equation 2.7 times the prior odds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt64

from dirichlet_t.numerics import bitset
from dirichlet_t.numerics.elimination import Ledger
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar
from dirichlet_t.sampler.structures.decomposable.wishart import Wishart

SPARE_EDGES = 100


class Schur(NamedTuple):
    """Phi_ee|S on the scale of correlations, for the pair e = (j, k)."""

    first: Float[Array, "*some"]
    second: Float[Array, "*some"]
    between: Float[Array, "*some"]


class Scorer(NamedTuple):
    prior: Wishart
    posterior: Wishart
    log_odds: Float[Array, "p p"]
    prior_is_diagonal: bool
    annealing: Scalar | float = 1.0  # the power of the Bayes factor

    def annealed(self, annealing: Scalar | float) -> "Scorer":
        """For the posterior to this power, times a random graph's distribution to the remaining power.

        A graph gets past a barrier by way of weak edges, so they must be cheap. The random graph has odds
        for about p + SPARE_EDGES of them, which leaves room on a small table and keeps a large one sparse.
        """
        p = len(self.log_odds)
        random_log_odds = math.log(min(1, (p + SPARE_EDGES) / math.comb(p, 2)))
        log_odds = annealing * self.log_odds + (1 - annealing) * random_log_odds
        return self._replace(log_odds=log_odds, annealing=annealing)

    def gain(
        self, neighbours: UInt64[Array, "p words"], j: Index, k: Index, ledger: Ledger | None
    ) -> tuple[Scalar, Ledger | None]:
        """For one pair, with a separator of any size."""
        separator = neighbours[j] & neighbours[k]

        def complement(wishart: Wishart) -> Schur:
            nonlocal ledger
            tableau = wishart.condition(j, separator, ledger)
            ledger = tableau.ledger
            return Schur(tableau.variance[j], tableau.variance[k], tableau.response[k])

        return self._gain(neighbours, j, k, bitset.size(separator), complement), ledger

    def quick_gains(
        self, neighbours: UInt64[Array, "p words"], j: Int[Array, "*some"], k: Int[Array, "*some"]
    ) -> Float[Array, "*some"]:
        """For many pairs, in closed form; infinite where the separator has more than one node."""
        separator = neighbours[j] & neighbours[k]
        size = bitset.size(separator)
        node = bitset.lowest(separator)

        def complement(wishart: Wishart) -> Schur:
            first, second = (jnp.where(size > 0, wishart.correlation[end, node], 0.0) for end in (j, k))
            return Schur(1 - first**2, 1 - second**2, wishart.correlation[j, k] - first * second)

        return jnp.where(size > 1, jnp.inf, self._gain(neighbours, j, k, size, complement))

    def _gain(
        self,
        neighbours: UInt64[Array, "p words"],
        j: Int[Array, "*some"],
        k: Int[Array, "*some"],
        size: Int[Array, "*some"],
        complement: Callable[[Wishart], Schur],
    ) -> Float[Array, "*some"]:
        """Adding gains the log prior odds, plus the prior's `_log_constant_ratio`, less the posterior's."""
        prior = Schur(*jnp.array([1.0, 1.0, 0.0])) if self.prior_is_diagonal else complement(self.prior)
        log_bayes_factor = _log_constant_ratio(self.prior, j, k, size, prior)
        log_bayes_factor -= _log_constant_ratio(self.posterior, j, k, size, complement(self.posterior))
        adding = self.log_odds[j, k] + self.annealing * log_bayes_factor
        return jnp.where(bitset.contains(neighbours[j], k), -adding, adding)


def _log_constant_ratio(
    wishart: Wishart, j: Int[Array, "*some"], k: Int[Array, "*some"], size: Int[Array, "*some"], schur: Schur
) -> Float[Array, "*some"]:
    """log h(G + e) - log h(G), up to a constant. With rho the correlation of j and k given S, the ratio is

    sqrt(Phi_jj|S Phi_kk|S) (1 - rho^2)^((delta + |S| + 1) / 2)
    * Gamma((delta + |S|) / 2) / Gamma((delta + |S| + 1) / 2).
    """
    product = schur.first * schur.second
    log_spread = jnp.log(wishart.spread)
    return (
        log_spread[j]
        + log_spread[k]
        + quick_log(product) / 2
        + (wishart.delta + size + 1) / 2 * quick_log(1 - schur.between**2 / product)
        + wishart.log_gammas[size]
        - wishart.log_gammas[size + 1]
    )
