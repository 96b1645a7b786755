"""The density of new rows under one draw of the parameters, by sequential Monte Carlo over the variables.

Let x = s r be a row's residuals times their roots, and W the inverse Cholesky factor of its scale matrix. The
innovations z = W x are independent standard normals, and z_j depends on the first j cells alone. So particles
can visit the cells in turn. Given a root s, a cell has the likelihood

    exact:  s W_jj phi(z_j) + F,      in an interval:  the normal mass of that,      missing:  1,

where F = eps h(y) / (1 - eps) if its record may be replaced. A particle weighs a few roots of earlier
cells and one fresh root by that, and takes one. The product of the mean weights is unbiased for the density.
With hidden factors, each particle also integrates over the row's scores, as `scores` describes.
All particles of all rows lie along one axis, so every step is a plain pass over a vector.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from jaxtyping import Float, UInt64

from dirichlet_t.cells.replaced import FreshRoots, RecordLikelihood
from dirichlet_t.likelihoods.common import log_root_constant
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart, row_sum
from dirichlet_t.numerics.indexing import first_where, look_up, put, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.truncated import log_mass, truncated_normal
from dirichlet_t.prediction.scores import Belief, Coefficients

NUM_DONORS = 4
CELLS_PER_RESAMPLING = 4
NO_WEIGHT = -1e300  # a logarithm; minus infinity would give NaN in differences
LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Rows(NamedTuple):
    """The residuals of some rows, in the order in which the variables are visited."""

    exact: Float[Array, "p n"]  # NaN where a cell is not known exactly
    log_floors: Float[Array, "p n"]  # log F; minus infinity where a record cannot be replaced
    bounds: Float[Array, "2 p n"] | None  # of each cell, unless all are exact or missing


class Divisors(NamedTuple):
    nu: Scalar
    alpha: Scalar  # 0 if a row has one divisor, and infinite if each cell has its own


class _Particles(NamedTuple):
    roots: Float[Array, "p all"]
    scaled: Float[Array, "p all"]  # x, or 0 where not yet visited
    freedom: Float[Array, " all"]  # nu for each distinct root, and 1 for each cell
    squares: Float[Array, " all"]  # nu times the distinct squared roots, plus the squared innovations
    belief: Belief | None  # with hidden factors; `scaled` and `squares` then hold the factors' part too


class _Offers(NamedTuple):
    """The roots among which each particle chooses. The fresh one comes last."""

    roots: Float[Array, "offers all"]
    weights: Float[Array, "offers all"]  # their prior masses, or prior over proposal


def log_densities(
    seed: Seed,
    rows: Rows,
    whitener: Float[Array, "p p"],
    divisors: Divisors | None,
    members: UInt64[Array, " size"],
    loadings: Float[Array, "factor p"] | None = None,
) -> Float[Array, " n"]:
    """Logs of unbiased estimates, but for the factors 1 - eps. `members` numbers the particles of a row."""
    p, n = rows.exact.shape
    size = len(members)

    def visit(j: Index, loop: tuple[_Particles, Array]) -> tuple[_Particles, Array]:
        cells = jax.tree.map(lambda part: jnp.repeat(take(part, j, part.ndim - 2), size, axis=-1), rows)
        particles, log_weights = _extend(
            random.fold_in(seed, j), loop[0], j, cells, take(whitener, j), divisors, loadings
        )
        return particles, loop[1] + log_weights

    def visit_some(number: Index, loop: tuple[_Particles, Array]) -> tuple[_Particles, Array]:
        resample_seed, scale_seed = random.split(random.fold_in(seed, p + number))
        first = number * CELLS_PER_RESAMPLING
        last = jnp.minimum(first + CELLS_PER_RESAMPLING, p)
        particles, log_weights = lax.fori_loop(first, last, visit, (loop[0], jnp.zeros(n * size)))
        log_weights = log_weights.reshape(n, size)
        log_totals = logsumexp(log_weights, axis=1)
        kept = apart(_resample, resample_seed, jnp.exp(log_weights - log_totals[:, None]))
        particles = jax.tree.map(lambda part: take(part, kept, part.ndim - 1), particles)
        if divisors is not None:
            particles = _rescale(scale_seed, particles)
        return particles, loop[1] + log_totals - np.log(size)

    belief = None if loadings is None else Belief.prior(len(loadings), n * size)
    zeros = jnp.zeros(n * size)
    start = _Particles(jnp.ones((p, n * size)), jnp.zeros((p, n * size)), zeros, zeros, belief)
    return lax.fori_loop(
        np.int32(0), np.int32(-(-p // CELLS_PER_RESAMPLING)), visit_some, (start, jnp.zeros(n))
    )[1]


def log_densities_row_by_row(seed: Seed, rows: Rows, *others: Any) -> Float[Array, " n"]:
    """`log_densities` with the same random numbers for every row, so that no row's depends on its place."""
    alone = jax.tree.map(lambda part: jnp.moveaxis(part, -1, 0)[..., None], rows)
    return lax.map(lambda row: log_densities(seed, row, *others)[0], alone)


