"""The posterior predictive distribution: draws from it, and its density at rows that were held out."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import logit, logsumexp

from dirichlet_t import arguments
from dirichlet_t.distributions import boxes
from dirichlet_t.distributions.densities import spherical_t_log_prob
from dirichlet_t.likelihoods import Likelihood
from dirichlet_t.model.suspects import Suspects, draw_scores
from dirichlet_t.results import snapshots
from dirichlet_t.results.contents import Contents
from dirichlet_t.results.new_rows import match_columns
from dirichlet_t.results.snapshots import Snapshot

_NUM_DRAWS_WITHOUT_CLOSED_FORM = 100
_NUM_BATCHES = 10
_LARGEST_SEED = 2**63 - 1


@dataclass(frozen=True, eq=False)
class PredictiveDensity:
    """The log posterior predictive density of held-out rows, in the data's units. Higher is better.

    An ordinal cell, or one at a floor or a ceiling, contributes its probability.

    Attributes:
        total: The sum over rows.
        mcse: The Monte Carlo standard error of `total`. It says nothing of how another sample would score.
        rows: The `log_density` and `mcse` of each row.
    """

    total: float
    mcse: float
    rows: pd.DataFrame = field(repr=False)


def log_predictive_density(
    contents: Contents, new_data: Any, seed: int, num_draws: int | None, num_particles: int
) -> PredictiveDensity:
    table = match_columns(new_data, contents.columns, contents.margins)
    latent = contents.margins.latent(table.to_numpy(), new=True)
    exact = latent.lower == latent.upper
    boxed = (~exact & ~np.isnan(latent.values)).any(axis=1)
    suspects = _suspects(contents, latent)
    boxed |= suspects is not None
    num_particles = arguments.whole_number("num_particles", num_particles, 16)
    chosen = _evenly_spaced(
        contents, num_draws, simulated=boxed.any() or not contents.likelihood.is_elliptical
    )
    plain, logs = latent.values[~boxed], np.empty((len(chosen), len(table)))
    patterns = _missing_patterns(plain)
    with jax.enable_x64(True):
        key = _key(seed)
        for index, draw in enumerate(snapshots.unpack(contents.snapshots, chosen)):
            if boxed.any():
                bounds = latent.lower[boxed] - draw.mean, latent.upper[boxed] - draw.mean
                box_key = jax.random.fold_in(key, len(chosen) + index)
                logs[index, boxed] = _box_log_densities(
                    box_key, contents.likelihood, draw, bounds, num_particles, suspects
                )
            if contents.likelihood.is_elliptical:
                logs[index, ~boxed] = _exact_log_densities(draw, plain, patterns)
            elif len(plain):
                logs[index, ~boxed] = (
                    _distribution(contents.likelihood, draw)
                    .estimate_log_prob(jax.random.fold_in(key, index), plain, num_samples=num_particles)
                    .estimate
                )
            if suspects is not None:
                logs[index] += np.log1p(-draw.replaced) * (
                    ~np.isnan(latent.values) @ (1.0 * contents.margins.at_risk)
                )
    return _average(logs + contents.margins.log_jacobian(table.to_numpy(), exact), table.index)


def sample_predictive(contents: Contents, num_draws: int, seed: int) -> pd.DataFrame:
    num_draws = arguments.whole_number("num_draws", num_draws, 1)
    with jax.enable_x64(True):
        key, generator = _key(seed), np.random.default_rng(seed)
        chosen = generator.permutation(_evenly_spaced(contents, None, simulated=False))[:num_draws]
        each = -(-num_draws // len(chosen))  # equal shares, so that one compilation serves them all
        blocks = []
        for index, draw in enumerate(snapshots.unpack(contents.snapshots, chosen)):
            block = _sample(_distribution(contents.likelihood, draw), jax.random.fold_in(key, index), each)
            blocks.append(_with_replacements(generator, contents, draw, np.array(block)))
    rows = generator.permutation(np.concatenate(blocks))[:num_draws]
    return pd.DataFrame(contents.margins.recorded(rows), columns=contents.columns.copy(deep=True))


def _suspects(contents: Contents, latent: Any) -> Suspects | None:
    if not snapshots.has_replacements(contents.snapshots):
        return None
    scaling: Any = snapshots.replacement_scaling(contents.snapshots)
    return Suspects.of(latent.values.T, scaling[0], scaling[1], (latent.lower == latent.upper).T)


def _with_replacements(
    generator: np.random.Generator, contents: Contents, draw: Snapshot, latent: np.ndarray
) -> np.ndarray:
    if draw.replacement_weights is not None:
        center, spread = snapshots.replacement_scaling(contents.snapshots)
        measured = contents.margins.kinds != "ordinal"
        rows, columns = np.nonzero((generator.random(latent.shape) < draw.replaced) & measured)
        scores = draw_scores(generator, draw.replacement_weights, len(rows))
        latent[rows, columns] = center[columns] + spread[columns] * scores
    return latent


@partial(jax.jit, static_argnames="size")
def _sample(distribution: Any, key: jax.Array, size: int) -> jax.Array:
    return distribution.sample(key, (size,))


def _key(seed: int) -> jax.Array:
    return jax.random.key(arguments.whole_number("seed", seed, 0, _LARGEST_SEED))


def _evenly_spaced(contents: Contents, num_draws: int | None, simulated: bool) -> np.ndarray:
    if num_draws is None:
        num_draws = (
            _NUM_DRAWS_WITHOUT_CLOSED_FORM if simulated else max(1, snapshots.count(contents.snapshots))
        )
    return snapshots.evenly_spaced(contents.snapshots, arguments.whole_number("num_draws", num_draws, 1))


def _scale_matrix(draw: Snapshot) -> np.ndarray:
    return cho_solve(cho_factor(draw.precision), np.eye(len(draw.mean)))


def _distribution(likelihood: Likelihood, draw: Snapshot) -> Any:
    scale_tril = np.linalg.cholesky(_scale_matrix(draw))
    return likelihood.divisors.row_distribution({"nu": draw.nu, "alpha": draw.alpha}, draw.mean, scale_tril)


def _box_log_densities(
    key: jax.Array,
    likelihood: Likelihood,
    draw: Snapshot,
    bounds: tuple[np.ndarray, np.ndarray],
    size: int,
    suspects: Suspects | None,
) -> jax.Array:
    nu, alpha = draw.nu if likelihood.has_divisors else None, draw.alpha if likelihood.has_clusters else None
    scale_tril = np.linalg.cholesky(_scale_matrix(draw))
    floors = (
        None if suspects is None else logit(draw.replaced) + suspects.log_density(draw.replacement_weights).T
    )  # type: ignore[arg-type]
    return boxes.estimate_rows(key, bounds, scale_tril, nu, alpha, likelihood.is_elliptical, size, floors)


def _missing_patterns(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each set of observed columns, the positions of its rows and of those columns."""
    patterns, groups = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    return [(np.flatnonzero(groups == index), np.flatnonzero(seen)) for index, seen in enumerate(patterns)]


