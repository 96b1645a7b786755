"""Sharper estimates for the doubtful edges of a wide table, by summing their cells' latent values out.

A column's update gives each edge's probability given the divisors and the replaced cells. In a contaminated
table that is noisy, and slow to change, since those in turn follow the edge. For one end of a pair, let h be
the probability given everything else, and let H be that with the end's clusters and replaced cells summed
out. Both have the posterior probability for their mean, and H - h is minus the noise that this end causes. So
H - h is added for both ends, as a control variate.

The chain itself does not change. Warm-up finds the pairs that are worth the work, and they then stay the
same.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.model import Model, count_rows, hyperparameters, row_operator
from dirichlet_t.core.replacements import row_shares
from dirichlet_t.core.state import State
from dirichlet_t.graphs import sparse
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.dirichlet.partition import cluster_sizes
from dirichlet_t.numerics import random
from dirichlet_t.numerics.dense import invert
from dirichlet_t.numerics.fusion import apart, materialize, row_sum
from dirichlet_t.numerics.indexing import entry, look_up, put, set_at, stretch, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Flag, Index, Scalar, Seed
from dirichlet_t.sampler.structures import general
from dirichlet_t.sampler.structures.general.selection import slab_mixture
from dirichlet_t.sampler.structures.general.target import log_slab

FEWEST_VARIABLES = 128
LEAST_VARIANCE = 0.003  # of a doubtful pair's probability, from sweep to sweep
MOST_PAIRS = 4  # for each variable; of more, only the noisier ones are taken
MEMORY = 0.4  # the share of warm-up so far over which that variance is estimated
CLUSTERS_PER_STEP = 8
WEIGHT = 1.3  # any weight is unbiased; above 1 it also offsets the noise that lingers into later sweeps
PROBE = 3.7  # standard errors: about the size of a doubtful entry
OBSERVED_SHARE = 0.85  # about this much of the information on an entry is left when the latent values are out


def is_worthwhile(model: Model) -> bool:
    """Only wide tables wait for their edges. The formulas need one network, and rows that are independent."""
    likelihood = LIKELIHOODS[model.likelihood]
    schedule = model.schedule
    return (
        model.num_variables >= FEWEST_VARIABLES
        and model.graph == "general"
        and model.network.has_plain_prior
        and likelihood.has_clusters
        and not likelihood.has_patterns
        and model.weights is None
        and model.mover_of_cells is None
        and schedule.extra_moves
        and schedule.recluster_every == 1
    )


class Moments(NamedTuple):
    """Of each pair's probability given the cells, over the recent sweeps of warm-up."""

    mean: Float[Array, "p p"]
    square: Float[Array, "p p"]

    @staticmethod
    def first(model: Model) -> "Moments | None":
        shape = model.num_variables, model.num_variables
        return Moments(*jnp.zeros((2, *shape), jnp.float32)) if is_worthwhile(model) else None

    def updated(self, probs: Float[Array, "p p"], step: Index, warming: Flag) -> "Moments":
        weight = (warming / (1 + MEMORY * step)).astype(jnp.float32)
        probs = probs.astype(jnp.float32)
        return Moments(
            *(old + weight * (new - old) for old, new in zip(self, (probs, probs**2), strict=True))
        )

    def doubtful(self) -> Bool[Array, "p p"]:
        """The least variance is doubled until few enough pairs reach it."""
        variances = self.square - self.mean**2
        most = 2 * MOST_PAIRS * len(variances)
        least = lax.while_loop(
            lambda least: (variances > least).sum() > most, lambda least: 2 * least, LEAST_VARIANCE
        )
        return variances > least


class _End(NamedTuple):
    """One end j of a pair, as a function of u = theta_jk. All the rest is held, and so is v = 1 / Sigma_jj.

    With Omega the inverse of Sigma's block for the pair,  theta_jj = `least` + (u - `center`)^2 / Omega_kk.
    """

    node: Index
    value: Scalar  # the current u
    center: Scalar
    least: Scalar
    other_omega: Scalar
    remainder: Scalar  # v
    pull: Float[Array, " n"]  # of the variables outside the pair
    other: Float[Array, " n"]  # x_k


