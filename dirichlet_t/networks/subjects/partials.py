"""Each subject's own partial correlations, pooled by `sampler/pooled.py`.

Subject s has a matrix R_s with a unit diagonal, whose other entries are minus its partial correlations. The
joint prior is restricted to where every R_s is positive definite, and so is the common matrix of each group.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Flag, Scalar, Seed
from dirichlet_t.sampler import pooled

SLABS = np.array([0.0, 0.25, 0.6])  # the spike, and the standard deviations of the slabs
CHANCES_OF_SLABS = np.array([0.0, 0.9, 0.1])
DIFFERENCE_SLAB = 0.2
NEWTON_STEPS = 3
NEAREST_TO_THE_BOUNDARY = 0.98  # for a point of expansion, in half widths of the interval


class Partials(NamedTuple):
    """The parts of the R_s, each with a zero diagonal."""

    common: Float[Array, "p p"]
    deviations: Float[Array, "group p p"]
    departures: Float[Array, "subject p p"]
    levels: Int[Array, "p p"]

    def of_groups(self) -> Float[Array, "group p p"]:
        return jnp.eye(len(self.common)) + self.common + self.deviations

    def of_subjects(self, is_in_group: Bool[Array, "group subject"]) -> Float[Array, "subject p p"]:
        return self.of_groups()[is_in_group.argmax(0)] + self.departures


class PartialPrior(NamedTuple):
    edge_chances: Float[Array, "p p"]  # a pair with 0 is forbidden, in every group and every subject
    difference_odds: Scalar
    width: Scalar  # multiplies every slab


class _Likelihood(NamedTuple):
    """Of one entry v of each R_s. The determinant is a quadratic in it, which is positive in an interval:

    (1 - ((v - middle) / reach)^2)^(n / 2) exp(-v sum_i x_ij x_ik).
    """

    middle: Float[Array, " subject"]
    reach: Float[Array, " subject"]
    num_rows: Float[Array, " subject"]
    products: Float[Array, " subject"]

    def log_density(self, values: Array) -> Array:
        room = 1 - ((values - self.middle) / self.reach) ** 2
        inside = self.num_rows / 2 * quick_log(jnp.where(room > 0, room, 1.0)) - values * self.products
        return jnp.where(room > 0, inside, -jnp.inf)

    def expanded(self, points: Array) -> pooled.Normal:
        """Its Taylor series of the second order, at these points or as near to them as is safe."""
        place = jnp.clip(
            (points - self.middle) / self.reach, -NEAREST_TO_THE_BOUNDARY, NEAREST_TO_THE_BOUNDARY
        )
        points, room = self.middle + self.reach * place, self.reach * (1 - place**2)
        information = self.num_rows * (1 + place**2) / room**2
        gradient = information * points - self.num_rows * place / room - self.products
        constant = self.log_density(points) - points * (gradient - information * points / 2)
        return pooled.Normal(information, gradient, constant)

    def approximated(self, is_in_group: Bool[Array, "group subject"]) -> pooled.Normal:
        """For each level, a series about the subjects' likely values. It ignores their current ones."""

        def pooled_mean(weights: Array, weighted: Array) -> Array:
            means = (weighted @ members.T) / (weights @ members.T + 1)
            return materialize(means @ members)

        members = is_in_group.astype(float)
        variances = pooled.SPREADS[:, None] ** 2
        tilt = -self.products * self.reach / jnp.maximum(self.num_rows, 1)
        modes = self.middle + self.reach * 2 * tilt / (1 + jnp.sqrt(1 + 4 * tilt**2))
        normal = materialize(self.expanded(modes))
        for _ in range(NEWTON_STEPS):
            of_centers = normal.widened(variances)
            center = pooled_mean(of_centers.information, of_centers.gradient)
            normal = materialize(self.expanded(normal.posterior(center, variances)[0]))
        return normal


