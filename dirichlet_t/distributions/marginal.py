"""The marginal density of the alternative and Dirichlet t, by sequential Monte Carlo over coordinates.

Write s = sqrt(tau), r = y - mu, and W for the inverse Cholesky factor of Psi. Given s, the innovations
z = W diag(r) s are independent standard normals, and z_j depends on s_1, ..., s_j alone. So particles can
choose one s_j at a time, near its conditional, and be resampled by how well they explain y_j. The product
of the mean weights is unbiased for the density.
"""

import math
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from dirichlet_t.distributions.densities import divisor_log_prob, invert_tril, spherical_t_log_prob

NUM_REPLICATES = 8
_REFRESH_EVERY = 4
_ORDINARY_RESIDUAL = 4.0


class LogProbEstimate(NamedTuple):
    """An estimate of a log density and its Monte Carlo standard error, in arrays of one shape.

    ``exp(estimate)`` is unbiased, so ``estimate`` is low by about ``standard_error**2 / 2``. Where the
    error nears 1, trust neither number and use more samples.
    """

    estimate: Array
    standard_error: Array


class _Row(NamedTuple):
    """One observation, with its coordinates in the order of the visit and the missing ones last."""

    design: Array  # (p, p) W diag(r)
    log_scales: Array  # (p,) log W_jj, or 0 where missing
    observed: Array  # how many coordinates are not missing


class _Particles(NamedTuple):
    roots: Array  # (particles, p) s, or 0 where not yet visited
    labels: Array  # (particles, p) the first member of each coordinate's cluster


class _Noise(NamedTuple):
    """What one step needs by way of randomness: two normals and four uniforms a particle, and one more."""

    fresh: Array
    factor: Array
    block: Array
    seat: Array
    anchor: Array
    accept: Array
    resample: Array


class _Tilted(NamedTuple):
    """The unnormalised density  s^(shape - 1) exp(-rate s^2 + tilt s),  and a proposal close to it.

    sqrt(s) is nearly normal whatever the tilt, so the proposal is a folded normal at its mode.
    """

    shape: Array
    rate: Array
    tilt: Array

    def _normal(self) -> tuple[Array, Array]:
        power = 2 * self.shape - 1
        total = jnp.abs(self.tilt) + jnp.hypot(self.tilt, 2 * jnp.sqrt(self.rate) * jnp.sqrt(power))
        mode = jnp.where(self.tilt > 0, total / self.rate / 4, power / total)
        return jnp.sqrt(mode), 1.05 * (2 * power / mode + 8 * (self.rate * mode)) ** -0.5

    def propose(self, normal: Array) -> Array:
        centre, width = self._normal()
        return (centre + width * normal) ** 2

    def log_proposal(self, root: Array) -> Array:
        centre, width = self._normal()
        value = jnp.sqrt(root)
        folded = jnp.log1p(jnp.exp(-2 * value * centre / width**2))
        return _log_normal((value - centre) / width) + folded - jnp.log(2 * value * width)


def classical_marginal(residual: Array, nu: Array, scale_tril: Array) -> LogProbEstimate:
    """The exact classical t density of the cells of a (p,) ``residual`` that are not NaN."""
    row = _arrange(residual, scale_tril, jnp.zeros(len(residual)))
    distance = jnp.sum(row.design.sum(axis=1) ** 2)
    exact = spherical_t_log_prob(distance, nu, row.observed) + row.log_scales.sum()
    return LogProbEstimate(exact, jnp.zeros_like(exact))