class _Cells(NamedTuple):
    scaled: Float[Array, "p n"]  # x
    pulls: Float[Array, "p n"]
    residuals: Float[Array, "p n"]  # of the records
    floors: Float[Array, "p n"]  # eps h(y) / (1 - eps)
    labels: Int[Array, "p n"]
    is_alone: Bool[Array, "p n"]
    roots: Float[Array, "capacity n"]  # of the clusters
    sizes: Float[Array, "capacity n"]
    num_steps: Index

    @staticmethod
    def of(model: Model, state: State) -> "_Cells":
        """A hidden cell stays as it is."""
        labels, records, replacements = state.labels, model.records, state.replacements
        assert labels is not None
        residuals, floors = state.residuals, jnp.zeros_like(state.cells)
        if records is not None and replacements is not None:
            share = row_shares(records, replacements, hyperparameters(model, state)["replaced"])
            residuals = jnp.where(replacements.mask, records.values, state.cells) - state.location
            floors = share / (1 - share) * jnp.exp(records.log_density(replacements.weights))
        sizes = cluster_sizes(labels, len(labels) + CLUSTERS_PER_STEP).astype(jnp.float32)
        roots = set_at(jnp.ones_like(sizes), labels, state.root.astype(jnp.float32))
        scaled = state.scaled_residuals
        tables = scaled, row_operator(model, state).pull(scaled), residuals, floors, labels
        return _Cells(
            *tables, look_up(sizes, labels) == 1, roots, sizes, labels.max() // CLUSTERS_PER_STEP + 1
        )


def corrections(seed: Seed, model: Model, state: State, doubtful: Bool[Array, "p p"]) -> Float[Array, "p p"]:
    """H - h, summed over the two ends of each `doubtful` pair. Its mean is zero under the posterior."""
    covariance, _ = invert(state.precision)  # the sweep that follows shares this inverse
    p = len(covariance)
    cells = materialize(_Cells.of(model, state))
    odds = general.edge_odds(model, state)
    ends = sparse.list_edges(doubtful & (odds > 0) & (odds < jnp.inf))

    def end_at(flat: Index) -> _End:
        j, k = lax.div(flat, jnp.int32(p)), lax.rem(flat, jnp.int32(p))
        value, variance, shared = (
            entry(state.precision, j, k),
            entry(covariance, j, j),
            entry(covariance, j, k),
        )
        minor = variance * entry(covariance, k, k) - shared**2
        least = entry(state.precision, j, j) - shared**2 / (minor * variance)
        other = take(cells.scaled, k)
        pull = take(cells.pulls, j) - value * other
        return _End(j, value, value + shared / minor, least, variance / minor, 1 / variance, pull, other)

    def visit(place: Index, found: Array) -> Array:
        flat = take(ends.pairs, place)
        summed_seed, given_seed = random.split(random.fold_in(seed, flat))
        end = apart(end_at, flat)
        summed = _factor_without_cells(summed_seed, model, state, cells, end)
        given = apart(_factor_given_cells, given_seed, model, state, cells, end)
        prior = take(odds.ravel(), flat)
        return put(found, flat, 1 / (1 + prior * given) - 1 / (1 + prior * summed))

    found = lax.fori_loop(jnp.int32(0), ends.offsets[p], visit, jnp.zeros(p * p)).reshape(p, p)
    return found + found.T