def _exact_log_densities(
    draw: Snapshot, values: np.ndarray, patterns: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """A margin of a normal or a classical t is of the same family, with a block of the same scale matrix."""
    scale_matrix = _scale_matrix(draw)
    distance, log_det, dimension = np.zeros((3, len(values)))
    for rows, seen in patterns:
        if len(seen):
            factor = np.linalg.cholesky(scale_matrix[np.ix_(seen, seen)])
            white = solve_triangular(factor, (values[np.ix_(rows, seen)] - draw.mean[seen]).T, lower=True)
            distance[rows], log_det[rows], dimension[rows] = (
                np.sum(white**2, 0),
                np.log(np.diag(factor)).sum(),
                len(seen),
            )
    if np.isinf(draw.nu):
        return -(distance + dimension * np.log(2 * np.pi)) / 2 - log_det
    return np.asarray(_spherical_t_log_prob(distance, draw.nu, dimension)) - log_det


_spherical_t_log_prob = jax.jit(spherical_t_log_prob)


def _average(logs: np.ndarray, rows: pd.Index) -> PredictiveDensity:
    """The log of the mean density over (draw, row) `logs`, with jackknife errors over stretches of draws.

    Leaving out whole stretches allows for correlation between successive draws, and between rows.
    """
    pooled = _log_mean_exp(logs)
    stretches = np.array_split(np.arange(len(logs)), min(_NUM_BATCHES, len(logs)))
    if len(stretches) > 1:
        without = np.array([_log_mean_exp(np.delete(logs, stretch, axis=0)) for stretch in stretches])
    else:
        without = np.full(logs.shape, np.nan)
    inflation = np.sqrt(len(stretches) - 1)
    return PredictiveDensity(
        total=float(pooled.sum()),
        mcse=float(inflation * without.sum(axis=1).std()),
        rows=pd.DataFrame({"log_density": pooled, "mcse": inflation * without.std(axis=0)}, index=rows),
    )


def _log_mean_exp(logs: np.ndarray) -> np.ndarray:
    return logsumexp(logs, axis=0) - np.log(len(logs))
