"""A pattern fitted to one row, with its importance weight. One drawn from the prior would never be taken.

The proposal q treats the cells as independent, with u_j = r_j^2 / Sigma_jj. A cluster of m cells then has the
divisor eta ~ Gamma(a, rate b), with a = (nu + m) / 2 and b = (nu + sum u) / 2. Cells are allotted in turn,
with eta integrated out. The K divisors are drawn from those gammas, and then their common factor from its
exact conditional. With that factor integrated out, prior times likelihood over q is

    prior(partition) / q(partition)  *  prod_k C Gamma(a_k) / b_k^(a_k)
    *  (sum_k b_k eta_k / ((nu sum_k eta_k + x' Theta x) / 2))^((nu K + p) / 2),

where C = (nu / 2)^(nu / 2) / Gamma(nu / 2). q opens at most `MOST_CLUSTERS`. That limits no pattern: one with
more has q = 0, and keeps its last row until the moves within it have merged some.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int

from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.common import log_root_constant
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import look_up, put, set_at, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed

MOST_CLUSTERS = 12


class Patterns(NamedTuple):
    """Each row's current pattern, and then a fresh one for each row."""

    root: Float[Array, "p 2*n"]
    labels: Int[Array, "p 2*n"]
    log_weight: Float[Array, " 2*n"]  # as a pattern of that row alone


def propose_patterns(
    seed: Seed, nu: Scalar, alpha: Scalar, state: State, precision: Precision, lockstep: bool = False
) -> Patterns:
    assert state.labels is not None
    label_seed, value_seed, factor_seed = random.split(seed, 3)
    p, n = state.root.shape
    residuals = jnp.tile(state.residuals, 2)
    precision = precision.for_rows(jnp.arange(2 * n) % n)
    squares = residuals**2 / precision.variances
    fresh = jnp.arange(2 * n) >= n
    width = min(MOST_CLUSTERS, p)
    given = jnp.where(fresh, -1, jnp.tile(jnp.minimum(state.labels, width - 1), 2))
    labels, sizes, sums, log_weight = _allot(label_seed, nu, alpha, squares, given, width)

    used = sizes > 0
    shapes = (nu + sizes) / 2
    rates = (nu + sums) / 2
    current = set_at(jnp.ones((width, 2 * n)), labels, jnp.tile(state.root, 2) ** 2)
    drawn = random.any_gamma(value_seed, shapes, lockstep) / rates
    values = jnp.where(used, jnp.where(fresh, drawn, current), 0.0)
    root = jnp.sqrt(look_up(values, labels))
    shape = jnp.where(used, shapes, 0.0).sum(0)
    rate = (nu * values.sum(0) + precision.quadratic_forms(root * residuals)) / 2
    constants = log_root_constant(nu) - jnp.log(2.0) + gammaln(shapes) - shapes * jnp.log(rates)
    log_weight += jnp.where(used, constants, 0.0).sum(0) + shape * jnp.log((rates * values).sum(0) / rate)

    root *= jnp.sqrt(random.gamma(factor_seed, shape, lockstep) / rate)
    too_many = jnp.tile(state.labels.max(0) >= width, 2) & ~fresh
    return Patterns(
        jnp.hstack([state.root, root[:, n:]]),
        jnp.hstack([state.labels, labels[:, n:]]),
        jnp.where(too_many, jnp.inf, log_weight),
    )


def _allot(
    seed: Seed,
    nu: Scalar,
    alpha: Scalar,
    squares: Float[Array, "p rows"],
    given: Int[Array, "p rows"],
    width: int,
) -> tuple[Int[Array, "p rows"], Float[Array, "k rows"], Float[Array, "k rows"], Float[Array, " rows"]]:
    """The labels, each cluster's m and sum of u, and log(prior / q). Labels that are not -1 are `given`.

    Cell j has the prior m / (j + alpha) of joining a cluster, with alpha for m in a new one. q weighs that by
    about its Student density,  a / sqrt((a + 1/2) b) (1 + u / (2 b))^-(a + 1/2).
    """
    slots = jnp.arange(width, dtype=jnp.int32)[:, None]
    num_rows = squares.shape[1]

    def visit(j: Index, loop: tuple[Array, ...]) -> tuple[Array, ...]:
        labels, sizes, sums, count, log_ratio = loop
        square = take(squares, j)
        a = (nu + sizes) / 2
        b = (nu + sums) / 2
        log_densities = materialize(
            jnp.where(slots <= count, -(a + 0.5) * quick_log(1 + square / (2 * b)), -jnp.inf)
        )
        densities = materialize(jnp.exp(log_densities - log_densities.max(0)) * a * lax.rsqrt((a + 0.5) * b))
        weights = jnp.where(slots == count, alpha, sizes) * densities
        total = weights.sum(0)
        cumulative = jnp.tri(width) @ weights
        drawn = (cumulative < random.uniform(random.fold_in(seed, j), (num_rows,)) * total).sum(
            0, dtype=jnp.int32
        )
        label = jnp.where(
            take(labels, j) < 0, jnp.minimum(drawn, jnp.minimum(count, width - 1)), take(labels, j)
        )
        label = materialize(label)
        log_ratio += jnp.log(total / ((j + alpha) * look_up(densities, label)))
        sizes = sizes + (slots == label)
        sums = sums + jnp.where(slots == label, square, 0.0)
        return put(labels, j, label), sizes, sums, jnp.maximum(count, label + 1), log_ratio

    blank = jnp.zeros((width, num_rows))
    start = given, blank, blank, jnp.zeros(num_rows, jnp.int32), jnp.zeros(num_rows)
    labels, sizes, sums, _, log_ratio = lax.fori_loop(np.int32(0), np.int32(len(squares)), visit, start)
    return labels, sizes, sums, log_ratio
