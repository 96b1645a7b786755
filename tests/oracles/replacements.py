"""The density of replacements, draws from it, and rows summed over every set of replaced cells."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from dirichlet_t.core.replacements import BIN_EDGES, CONCENTRATION, FIXED_PART

EDGES = np.array([-np.inf, *BIN_EDGES, np.inf])
PARTS = stats.norm(), stats.cauchy(0, 3)
LEVELS = np.array([part.cdf(EDGES) for part in PARTS])
MASSES = np.diff(LEVELS).mean(0)
MIDDLE = len(MASSES) // 2


def draw_weights(rng, count):
    return rng.dirichlet(CONCENTRATION * MASSES, count)


def density(z, weights):
    """(draw, *z.shape), for weights of shape (draw, bin)."""
    place = np.digitize(z, BIN_EDGES)
    whole = weights[:, MIDDLE].reshape(-1, *[1] * z.ndim)
    learned = whole + (place != MIDDLE) * weights[:, place] / MASSES[place]
    return sum(part.pdf(z) for part in PARTS) / 2 * (FIXED_PART + (1 - FIXED_PART) * learned)


def draw_records(key, weights, shape):
    """By composition: a source, then the normal or the Cauchy, then a quantile within the source's range."""
    fixed, heavy, level = jax.random.uniform(key, (3, *shape))
    source = jax.random.choice(jax.random.fold_in(key, 1), len(MASSES), shape, p=weights)
    anywhere = (fixed < FIXED_PART) | (source == MIDDLE)
    low, high = (jnp.where(anywhere, end, jnp.asarray(LEVELS)[:, source + end]) for end in (0, 1))
    normal, cauchy = low + level * (high - low)
    is_heavy = heavy * (high - low).sum(0) < (high - low)[1]
    return jnp.where(is_heavy, 3 * jnp.tan(jnp.pi * (cauchy - 0.5)), jax.scipy.special.ndtri(normal))


def enumerate_row(residual, covariance, tau, share, floors):
    """For each draw of the parameters: the row's density, and each cell's probability of being replaced.

    `floors` is h at each record, (draw, p). A missing cell is NaN.
    """
    seen, total, replaced = ~np.isnan(residual), 0.0, np.zeros(tau.shape)
    for mask in map(np.array, itertools.product([False, True], repeat=len(seen))):
        if (mask & ~seen).any():
            continue
        kept = np.flatnonzero(seen & ~mask)
        x, block = (np.sqrt(tau) * residual)[:, kept], covariance[:, kept][:, :, kept]
        distance = (x * np.linalg.solve(block, x[..., None])[..., 0]).sum(1)
        term = np.exp(-distance / 2) * np.sqrt(np.prod(tau[:, kept] / (2 * np.pi), 1) / np.linalg.det(block))
        term *= (1 - share) ** len(kept) * np.prod((np.reshape(share, (-1, 1)) * floors)[:, mask], 1)
        total, replaced = total + term, replaced + term[:, None] * mask
    return total, replaced / total[:, None]
