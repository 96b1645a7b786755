"""Offer a cell every cluster of its row.

In a long row, a few random donors seldom come from a small cluster. Wild cells then take many passes to find
the others of their kind, and the replaced share waits for them. This step costs more the more clusters there
are, so its loops have no fixed length.
"""

from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.likelihoods.dirichlet.offers import Cell, Fresh, Pass, exponents_at, likelihood_and_floor
from dirichlet_t.likelihoods.dirichlet.partition import count_clusters
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import add_at, look_up, put, set_at, stretch, take
from dirichlet_t.numerics.shapes import Index, Seed
from dirichlet_t.numerics.tilted import Tilted

CLUSTERS_PER_STEP = 4


class _Scale(NamedTuple):
    """Gives each weight over exp(top), so that none overflows."""

    likelihood: Tilted
    top: Float[Array, " n"]
    floor: Float[Array, " n"] | float
    fresh_weight: Float[Array, " n"]

    def weigh(
        self, sizes: Float[Array, "*some n"], roots: Float[Array, "*some n"]
    ) -> Float[Array, "*some n"]:
        """n_c (L(s_c) + F)."""
        likelihoods = roots * jnp.exp(exponents_at(self.likelihood, roots) - self.top) + self.floor
        return jnp.where(sizes > 0, sizes * likelihoods, 0.0)


class EveryCluster(NamedTuple):
    """The clusters during a pass. One that dies keeps its label, and one that is born takes the next."""

    labels: Int[Array, "p n"]
    sizes: Float[Array, "capacity n"]
    roots: Float[Array, "capacity n"]
    next_label: Int[Array, " n"]

    @staticmethod
    def of(labels: Int[Array, "p n"], root: Float[Array, "p n"]) -> "EveryCluster":
        """There is room for a birth at every cell."""
        p, n = labels.shape
        shape = 2 * p + CLUSTERS_PER_STEP, n
        sizes = add_at(jnp.zeros(shape), labels, 1.0)
        return EveryCluster(labels, sizes, set_at(jnp.ones(shape), labels, root), count_clusters(labels))

    def move(
        self, this_pass: Pass, node: Index, cell: Cell, root: Float[Array, "p n"]
    ) -> tuple[Float[Array, " n"], "EveryCluster"]:
        """The variable's new roots, and the clusters after its cells have moved."""
        new_root, old_and_new = apart(self._choose, this_pass, node, cell, root)
        label = old_and_new[1]
        return new_root, EveryCluster(
            put(self.labels, node, label),
            add_at(self.sizes, old_and_new, jnp.array([[-1.0], [1.0]])),
            set_at(self.roots, label, new_root),
            jnp.maximum(self.next_label, label + 1),
        )

    def _choose(
        self, this_pass: Pass, node: Index, cell: Cell, root: Float[Array, "p n"]
    ) -> tuple[Float[Array, " n"], Int[Array, "2 n"]]:
        """The new roots, and the old and new labels, by the step that `reassignment` describes."""
        own_label = take(self.labels, node)
        own_root = take(root, node)
        company = apart(lambda: look_up(self.sizes, own_label) - 1)
        fresh = this_pass.fresh(node, cell, company == 0)
        scale = self._scale(cell, fresh)
        birth_weight = jnp.where(company == 0, 0.0, scale.fresh_weight)
        forward, label = self._propose(
            random.fold_in(this_pass.offer_seed, node), scale, own_label, birth_weight
        )
        sizes, roots = apart(lambda: (look_up(self.sizes, label), look_up(self.roots, label)))
        is_birth = label == self.next_label

        def accept() -> Array:
            staying = jnp.where(company == 0, scale.fresh_weight, scale.weigh(company, own_root))
            going = jnp.where(is_birth, scale.fresh_weight, scale.weigh(sizes, roots))
            point = random.uniform(random.fold_in(this_pass.choice_seed, node), company.shape)
            return (forward > 0) & (point * (forward - going + staying) < forward)

        def adopt(taken: Array) -> tuple[Array, Array]:
            new_root = jnp.where(taken, jnp.where(is_birth, fresh.root, roots), own_root)
            return new_root, jnp.stack([own_label, jnp.where(taken, label, own_label)])

        new_root, old_and_new = apart(adopt, apart(accept))
        return this_pass.pool.copy(new_root), this_pass.pool.copy(old_and_new)

    def _scale(self, cell: Cell, fresh: Fresh) -> _Scale:
        likelihood, log_floor = apart(likelihood_and_floor, cell)

        def raise_top(step: Index, top: Array) -> Array:
            _, sizes, roots = self._stretch(step)
            return reduce(jnp.maximum, jnp.where(sizes > 0, exponents_at(likelihood, roots), -jnp.inf), top)

        top = fresh.exponent if log_floor is None else jnp.maximum(fresh.exponent, log_floor)
        top = lax.fori_loop(jnp.int32(0), self._num_steps, raise_top, top)
        floor = 0.0 if log_floor is None else apart(lambda: jnp.exp(log_floor - top))
        return _Scale(likelihood, top, floor, apart(lambda: fresh.factor * jnp.exp(fresh.exponent - top)))

    def _propose(
        self, seed: Seed, scale: _Scale, own_label: Int[Array, " n"], birth_weight: Float[Array, " n"]
    ) -> tuple[Float[Array, " n"], Int[Array, " n"]]:
        """The total weight of a birth and the other clusters, and the label of one, drawn by its weight.

        Each stretch of clusters takes over the choice with its share of the total so far.
        """

        def consider(step: Index, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            labels, sizes, roots = self._stretch(step)
            weights = apart(lambda: scale.weigh(jnp.where(labels[:, None] == own_label, 0.0, sizes), roots))
            running = list(accumulate(weights))
            total = apart(lambda: loop[0] + running[-1])
            point = random.uniform(random.fold_in(seed, step), total.shape) * total
            place = sum((part < point).astype(jnp.int32) for part in running)
            return total, jnp.where(place < CLUSTERS_PER_STEP, labels[0] + place, loop[1])

        return lax.fori_loop(jnp.int32(0), self._num_steps, consider, (birth_weight, self.next_label))

    @property
    def _num_steps(self) -> Index:
        return lax.div(self.next_label.max() + CLUSTERS_PER_STEP - 1, jnp.int32(CLUSTERS_PER_STEP))

    def _stretch(
        self, step: Index
    ) -> tuple[Int[Array, " few"], Float[Array, "few n"], Float[Array, "few n"]]:
        """The labels, sizes and roots of this step's clusters."""
        first = step * CLUSTERS_PER_STEP
        labels = first + jnp.arange(CLUSTERS_PER_STEP, dtype=jnp.int32)
        return labels, stretch(self.sizes, first, len(labels)), stretch(self.roots, first, len(labels))