def _factor_given_cells(seed: Seed, model: Model, state: State, cells: _Cells, end: _End) -> Scalar:
    """The edge's Bayes factor. u has the Gaussian likelihood of `selection`, with

    M = P_jj / Omega_kk,        b = M center - P_jk.
    """
    hyper = hyperparameters(model, state)
    own = model.counted(take(cells.scaled, end.node))
    information = ((own**2).sum() + hyper["scale"]) / end.other_omega
    response = information * end.center - (own * end.other).sum()
    likely, slab_scale = response / information, general.slab_scale_of(hyper)
    lambdas, factors = slab_mixture(seed, end.value[None], likely[None], slab_scale)
    information += lambdas[0]
    return factors[0] * lax.rsqrt(information) * jnp.exp(response**2 / information / 2)


def _factor_without_cells(seed: Seed, model: Model, state: State, cells: _Cells, end: _End) -> Scalar:
    """The edge's Bayes factor given a value u, which is slab(u) L(u) / (q(u) L(0)) (Carlin and Chib 1995).

    If the edge is absent, u is drawn from q. Any q serves that does not depend on u or on the end's latent
    values. This one is a normal through L(0) and one more point, so the factor hardly depends on u.
    """
    hyper = hyperparameters(model, state)
    information = OBSERVED_SHARE * count_rows(model, state) / (end.remainder * end.other_omega)
    spread = lax.rsqrt(information)

    def probe() -> Scalar:
        surprises = jnp.tanh((end.least * take(cells.residuals, end.node) + end.pull) * lax.rsqrt(end.least))
        return jnp.where(model.counted(surprises * end.other).sum() > 0, -PROBE, PROBE) * spread

    def log_likelihood(value: Scalar) -> Scalar:
        return _log_likelihood(model, cells, end, value, hyper["scale"])

    at_zero, point = log_likelihood(jnp.zeros(())), apart(probe)
    mode = point / 2 + (log_likelihood(point) - at_zero) / (information * point)
    value = apart(lambda: jnp.where(end.value != 0, end.value, mode + spread * random.normal(seed)))
    log_ratio = log_likelihood(value) - at_zero + information * (value - mode) ** 2 / 2
    return jnp.sqrt(2 * jnp.pi) * spread * jnp.exp(log_slab(value, general.slab_scale_of(hyper)) + log_ratio)


def _log_likelihood(model: Model, cells: _Cells, end: _End, value: Scalar, scale: Scalar) -> Scalar:
    """The log of exp(-c theta_jj / 2) times, for each row, the sum of n_c (L(s_c) + F) in `cells.replaced`.

    n_c counts the other cells of cluster c. A cell that is alone in its cluster stays there.
    """
    theta = end.least + (value - end.center) ** 2 / end.other_omega
    residuals, labels, is_alone = (
        take(table, end.node) for table in (cells.residuals, cells.labels, cells.is_alone)
    )
    center = apart(lambda: -(end.pull + value * end.other) / theta)
    root = jnp.sqrt(theta / 2)
    single = apart(
        lambda: [part.astype(jnp.float32) for part in (root * residuals, root * center, labels, is_alone)]
    )

    def add(step: Index, total: Array) -> Array:
        first = step * CLUSTERS_PER_STEP
        roots, sizes = (stretch(table, first, CLUSTERS_PER_STEP) for table in (cells.roots, cells.sizes))
        slope, shift, own_label, alone = single
        is_own = (first + jnp.arange(CLUSTERS_PER_STEP, dtype=jnp.int32)[:, None]).astype(
            jnp.float32
        ) == own_label
        counts = jnp.where(is_own, sizes - 1 + alone * (len(cells.labels) - 1), sizes * (1 - alone))
        return total + row_sum(counts * roots * jnp.exp(-((roots * slope - shift) ** 2)))

    floor = (len(cells.labels) - 1) * take(cells.floors, end.node) * jnp.sqrt(2 * jnp.pi / theta)
    total = floor + lax.fori_loop(jnp.int32(0), cells.num_steps, add, jnp.zeros_like(single[0]))
    logs = apart(lambda: model.counted(quick_log(total) + theta * center**2 / 2))
    return logs.sum() - scale * theta / 2
