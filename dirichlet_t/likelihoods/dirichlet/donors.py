"""Offer a cell the roots of D donors, picked at random from the other p - 1 cells of its row.

The current root stands in for one of them, or for the fresh one. The weights are

    a donor's root:  L(s_k),        the fresh root:  alpha D / (p - 1) * L(s) pi(s) / q(s).

The step costs the same for any number of clusters.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.likelihoods.dirichlet.offers import Cell, Fresh, Pass, exponents_at, likelihood_and_floor
from dirichlet_t.likelihoods.dirichlet.partition import cluster_sizes
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart, materialize
from dirichlet_t.numerics.indexing import add_at, look_up, put, take
from dirichlet_t.numerics.shapes import Index, Seed

NUM_DONORS = 4
FRESH = NUM_DONORS  # the fresh root is offered after the donors'


class _Offers(NamedTuple):
    """The roots among which one variable's cells choose."""

    alone: Bool[Array, " n"]
    donors: Int[Array, "donors n"]
    roots: Float[Array, "donors n"]  # the donors'


class Donors(NamedTuple):
    """The clusters during a pass. One that is born at variable j gets the label p + j."""

    labels: Int[Array, "p n"]
    sizes: Int[Array, "capacity n"]

    @staticmethod
    def of(labels: Int[Array, "p n"], root: Float[Array, "p n"]) -> "Donors":
        return Donors(labels, cluster_sizes(labels, 2 * len(labels)))

    def move(
        self, this_pass: Pass, node: Index, cell: Cell, root: Float[Array, "p n"]
    ) -> tuple[Float[Array, " n"], "Donors"]:
        """The variable's new roots, and the clusters after its cells have moved."""
        new_root, old_and_new = apart(self._choose, this_pass, node, cell, root)
        sizes = add_at(self.sizes, old_and_new, jnp.array([[-1], [1]], jnp.int32))
        return new_root, Donors(put(self.labels, node, old_and_new[1]), sizes)

    def _choose(
        self, this_pass: Pass, node: Index, cell: Cell, root: Float[Array, "p n"]
    ) -> tuple[Float[Array, " n"], Int[Array, "2 n"]]:
        """The variable's new roots, and its old and new labels."""
        p = len(root)
        offers = apart(self._pick, this_pass.offer_seed, node, root)
        fresh = this_pass.fresh(node, cell, offers.alone)
        fresh = fresh._replace(factor=fresh.factor * (NUM_DONORS / (p - 1)))
        weights = apart(_weigh, cell, offers.roots, fresh)
        choice = apart(
            lambda: _choose_another(random.fold_in(this_pass.choice_seed, node), *weights, offers.alone)
        )

        def adopt() -> tuple[Array, Array]:
            donor = look_up(offers.donors, jnp.minimum(choice, NUM_DONORS - 1))
            new_label = jnp.where(choice == FRESH, p + node, look_up(self.labels, donor))
            new_root = jnp.where(choice == FRESH, fresh.root, look_up(root, donor))
            return new_root, jnp.stack([take(self.labels, node), new_label])

        new_root, old_and_new = apart(adopt)
        return this_pass.pool.copy(new_root), this_pass.pool.copy(old_and_new)

    def _pick(self, seed: Seed, node: Index, root: Float[Array, "p n"]) -> _Offers:
        """A cell in company is its own first donor."""
        p, n = root.shape
        alone = look_up(self.sizes, take(self.labels, node)) == 1
        donors = random.other_than(random.fold_in(seed, node), node, p, (NUM_DONORS, n))
        donors = jnp.where((jnp.arange(NUM_DONORS) == 0)[:, None] & ~alone, node, donors)
        return _Offers(alone, donors, look_up(root, donors))


def _weigh(
    cell: Cell, offered: Float[Array, "donors n"], fresh: Fresh
) -> tuple[Float[Array, "donors n"], Float[Array, " n"]]:
    """The weights of the donors' roots and of the fresh one, on a scale at which none overflows."""
    likelihood, log_floor = likelihood_and_floor(cell)
    exponents = exponents_at(likelihood, offered)
    others = fresh.exponent if log_floor is None else jnp.maximum(fresh.exponent, log_floor)
    top = apart(lambda: jnp.maximum(exponents.max(0), others))
    weights = offered * jnp.exp(exponents - top)
    if log_floor is not None:
        weights += materialize(jnp.exp(log_floor - top))
    return weights, fresh.factor * jnp.exp(fresh.exponent - top)


def _choose_another(
    seed: Seed,
    donor_weights: Float[Array, "donors n"],
    fresh_weight: Float[Array, " n"],
    alone: Bool[Array, " n"],
) -> Int[Array, " n"]:
    """The Metropolised Gibbs step that `reassignment` describes."""
    weights = [*donor_weights, fresh_weight]
    points = random.uniform(seed, (2, len(alone)))
    current = jnp.where(alone, FRESH, 0).astype(jnp.int32)
    others = [jnp.where(current == place, 0.0, weight) for place, weight in enumerate(weights)]
    forward = sum(others)
    point = points[0] * forward
    proposal = sum((sum(others[: place + 1]) < point).astype(jnp.int32) for place in range(len(weights) - 1))
    backward = sum(jnp.where(proposal == place, 0.0, weight) for place, weight in enumerate(weights))
    return jnp.where(points[1] * backward < forward, proposal, current)
