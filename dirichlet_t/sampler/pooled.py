"""One entry of a matrix that every stratum has, pooled as in a random-effects meta-analysis.

Stratum s of group g has the value  v_s = c + d_g + sigma z_s,  where z_s is standard normal.

- The common value c is zero, or is normal with one of a few standard deviations: the spike and the slabs.
- A group's deviation d_g is zero or normal too.
- The spread sigma is one of `SPREADS`. Its place there is the entry's level, and at level 0 it does not vary.

Given a normal likelihood for each v_s, all of these are drawn together. Drawn in turn, they would stick near
a spread of zero.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed

SPREADS = 0.05 * np.r_[0, 1.5 ** np.arange(5)]
# Entries of one class, such as those with an edge, share the chances of the levels. These are the counts of
# their Dirichlet prior, which makes variation need evidence.
LEVEL_COUNTS = np.r_[3.0, np.full(5, 0.3)]


class EntryPrior(NamedTuple):
    log_weights: Float[Array, "kind level"]  # of the spike and each slab, with each level
    slabs: Float[Array, " kind"]  # 0 for the spike
    difference_odds: Scalar  # that a group deviates
    difference_slab: Scalar

    @property
    def spreads(self) -> Float[Array, " level"]:
        return jnp.asarray(SPREADS[: self.log_weights.shape[1]])


class Normal(NamedTuple):
    """The likelihood exp(constant + gradient v - information v^2 / 2). It may differ by level."""

    information: Float[Array, "..."]
    gradient: Float[Array, "..."]
    constant: Float[Array, "..."]

    def widened(self, variance: Float[Array, "..."]) -> "Normal":
        """The likelihood of t, if v is Normal(t, variance)."""
        shrinkage = 1 / (1 + variance * self.information)
        gain = (quick_log(shrinkage) + variance * self.gradient**2 * shrinkage) / 2
        return Normal(self.information * shrinkage, self.gradient * shrinkage, self.constant + gain)

    def posterior(self, center: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of v, under the prior Normal(center, variance)."""
        remaining = variance / (1 + variance * self.information)
        return center + remaining * (self.gradient - self.information * center), jnp.sqrt(remaining)

    def draw(self, seed: Seed, center: Array, variance: Array) -> Array:
        mean, spread = self.posterior(center, variance)
        return mean + spread * random.normal(seed, mean.shape)

    def log_density(self, values: Array) -> Array:
        return self.constant + values * (self.gradient - self.information * values / 2)

    def at(self, place: Index) -> "Normal":
        return Normal(*(take(part, place) for part in jnp.broadcast_arrays(*self)))


class Entry(NamedTuple):
    common: Scalar
    deviations: Float[Array, " group"]
    level: Index

    def centers(self, is_in_group: Bool[Array, "group stratum"]) -> Float[Array, " stratum"]:
        return self.common + (is_in_group * self.deviations[:, None]).sum(0)


class Chances(NamedTuple):
    """Conditional probabilities, which estimate the posterior ones with less noise than the draws do."""

    present: Scalar  # that the entry is not zero in every group
    varies: Scalar


def draw_entry(
    seed: Seed,
    likelihood: Normal,
    is_in_group: Bool[Array, "group stratum"],
    prior: EntryPrior,
    deviates: Bool[Array, " group"],
) -> tuple[Entry, Chances]:
    """A Gibbs step with the strata's own values integrated out. Their `likelihood` is (stratum,) or by level.

    Whether a group `deviates` is drawn anew for two groups at random, and kept for any others.
    """
    pattern_seed, choice_seed, common_seed, group_seed = random.split(seed, 4)
    of_strata = likelihood.widened(prior.spreads[:, None] ** 2)
    of_groups = Normal(*((part[:, None] * is_in_group).sum(-1) for part in of_strata))  # (level, group)
    patterns = _patterns(pattern_seed, deviates)
    variances = patterns * prior.difference_slab**2
    of_common = Normal(*(part.sum(-1) for part in of_groups.widened(variances[:, None])))  # (pattern, level)
    log_patterns = jnp.where(patterns, jnp.log(prior.difference_odds), 0.0).sum(1)
    evidence = of_common.widened(prior.slabs[:, None, None] ** 2).constant  # (kind, pattern, level)
    log_weights = evidence + log_patterns[:, None] + prior.log_weights[:, None]
    weights = jnp.exp(log_weights - log_weights.max())
    kind, pattern, level = jnp.unravel_index(random.categorical(choice_seed, weights.ravel()), weights.shape)

    common = of_common.at(pattern).at(level).draw(common_seed, jnp.zeros(()), take(prior.slabs, kind) ** 2)
    means = of_groups.at(level).draw(group_seed, common, take(variances, pattern))
    entry = Entry(common, jnp.where(take(patterns, pattern), means - common, 0.0), level.astype(jnp.int32))
    is_present = (prior.slabs[:, None] > 0) | patterns.any(1)
    total = weights.sum()
    return entry, Chances((weights.sum(2) * is_present).sum() / total, weights[:, :, 1:].sum() / total)


def _patterns(seed: Seed, deviates: Bool[Array, " group"]) -> Bool[Array, "pattern group"]:
    count = len(deviates)
    if count == 1:
        return jnp.zeros((1, 1), bool)
    places = (jnp.arange(count) + random.integers(seed, count)) % count
    choices = np.arange(4)[:, None]
    return jnp.where(places == 0, choices % 2 == 1, jnp.where(places == 1, choices >= 2, deviates))


def count_levels(
    classes: Int[Array, "*shape"], levels: Int[Array, "*shape"], shape: tuple[int, int]
) -> Float[Array, "class level"]:
    """How many entries of each class have each level. One of a negative class is not counted."""
    codes = jnp.where(classes < 0, -1, classes * shape[1] + levels).reshape(-1, 1)
    return (codes == jnp.arange(shape[0] * shape[1])).sum(0).reshape(shape).astype(float)


def log_level_weights(others: Float[Array, "class level"]) -> Float[Array, "class level"]:
    """An entry's prior chances of the levels in each class, given the counts of all the `others`."""
    counts = others + LEVEL_COUNTS[: others.shape[1]]
    return jnp.log(counts / counts.sum(1, keepdims=True))