def update_partials(
    seed: Seed,
    old: Partials,
    is_in_group: Bool[Array, "group subject"],
    scatter: Float[Array, "subject p p"],
    num_rows: Float[Array, " subject"],
    prior: PartialPrior,
    is_early: Flag | bool,
) -> Partials:
    """Each pair in turn, while the inverses of all the matrices follow by updates of rank two."""
    count, p, _ = scatter.shape
    matrices = jnp.concatenate([old.of_subjects(is_in_group), old.of_groups()])
    inverses = cho_solve((jnp.linalg.cholesky(matrices), True), jnp.broadcast_to(jnp.eye(p), matrices.shape))
    sources, targets = (ends.astype(np.int32) for ends in np.triu_indices(p, 1))
    shape = 2, len(pooled.SPREADS)

    def class_of(chance: Array, common: Array) -> Array:
        return jnp.where(chance > 0, common != 0, -1)

    def visit(loop: tuple[Array, Array], given: tuple) -> tuple[tuple[Array, Array], tuple]:
        inverses, counts = loop
        j, k, chance, entry, before, products = given
        first, second = materialize((take(inverses, j), take(inverses, k)))
        own, other, shared = take(first, j), take(second, k), take(first, k)
        minor = own * other - shared**2
        middle, reach = materialize((before + shared / minor, jnp.sqrt(own * other) / minor))
        likelihood = _Likelihood(middle[:count], reach[:count], num_rows, products)

        counts -= pooled.count_levels(class_of(chance, entry.common), entry.level, shape)
        kinds = chance * CHANCES_OF_SLABS + (1 - chance) * (SLABS == 0)
        log_levels = pooled.log_level_weights(counts)[(SLABS > 0).astype(int)]
        log_levels = jnp.where(
            ((chance > 0) & ~jnp.asarray(is_early)) | (pooled.SPREADS == 0), log_levels, -jnp.inf
        )
        entry_prior = pooled.EntryPrior(
            jnp.log(kinds)[:, None] + log_levels,
            prior.width * SLABS,
            (chance > 0) * prior.difference_odds,
            prior.width * DIFFERENCE_SLAB,
        )

        def is_legal(entry: pooled.Entry) -> Flag:
            return (jnp.abs(entry.common + entry.deviations - middle[count:]) < reach[count:]).all()

        entry, values = materialize(
            _move(
                random.fold_in(seed, j * p + k),
                entry,
                before[:count],
                likelihood,
                is_in_group,
                entry_prior,
                is_legal,
                is_early,
            )
        )
        counts += pooled.count_levels(class_of(chance, entry.common), entry.level, shape)
        step = jnp.concatenate([values, entry.common + entry.deviations]) - before
        gain = step / (1 + step * (2 * shared - step * minor))
        with_first, with_second = materialize(
            (
                gain * ((1 + step * shared) * second - step * other * first),
                gain * ((1 + step * shared) * first - step * own * second),
            )
        )
        inverses -= first[:, None] * with_first + second[:, None] * with_second
        return (inverses, counts), (
            entry,
            jnp.where(entry.level > 0, values - entry.centers(is_in_group), 0.0),
        )

    def pairs(stack: Array) -> Array:
        return jnp.moveaxis(stack[..., sources, targets], -1, 0)

    def symmetric(by_pair: Array) -> Array:
        upper = jnp.zeros((*by_pair.shape[1:], p, p), by_pair.dtype)
        upper = upper.at[..., sources, targets].set(jnp.moveaxis(by_pair, 0, -1))
        return upper + upper.mT

    entries = pooled.Entry(pairs(old.common), pairs(old.deviations), pairs(old.levels))
    chances = pairs(prior.edge_chances)
    counts = pooled.count_levels(class_of(chances, entries.common), entries.level, shape)
    given = sources, targets, chances, entries, pairs(matrices), pairs(scatter)
    entries, departures = lax.scan(visit, (inverses.transpose(1, 2, 0), counts), given)[1]
    return Partials(*map(symmetric, (entries.common, entries.deviations, departures, entries.level)))


def _move(
    seed: Seed,
    entry: pooled.Entry,
    values: Float[Array, " subject"],
    exact: _Likelihood,
    is_in_group: Bool[Array, "group subject"],
    prior: pooled.EntryPrior,
    is_legal: Callable[[pooled.Entry], Flag],
    is_early: Flag | bool,
) -> tuple[pooled.Entry, Float[Array, " subject"]]:
    """Two Metropolis steps whose proposals are exact for the normal approximation.

    Each has for its ratio that of the weights w = likelihood / approximation. The first draws the common
    value, the groups' deviations and the spread. Each subject keeps its standard score under the
    approximation, so that the weights change little, however many subjects there are. The second draws each
    subject's score.

    At the start of warm-up the values may lie where the approximation is poor, and would never leave. So
    while it `is_early`, no entry varies and any legal proposal is taken.
    """
    entry_seed, spare_seed, accept_seed, score_seed, own_seed = random.split(seed, 5)
    normal = exact.approximated(is_in_group)

    def moments(entry: pooled.Entry) -> tuple[Array, Array]:
        variance = take(prior.spreads, entry.level) ** 2
        return normal.at(entry.level).posterior(entry.centers(is_in_group), variance)

    def log_weights(entry: pooled.Entry, values: Array) -> Array:
        return materialize(exact.log_density(values) - normal.at(entry.level).log_density(values))

    def is_taken(seed: Seed, log_ratio: Array) -> Array:
        return random.accept(seed, log_ratio) | (is_early & jnp.isfinite(log_ratio))

    mean, spread = moments(entry)
    scores = jnp.where(entry.level > 0, (values - mean) / spread, random.normal(spare_seed, values.shape))
    proposed = materialize(
        pooled.draw_entry(entry_seed, normal, is_in_group, prior, entry.deviations != 0)[0]
    )
    mean, spread = moments(proposed)
    moved = materialize(mean + spread * scores)
    old_weights, new_weights = log_weights(entry, values), log_weights(proposed, moved)
    taken = is_legal(proposed) & is_taken(accept_seed, (new_weights - old_weights).sum())
    entry, values, weights = materialize(
        jax.tree.map(partial(jnp.where, taken), (proposed, moved, new_weights), (entry, values, old_weights))
    )

    mean, spread = moments(entry)
    fresh = materialize(mean + spread * random.normal(score_seed, values.shape))
    return entry, jnp.where(is_taken(own_seed, log_weights(entry, fresh) - weights), fresh, values)
