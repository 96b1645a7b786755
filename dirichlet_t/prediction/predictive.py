"""The posterior predictive distribution: draws from it, and its density at rows that were held out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import logit, logsumexp

from dirichlet_t import arguments
from dirichlet_t.core.replacements import Records, draw_scores
from dirichlet_t.distributions import boxes
from dirichlet_t.distributions.densities import spherical_t_log_prob
from dirichlet_t.likelihoods import LIKELIHOODS, Likelihood
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.snapshots import Snapshot
from dirichlet_t.tables.description import NewRows
from dirichlet_t.tables.margins.kinds import Latent

_NUM_DRAWS_WITHOUT_CLOSED_FORM = 100
_NUM_BATCHES = 10
_MOST_PATTERNS = 16  # under one draw. Of more, so many are picked at random.
_NORMAL = next(entry for entry in LIKELIHOODS.values() if not entry.has_divisors)
_LARGEST_SEED = 2**63 - 1


@dataclass(frozen=True, eq=False)
class PredictiveDensity:
    """The log posterior predictive density of held-out rows, in the data's units. Higher is better.

    An ordinal cell, or one at a floor or a ceiling, contributes its probability.

    Attributes:
        total: The sum over rows. In a series, a row that lacks a past is left out, here and in `rows`.
        mcse: The Monte Carlo standard error of `total`. It says nothing of how another sample would score.
        rows: The `log_density` and `mcse` of each row.
    """

    total: float
    mcse: float
    rows: pd.DataFrame = field(repr=False)


def log_predictive_density(
    contents: Contents, stream: Iterable[NewRows], seed: int, num_draws: int | None, num_particles: int
) -> PredictiveDensity:
    rows = NewRows.joined(list(stream))
    if rows.regressors is not None:
        rows = rows.take(rows.regressors.usable)
    records, censoring, _, regressors = rows
    labels = rows.labels
    latent = contents.margins.latent(records, censoring, new=True)
    exact = latent.lower == latent.upper
    replaceable = _replaceable_records(contents, latent)
    boxed = (~exact & ~np.isnan(latent.values)).any(axis=1) | (replaceable is not None)
    size = arguments.whole_number("num_particles", num_particles, 16)
    chosen = _evenly_spaced(
        contents, num_draws, simulated=boxed.any() or not contents.likelihood.is_elliptical
    )
    logs = np.full((len(chosen), len(labels)), -np.inf)
    missing = _missing_patterns(latent.values[~boxed])
    with jax.enable_x64(True):
        key = _key(seed)
        generator = np.random.default_rng(seed)
        for index, draw in enumerate(snapshots.unpack(contents.snapshots, chosen)):
            weights: Any = draw.replacement_weights
            floors = (
                None
                if replaceable is None
                else logit(draw.replaced) + np.asarray(replaceable.log_density(weights)).T
            )
            for number, (share, likelihood, root) in enumerate(_components(contents, draw, generator)):
                scaled = Latent(*((part - draw.location(regressors)) * root for part in latent))
                keys = (jax.random.fold_in(key, (2 * number + box) * len(chosen) + index) for box in (0, 1))
                found = np.empty(len(labels))
                found[~boxed] = _plain_log_densities(
                    next(keys), likelihood, draw, scaled.values[~boxed], missing, size
                )
                if boxed.any():
                    bounds = (scaled.lower[boxed], scaled.upper[boxed])
                    lifted = None if floors is None else floors - np.log(root)
                    found[boxed] = _box_log_densities(next(keys), likelihood, draw, bounds, size, lifted)
                logs[index] = np.logaddexp(logs[index], np.log(share) + found + exact @ np.log(root))
            if replaceable is not None:
                logs[index] += np.log1p(-draw.replaced) * (
                    ~np.isnan(latent.values) @ (1.0 * contents.margins.at_risk)
                )
    return _average(logs + contents.margins.log_jacobian(records, exact), labels)


def sample_predictive(contents: Contents, num_draws: int, given: Any, seed: int) -> pd.DataFrame:
    """`given` is what the user says of the new rows' design, or None."""
    num_draws = arguments.whole_number("num_draws", num_draws, 1)
    with jax.enable_x64(True):
        key = _key(seed)
        generator = np.random.default_rng(seed)
        chosen = generator.permutation(_evenly_spaced(contents, None, simulated=False))[:num_draws]
        each = -(-num_draws // len(chosen))  # equal shares, so that one compilation serves them all
        places = generator.permutation(each * len(chosen)).reshape(-1, each)
        regressors = contents.description.simulated_regressors(given, num_draws, generator)
        rows = np.empty((places.size, len(contents.columns)))
        for index, draw in enumerate(snapshots.unpack(contents.snapshots, chosen)):
            block = np.array(
                _sample(_distribution(contents.likelihood, draw), jax.random.fold_in(key, index), each)
            )
            block = _with_patterns(generator, contents, draw, block)
            block += draw.location(regressors and regressors.take(places[index] % num_draws))
            rows[places[index]] = _with_replacements(generator, contents, draw, block)
    with np.errstate(over="ignore"):  # a wild value in a logged column can pass the largest float
        records = np.nan_to_num(contents.margins.recorded(rows[:num_draws]))
    return pd.DataFrame(records, columns=contents.columns.copy(deep=True))


def _pattern_shares(contents: Contents, patterns: snapshots.Patterns) -> np.ndarray:
    """The chance that a new row joins each pattern, and last that it starts its own."""
    usable = slice(None) if contents.regressors is None else contents.regressors.usable
    weights = np.append(
        np.bincount(patterns.of_row[usable], minlength=len(patterns.roots)), patterns.row_alpha
    )
    return weights / weights.sum()


def _components(
    contents: Contents, draw: Snapshot, generator: np.random.Generator
) -> Iterator[tuple[float, Likelihood, np.ndarray]]:
    """A new row's density is a mixture. In each part, its residuals times a root follow a likelihood."""
    if draw.patterns is None:
        yield 1.0, contents.likelihood, np.ones(len(draw.mean))
        return
    *shares, new = _pattern_shares(contents, draw.patterns)
    yield new, contents.likelihood, 1 / draw.patterns.typical_roots
    weights = np.array(shares)
    if len(weights) > _MOST_PATTERNS:
        points = (generator.random() + np.arange(_MOST_PATTERNS)) / _MOST_PATTERNS
        weights = (
            np.bincount(np.searchsorted(np.cumsum(weights), points * weights.sum()))
            * (1 - new)
            / _MOST_PATTERNS
        )
    for number in np.flatnonzero(weights):
        yield weights[number], _NORMAL, draw.patterns.roots[number]


def _with_patterns(
    generator: np.random.Generator, contents: Contents, draw: Snapshot, residuals: np.ndarray
) -> np.ndarray:
    """`residuals` are those of rows that start a pattern. Most join one instead."""
    if draw.patterns is None:
        return residuals
    shares = _pattern_shares(contents, draw.patterns)
    chosen = generator.choice(len(shares), len(residuals), p=shares)
    roots = np.vstack([draw.patterns.roots, 1 / draw.patterns.typical_roots])
    normal = solve_triangular(
        np.linalg.cholesky(draw.precision).T, generator.normal(size=residuals.T.shape)
    ).T
    return np.where((chosen == len(shares) - 1)[:, None], residuals, normal) / roots[chosen]


def _plain_log_densities(
    key: jax.Array,
    likelihood: Likelihood,
    draw: Snapshot,
    residuals: np.ndarray,
    missing: list[Any],
    size: int,
) -> Any:
    if likelihood.is_elliptical or not len(residuals):
        return _exact_log_densities(
            draw if likelihood.has_divisors else draw._replace(nu=np.inf), residuals, missing
        )
    return _distribution(likelihood, draw).estimate_log_prob(key, residuals, num_samples=size).estimate


def _replaceable_records(contents: Contents, latent: Any) -> Records | None:
    if not snapshots.has_replacements(contents.snapshots):
        return None
    scaling: Any = snapshots.replacement_scaling(contents.snapshots)
    return Records.of(latent.values.T, scaling[0], scaling[1], (latent.lower == latent.upper).T)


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
    """Of a row's residuals."""
    scale_tril = np.linalg.cholesky(_scale_matrix(draw))
    return likelihood.divisors.row_distribution(
        {"nu": draw.nu, "alpha": draw.alpha}, 0 * draw.mean, scale_tril
    )


def _box_log_densities(
    key: jax.Array,
    likelihood: Likelihood,
    draw: Snapshot,
    bounds: tuple[np.ndarray, np.ndarray],
    size: int,
    floors: Any,
) -> jax.Array:
    nu = draw.nu if likelihood.has_divisors else None
    alpha = draw.alpha if likelihood.has_clusters else None
    scale_tril = np.linalg.cholesky(_scale_matrix(draw))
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
            white = solve_triangular(factor, values[np.ix_(rows, seen)].T, lower=True)
            distance[rows] = np.sum(white**2, 0)
            log_det[rows] = np.log(np.diag(factor)).sum()
            dimension[rows] = len(seen)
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