def estimate_marginal(
    key: Array, residual: Array, nu: Array, alpha: Array | None, scale_tril: Array, num_samples: int
) -> LogProbEstimate:
    """The density of the cells of a (p,) ``residual`` that are not NaN; no alpha means the alternative t.

    The samples are split among independent replicates, each with its own order of coordinates. The error
    is the jackknife's, which unlike the delta method keeps growing when one replicate dominates.
    """
    run = partial(_one_pass, residual, nu, alpha, scale_tril, -(-num_samples // NUM_REPLICATES))
    logs = jax.vmap(run)(jax.random.split(key, NUM_REPLICATES))
    without_one = logsumexp(jnp.where(jnp.eye(NUM_REPLICATES, dtype=bool), -jnp.inf, logs), axis=1)
    return LogProbEstimate(log_mean_exp(logs), jnp.std(without_one) * (NUM_REPLICATES - 1) ** 0.5)


def _one_pass(
    residual: Array, nu: Array, alpha: Array | None, scale_tril: Array, size: int, key: Array
) -> Array:
    """The log of an unbiased estimate, from ``size`` particles that visit the coordinates in turn."""
    p = len(residual)
    uniform_key, normal_key = jax.random.split(key)
    uniforms = jax.random.uniform(uniform_key, (p, 4 * size + 2))
    rank = uniforms[:, -1] if alpha is None else _outliers_first(uniforms[:, -1], residual, scale_tril)
    row = _arrange(residual, scale_tril, rank)
    normals = jax.random.normal(normal_key, (2, p, size))
    noises = _Noise._make([*normals, *jnp.split(uniforms[:, :-2], 4, axis=1), uniforms[:, -2]])

    def visit(before: _Particles, step: tuple[Array, _Noise]) -> tuple[_Particles, Array]:
        j, noise = step
        particles, log_weights = _extend(noise, before, j, row, nu, alpha)
        particles = jax.tree.map(itemgetter(_resample(noise.resample, log_weights)), particles)
        particles = jax.lax.cond(
            (j + 1) % _REFRESH_EVERY == 0,
            lambda: _refresh(noise, particles, j, row, nu, clustered=alpha is not None),
            lambda: particles,
        )
        after = particles, log_mean_exp(log_weights)
        return jax.tree.map(partial(jnp.where, j < row.observed), after, (before, 0.0))

    start = _Particles(jnp.zeros((size, p)), jnp.broadcast_to(jnp.arange(p, dtype=jnp.int32), (size, p)))
    _, increments = jax.lax.scan(visit, start, (jnp.arange(p), noises))
    return increments.sum() + row.log_scales.sum()


def _outliers_first(uniform: Array, residual: Array, scale_tril: Array) -> Array:
    """Random ranks that favour large residuals, which say the most about their cluster's divisor."""
    size = residual / jnp.linalg.norm(scale_tril, axis=1)
    return -jnp.log1p(-uniform) / (1 + (size / _ORDINARY_RESIDUAL) ** 2)


def _arrange(residual: Array, scale_tril: Array, rank: Array) -> _Row:
    """Order the coordinates by ``rank``. Every order has the same density."""
    order = jnp.argsort(jnp.where(jnp.isnan(residual), jnp.inf, rank))
    residual = residual[order]
    seen = ~jnp.isnan(residual)
    whitener = invert_tril(jnp.linalg.qr(scale_tril[order].T, mode="r").T)
    design = jnp.where(jnp.outer(seen, seen), whitener * residual, 0)
    return _Row(design, jnp.where(seen, jnp.log(jnp.abs(jnp.diag(whitener))), 0), seen.sum())


def _extend(
    noise: _Noise, particles: _Particles, j: Array, row: _Row, nu: Array, alpha: Array | None
) -> tuple[_Particles, Array]:
    """Choose s_j, a fresh value or an earlier coordinate's, and weigh each particle by y_j."""
    roots, labels = particles
    slope = row.design[j, j]
    offset = roots @ row.design[j]
    conditional = _Tilted(nu + 1, (nu + slope**2) / 2, -slope * offset)
    root = conditional.propose(noise.fresh)
    log_prior = divisor_log_prob(root**2, nu) + jnp.log(2 * root)
    log_fresh = (
        log_prior + jnp.log(root) + _log_normal(slope * root + offset) - conditional.log_proposal(root)
    )
    if alpha is None:
        return particles._replace(roots=roots.at[:, j].set(root)), log_fresh

    # Seat k < j copies coordinate k, and seat j keeps the fresh value. Later seats have s = 0: no weight.
    fresh = jnp.arange(roots.shape[1]) == j
    exponents = _log_normal(slope * roots + offset[:, None])
    exponents = jnp.where(fresh, log_fresh[:, None], jnp.where(roots > 0, exponents, -jnp.inf))
    top = exponents.max(axis=1)
    seat, total = _choose(noise, jnp.where(fresh, alpha, roots) * jnp.exp(exponents - top[:, None]))
    every = jnp.arange(len(roots))
    root = jnp.where(seat == j, root, roots[every, seat])
    extended = _Particles(roots.at[:, j].set(root), labels.at[:, j].set(labels[every, seat]))
    return extended, top + jnp.log(total / (j + alpha))


def _choose(noise: _Noise, weights: Array) -> tuple[Array, Array]:
    """A column for each row in proportion to ``weights``, and the rows' totals.

    It picks a block of columns and then a column within it, which is cheaper than one long running sum.
    """
    size, p = weights.shape
    width = math.isqrt(p - 1) + 1
    blocks = jnp.pad(weights, ((0, 0), (0, -p % width))).reshape(size, -1, width)

    def pick(uniform: Array, options: Array) -> Array:
        running = jnp.cumsum(options, axis=1)
        return jnp.argmax(running > uniform[:, None] * running[:, -1:], axis=1)

    sums = blocks.sum(axis=2)
    block = pick(noise.block, sums)
    return block * width + pick(noise.seat, blocks[jnp.arange(size), block]), sums.sum(axis=1)


def _resample(uniform: Array, log_weights: Array) -> Array:
    """Systematic resampling, which leaves equally weighted particles as they are."""
    size = len(log_weights)
    running = jnp.cumsum(jax.nn.softmax(log_weights))
    points = (jnp.arange(size) + uniform) / size
    return jnp.searchsorted(running[:-1], points * running[-1], side="right")


def _refresh(
    noise: _Noise, particles: _Particles, j: Array, row: _Row, nu: Array, *, clustered: bool
) -> _Particles:
    """Rescale a random coordinate's cluster, or all visited coordinates, by a Metropolis-Hastings step.

    Without this, a value shared by many coordinates would stay as it was guessed from the first of them.
    """
    roots, labels = particles
    size, p = roots.shape
    visited = jnp.arange(p) <= j
    members = jnp.broadcast_to(visited, roots.shape)
    if clustered:
        anchors = (noise.anchor[:, None] * (j + 1)).astype(int)
        members &= labels == jnp.take_along_axis(labels, anchors, axis=1)
    founders = members & (labels == jnp.arange(p))

    design = jnp.where(visited, row.design.T, 0)
    inside = jnp.where(members, roots, 0) @ design
    outside = jnp.where(members, 0, roots) @ design if clustered else 0
    conditional = _Tilted(
        shape=nu * founders.sum(axis=1) + members.sum(axis=1),
        rate=jnp.sum(nu * founders * roots**2 + inside**2, axis=1) / 2,
        tilt=-jnp.sum(inside * outside, axis=1),
    )
    factor = conditional.propose(noise.factor)
    gain = (conditional.shape - 1) * jnp.log(factor)
    gain += (factor - 1) * (conditional.tilt - conditional.rate * (factor + 1))
    gain += conditional.log_proposal(jnp.ones(size)) - conditional.log_proposal(factor)
    accepted = jnp.log(noise.accept) < gain
    return particles._replace(roots=jnp.where(members & accepted[:, None], roots * factor[:, None], roots))


def _log_normal(value: Array) -> Array:
    return -(value**2 + jnp.log(2 * jnp.pi)) / 2


def log_mean_exp(logs: Array) -> Array:
    return logsumexp(logs) - jnp.log(len(logs))