def _extend(
    seed: Seed,
    particles: _Particles,
    j: Index,
    cells: Rows,
    whitener: Float[Array, " p"],
    divisors: Divisors | None,
    loadings: Float[Array, "factor p"] | None,
) -> tuple[_Particles, Float[Array, " all"]]:
    """Visit cell j, whose row of W is `whitener`. Also return the log weights."""
    offer_seed, choice_seed, side_seed, value_seed = random.split(seed, 4)
    plain_own = take(whitener, j)
    plain_offset = whitener @ particles.scaled
    belief = particles.belief
    if loadings is not None:
        earlier = loadings * jnp.where(jnp.arange(len(whitener)) < j, whitener, 0.0)
        coefficients = Coefficients(earlier @ particles.roots, plain_own * take(loadings, j, 1)[:, None])

    def standardizer(roots: Array) -> tuple[Array, Array]:
        """The a and b for which a x_j + b is standard normal, given the earlier cells and such a root."""
        if belief is None:
            return plain_own, plain_offset
        mean, spread = belief.forecast(coefficients, roots)
        return plain_own / spread, (plain_offset - mean) / spread

    is_exact = ~jnp.isnan(cells.exact)
    residual = jnp.nan_to_num(cells.exact)
    offers = _Offers(*jnp.ones((2, 1, len(residual))))
    if divisors is not None:
        own, offset = standardizer(offers.roots[0])
        column = RecordLikelihood(residual, -offset / own, own**2, cells.log_floors)
        offers = apart(_offer, offer_seed, particles.roots, j, column, divisors)

    own, offset = standardizer(offers.roots)

    # A missing cell counts as one that is replaced for certain.
    is_bounded = (
        jnp.zeros_like(is_exact) if cells.bounds is None else ~is_exact & jnp.isfinite(cells.bounds).any(0)
    )
    log_floor = jnp.where(is_exact, cells.log_floors, jnp.where(is_bounded, -jnp.inf, 0.0))
    exponents = jnp.log(own) - LOG_ROOT_TWO_PI - (own * residual * offers.roots + offset) ** 2 / 2
    exponents = jnp.where(is_exact, exponents, -jnp.inf)
    if cells.bounds is not None:
        low, high = (own * bound * offers.roots + offset for bound in cells.bounds)
        masses = lax.cond(is_bounded.any(), lambda: log_mass(low, high), lambda: exponents)
        exponents = jnp.where(is_bounded, masses, exponents)
    exponents = apart(lambda: jnp.where(offers.weights > 0, exponents, -jnp.inf))
    top = apart(lambda: jnp.maximum(exponents.max(0), jnp.maximum(log_floor, NO_WEIGHT)))
    floor = apart(lambda: jnp.exp(log_floor - top))
    kept = apart(lambda: jnp.where(is_exact, offers.roots, 1.0) * jnp.exp(exponents - top))
    total, root, chosen_kept, is_fresh = apart(_choose, choice_seed, offers, kept, floor)

    own, offset = standardizer(root)
    is_free = random.uniform(side_seed, root.shape) * (chosen_kept + floor) < floor
    innovation = jnp.where(is_free, random.normal(value_seed, root.shape), own * residual * root + offset)
    if cells.bounds is not None:
        within = partial(truncated_normal, value_seed, *(own * cells.bounds * root + offset))
        innovation = jnp.where(is_bounded, lax.cond(is_bounded.any(), within, lambda: offset), innovation)
    innovation = apart(lambda: innovation)
    nu = 0.0 if divisors is None else divisors.nu
    scaled = (innovation - offset) / own
    if belief is not None:
        innovation = plain_own * scaled + plain_offset
        belief = belief.given(coefficients.at(root), innovation)
    extended = _Particles(
        put(particles.roots, j, root),
        put(particles.scaled, j, scaled),
        particles.freedom + nu * is_fresh + 1,
        particles.squares + nu * is_fresh * root**2 + innovation**2,
        belief,
    )
    return extended, top + quick_log(total)


