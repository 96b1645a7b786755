"""The hyper inverse Wishart distribution, node by node along a perfect order."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int, UInt64

from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.elimination import Ledger, Tableau, regress
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed


class Wishart(NamedTuple):
    """The parameters (delta, Phi), with Phi as correlations and spreads."""

    delta: Scalar
    correlation: Float[Array, "p p"]
    spread: Float[Array, " p"]
    log_gammas: Float[Array, " p+1"]  # log Gamma((delta + m) / 2) for m = 0, ..., p

    @staticmethod
    def of(delta: Scalar, phi: Float[Array, "p p"]) -> "Wishart":
        spread = jnp.sqrt(jnp.diag(phi))
        log_gammas = gammaln((delta + jnp.arange(len(phi) + 1)) / 2)
        return Wishart(delta, phi / jnp.outer(spread, spread), spread, log_gammas)

    def condition(
        self,
        node: Index,
        given: UInt64[Array, " words"],
        ledger: Ledger | None,
        noise_seed: Seed | None = None,
    ) -> Tableau:
        """Regress `node` on the bit set `given`, on the scale of correlations."""
        return regress(
            take(self.correlation, node), partial(take, self.correlation), given, ledger, noise_seed
        )


class Families(NamedTuple):
    """Of Phi, for each node v with parents S: |S|, log Phi_vv|S and log det Phi_SS."""

    num_parents: Int[Array, " p"]
    log_variances: Float[Array, " p"]
    log_dets: Float[Array, " p"]

    def log_constant(self, delta: Scalar) -> Scalar:
        """log h(G, delta, Phi) of equation 2.2, less |E| log(2 pi) / 2, which cancels in every ratio.

        With a = (delta + |S|) / 2, each node contributes (Phi_vv|S / 2)^a sqrt(det Phi_SS) / Gamma(a).
        """
        shape = (delta + self.num_parents) / 2
        return (shape * (self.log_variances - jnp.log(2.0)) - gammaln(shape) + self.log_dets / 2).sum()


def measure_family(wishart: Wishart, node: Index, tableau: Tableau) -> Float[Array, " 2"]:
    """One node's log Phi_vv|S and log det Phi_SS, from its regression on S."""
    return jnp.stack([jnp.log(tableau.variance[node]) + 2 * jnp.log(wishart.spread[node]), tableau.log_det])


def collect_families(
    wishart: Wishart, parents: UInt64[Array, "p words"], measures: Float[Array, "p 2"]
) -> Families:
    """Put the spreads of the parents back into what `measure_family` found."""
    spreads = jnp.where(bitset.unpack(parents, len(parents)), 2 * jnp.log(wishart.spread), 0.0).sum(1)
    return Families(bitset.size(parents), measures[:, 0], measures[:, 1] + spreads)


def draw_precision(
    seed: Seed, wishart: Wishart, parents: UInt64[Array, "p words"], ledger: Ledger | None
) -> tuple[Float[Array, "p p"], Scalar, Scalar]:
    """Theta, its log determinant, and `Families.log_constant`.

    Given its parents S, a node has precision lambda ~ Gamma((delta + |S|) / 2, Phi_vv|S / 2) and
    coefficients b ~ Normal(inv(Phi_SS) Phi_Sv, inv(Phi_SS) / lambda). Theta is the sum over nodes of
    lambda (e_v - b)(e_v - b)', so nothing is completed or inverted.
    """
    gamma_seed, noise_seed = random.split(seed)
    p, num_words = parents.shape
    lockstep = ledger is None
    chi_squares = 2 * random.any_gamma(gamma_seed, (wishart.delta + bitset.size(parents)) / 2, lockstep)

    def add_node(node: Index, loop: tuple[Array, Array, Ledger | None]) -> tuple[Array, Array, Ledger | None]:
        precision, measures, ledger = loop
        tableau = wishart.condition(node, parents[node], ledger, random.fold_in(noise_seed, node))
        root = jnp.sqrt(chi_squares[node] / tableau.variance[node])
        factor = jnp.where(tableau.pivoted, tableau.noise - root * tableau.response, 0.0)
        factor = jnp.where(jnp.arange(p) == node, root, factor) / wishart.spread

        def add_row(member: Index, precision: Float[Array, "p p"]) -> Float[Array, "p p"]:
            return put(precision, member, take(precision, member) + take(factor, member) * factor)

        if lockstep:
            precision += jnp.outer(factor, factor)
        else:
            family = parents[node] | bitset.singleton(node, num_words)
            precision = bitset.fold_members(add_row, family, precision)
        measured = measure_family(wishart, node, tableau)
        return precision, put(measures, node, measured), tableau.ledger

    precision, measures, _ = lax.fori_loop(0, p, add_node, (jnp.zeros((p, p)), jnp.zeros((p, 2)), ledger))
    families = collect_families(wishart, parents, measures)
    log_det = (jnp.log(chi_squares) - families.log_variances).sum()
    return precision, log_det, families.log_constant(wishart.delta)
