"""The density of a row's exact cells, times the probability that its other cells lie in their intervals.

Particles of the divisors are drawn given the exact cells. They then visit the intervals in turn. Each takes a
divisor from its prior, is weighed by the normal mass of the interval given the cells before, and draws a
value inside it. The product of the mean weights is unbiased. It needs 64-bit floats.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from dirichlet_t.distributions import marginal
from dirichlet_t.distributions.densities import spherical_t_log_prob
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Seed
from dirichlet_t.numerics.truncated import log_mass, truncated_normal

_ONE_CLUSTER = 1e-200  # an alpha at which the Dirichlet t is the classical t


@partial(jax.jit, static_argnames=("elliptical", "size"))
def estimate_rows(
    key: Array,
    bounds: tuple[Array, Array],
    scale_tril: Array,
    nu: Array | None,
    alpha: Array | None,
    elliptical: bool,
    size: int,
    log_floors: Array | None = None,
) -> Array:
    """(n,) logs of estimates, from the (n, p) lower and upper `bounds` of y - mu and `size` particles a row.

    A row has one divisor if `elliptical`, and none without nu. Otherwise they are shared by alpha, if there
    is one. `log_floors` are those of `marginal.sample_roots`.
    """

    closed_form = elliptical and log_floors is None
    alpha = jnp.asarray(_ONE_CLUSTER) if elliptical else alpha

    def estimate(row: tuple[Array, Array, Array, Array | None]) -> Array:
        (root_key, box_key), lower, upper, floors = jax.random.split(row[0]), *row[1:]
        residual = jnp.where(lower == upper, lower, jnp.nan)
        if closed_form:
            sample = _elliptical_roots(random.seed_from(root_key), residual, nu, scale_tril, size)
        else:
            sample = marginal.sample_roots(residual, nu, alpha, scale_tril, size, root_key, floors)
        if nu is None:
            sample = sample._replace(roots=jnp.ones_like(sample.roots))
        fresh_nu = None if closed_form else nu
        return sample.log_density + _log_box(
            random.seed_from(box_key), sample, lower, upper, scale_tril, fresh_nu, alpha
        )

    return lax.map(estimate, (jax.random.split(key, len(bounds[0])), *bounds, log_floors))


def _elliptical_roots(
    seed: Seed, residual: Array, nu: Array | None, scale_tril: Array, size: int
) -> marginal.Sample:
    """Given m cells at a squared distance d, tau is Gamma((nu + m) / 2, rate (nu + d) / 2)."""
    distance, count, log_scale, order = marginal.whiten(residual, scale_tril)
    if nu is None:
        log_density = -(distance + count * jnp.log(2 * jnp.pi)) / 2
        tau = jnp.ones(size)
    else:
        log_density = spherical_t_log_prob(distance, nu, count)
        tau = 2 * random.any_gamma(seed, jnp.full(size, (nu + count) / 2)) / (nu + distance)
    return marginal.Sample(log_density + log_scale, jnp.sqrt(tau)[:, None] * jnp.ones(len(residual)), order)


def _log_box(
    seed: Seed,
    sample: marginal.Sample,
    lower: Array,
    upper: Array,
    scale_tril: Array,
    nu: Array | None,
    alpha: Array | None,
) -> Array:
    """With X = L z, cell j needs z_j between (s_j a_j - sum_(k < j) L_jk z_k) / L_jj and the same for b_j.

    Without nu, the sample already has every cell's root.
    """
    exact = lower == upper
    missing = jnp.isinf(lower) & jnp.isinf(upper)
    order = sample.order[jnp.argsort(missing[sample.order], stable=True)]
    lower = lower[order]
    upper = upper[order]
    factor = jnp.linalg.cholesky(scale_tril[order] @ scale_tril[order].T)
    latent = jnp.where(
        exact[order], sample.roots * (lower if sample.residuals is None else sample.residuals), 0.0
    )
    innovations = jnp.where(exact[order], solve_triangular(factor, latent.T, lower=True).T, 0.0)

    def visit(j: Array, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        roots, innovations, total = loop
        root_seed, value_seed, resample_seed = random.split(random.fold_in(seed, j), 3)
        if nu is not None:
            roots = roots.at[:, j].set(marginal.next_roots(root_seed, roots, j, nu, alpha)[0])
        low, high = (
            (roots[:, j] * bound[j] - innovations @ factor[j]) / factor[j, j] for bound in (lower, upper)
        )
        log_weights = log_mass(low, high)
        kept = marginal.resample(random.uniform(resample_seed), log_weights)
        innovations = innovations[kept].at[:, j].set(truncated_normal(value_seed, low[kept], high[kept]))
        return roots[kept], innovations, total + marginal.log_mean_exp(log_weights)

    return lax.fori_loop(exact.sum(), (~missing).sum(), visit, (sample.roots, innovations, jnp.zeros(())))[2]
