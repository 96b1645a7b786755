"""A matrix of regression coefficients for each stratum, whose entries are pooled by `sampler/pooled.py`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.core.strata import Strata
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.sampler import pooled

ALWAYS_PRESENT = 2  # the class of such entries; of the others it is 0 if they are absent, and otherwise 1


class Coefficients(NamedTuple):
    common: Float[Array, "p source"]
    deviations: Float[Array, "group p source"]
    levels: Int[Array, "p source"]
    own: Float[Array, "stratum p source"]

    @staticmethod
    def alike(common: Float[Array, "p source"], strata: Strata) -> "Coefficients":
        num_groups, num_strata = strata.is_in_group.shape
        own = jnp.broadcast_to(common, (num_strata, *common.shape))
        return Coefficients(
            common, jnp.zeros((num_groups, *common.shape)), jnp.zeros(common.shape, jnp.int32), own
        )


class CoefficientPrior(NamedTuple):
    kinds: Float[Array, "p source kind"]  # the chances of the spike, which comes first, and of each slab
    slabs: Float[Array, "p kind"]
    difference_chance: Scalar
    difference_slabs: Float[Array, " p"]
    num_levels: int  # 1 if the strata of a group share their coefficients

    @property
    def is_always_present(self) -> Bool[Array, "p source"]:
        return self.kinds[..., 0] == 0


def effects_of(
    own: Float[Array, "stratum p source"], strata: Strata, regressors: Float[Array, "source n"]
) -> Float[Array, "p n"]:
    """What each row's own coefficients add to its mean."""

    def add(source: Index, total: Array) -> Array:
        return total + materialize(take(take(own, source, 2).T, strata.of_row, 1)) * take(regressors, source)

    blank = jnp.zeros((own.shape[1], regressors.shape[1]))
    return lax.fori_loop(np.int32(0), np.int32(len(regressors)), add, blank)


def draw_coefficients(
    seed: Seed,
    model: Model,
    state: State,
    precision: Precision,
    strata: Strata,
    regressors: Float[Array, "source n"],
    old: Coefficients,
    prior: CoefficientPrior,
) -> tuple[Coefficients, pooled.Chances]:
    """Each entry in turn, from the later rows of the strata.

    With the regressor r_k, the entry for variable j has in each stratum the information
    sum_i theta_jj s_ji^2 r_ki^2, and at its current value the gradient sum_i r_ki s_ji (Theta x_i)_j.
    """
    rows = strata.later_rows
    p, n = state.root.shape
    roots = model.root_weighted(state.root)
    sources = materialize(rows.in_blocks(regressors))
    shape = 3, prior.num_levels

    def class_of(is_always: Array, common: Array) -> Array:
        return jnp.where(is_always, ALWAYS_PRESENT, common != 0)

    def visit_target(loop: tuple[Array, Array], j: Index) -> tuple[tuple[Array, Array], tuple]:
        residuals, counts = loop
        root, own_precision = take(roots, j), precision.diagonal_at(j)
        pull = precision.pull_on(j, lambda k: take(roots, k) * take(residuals, k), n)
        weights, scores = materialize(
            tuple(
                map(
                    rows.in_blocks,
                    (own_precision * root**2, root * (own_precision * root * take(residuals, j) + pull)),
                )
            )
        )
        slabs = take(prior.slabs, j)

        def visit_source(loop: tuple[Array, Array], given: tuple) -> tuple[tuple[Array, Array], tuple]:
            scores, counts = loop
            k, kinds, entry, values = given
            entry_seed, own_seed = random.split(random.fold_in(seed, j * len(sources) + k))
            source = take(sources, k)
            information = rows.joined((weights * source**2).sum(1))
            gradient = rows.joined((scores * source).sum(1)) + information * values
            likelihood = materialize(pooled.Normal(information, gradient, jnp.zeros_like(gradient)))

            is_always = kinds[0] == 0
            counts -= pooled.count_levels(class_of(is_always, entry.common), entry.level, shape)
            log_weights = (
                jnp.log(kinds)[:, None] + pooled.log_level_weights(counts)[class_of(is_always, slabs)]
            )
            odds = prior.difference_chance / (1 - prior.difference_chance)
            own_prior = pooled.EntryPrior(log_weights, slabs, odds, take(prior.difference_slabs, j))
            entry, chances = materialize(
                pooled.draw_entry(
                    entry_seed, likelihood, strata.is_in_group, own_prior, entry.deviations != 0
                )
            )
            counts += pooled.count_levels(class_of(is_always, entry.common), entry.level, shape)
            variance = take(own_prior.spreads, entry.level) ** 2
            drawn = materialize(likelihood.draw(own_seed, entry.centers(strata.is_in_group), variance))
            scores -= weights * source * materialize(take(drawn - values, rows.owner))[:, None]
            return (scores, counts), (entry, drawn, chances)

        entries = pooled.Entry(take(old.common, j), take(old.deviations, j, 1).T, take(old.levels, j))
        values = take(old.own, j, 1).T
        given = jnp.arange(len(sources), dtype=jnp.int32), take(prior.kinds, j), entries, values
        (_, counts), found = lax.scan(visit_source, (scores, counts), given)
        change = (materialize(take(found[1] - values, strata.of_row, 1)) * regressors).sum(0)
        return (put(residuals, j, take(residuals, j) - change), counts), found

    counts = pooled.count_levels(class_of(prior.is_always_present, old.common), old.levels, shape)
    entries, own, chances = lax.scan(visit_target, (state.residuals, counts), jnp.arange(p, dtype=jnp.int32))[
        1
    ]
    deviations = entries.deviations.transpose(2, 0, 1)
    return Coefficients(entries.common, deviations, entries.level, own.transpose(2, 0, 1)), chances