def _offer(
    seed: Seed, roots: Float[Array, "p all"], j: Index, column: RecordLikelihood, divisors: Divisors
) -> _Offers:
    """Each earlier cell's root has the probability 1 / (j + alpha). Evenly spaced ones stand for all."""
    donor_seed, fresh_seed = random.split(seed)
    nu, alpha = divisors
    places = jnp.arange(NUM_DONORS)[:, None] + random.uniform(donor_seed, column.residual.shape)
    donors = look_up(roots, (places * j / NUM_DONORS).astype(jnp.int32))
    joining = jnp.where(j > 0, j / (j + alpha), 0.0)
    proposal = apart(FreshRoots.of, column, nu)
    log_root = apart(lambda: jnp.clip(proposal.draw(fresh_seed), -600.0, 300.0))  # the prior is 0 beyond
    fresh = jnp.exp(log_root)
    prior = jnp.exp(log_root_constant(nu) + nu * (log_root - fresh**2 / 2))
    weights = [
        jnp.full_like(donors, joining / NUM_DONORS),
        ((1 - joining) * prior / proposal.density(log_root))[None],
    ]
    return _Offers(jnp.concatenate([donors, fresh[None]]), jnp.concatenate(weights))


def _choose(
    seed: Seed, offers: _Offers, kept: Float[Array, "offers all"], floor: Float[Array, " all"]
) -> tuple[Array, Array, Array, Array]:
    """The total weight. Then the root that is taken, its part of `kept`, and whether it is the fresh one."""
    weights = offers.weights * (kept + floor)
    running = jnp.stack([row_sum(weights[: place + 1]) for place in range(len(weights))])
    passed = running > random.uniform(seed, floor.shape) * running[-1]
    root = first_where(passed, offers.roots, 1.0)
    return jnp.maximum(running[-1], 1e-300), root, first_where(passed, kept, 1.0), ~passed[:-1].any(0)


def _resample(seed: Seed, weights: Float[Array, "n size"]) -> Array:
    """Systematic resampling within each row. Return the places of the survivors among all particles."""
    n, size = weights.shape
    marks = jnp.cumsum(weights, axis=1) * size - random.uniform(seed, (n, 1))
    firsts = jnp.clip(jnp.ceil(marks[:, :-1]), 0, size).astype(jnp.int32)  # of each later particle's copies
    steps = jnp.zeros((n, size + 1), jnp.int32).at[jnp.arange(n)[:, None], firsts].add(1)
    return (jnp.cumsum(steps[:, :size], axis=1) + size * jnp.arange(n)[:, None]).ravel().astype(jnp.int32)


def _rescale(seed: Seed, particles: _Particles) -> _Particles:
    """Multiply all of a particle's roots by one factor, drawn from its conditional as in `scale_rows`.

    Without this, a root that many cells share would stay as it was guessed from the first of them.
    """
    belief = particles.belief
    old = particles.squares
    if belief is not None:
        seed, score_seed = random.split(seed)
        old += belief.change_in_squares(score_seed)
    new = 2 * random.gamma(seed, jnp.maximum(particles.freedom / 2, 1.0))
    factor = apart(lambda: jnp.sqrt(jnp.where(particles.freedom >= 2, new / old, 1.0)))
    return _Particles(
        particles.roots * factor,
        particles.scaled * factor,
        particles.freedom,
        particles.squares * factor**2,
        None if belief is None else belief.with_roots_times(factor),
    )
