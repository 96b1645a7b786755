"""Draws from the posterior predictive distribution."""

from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from dirichlet_t import arguments
from dirichlet_t.core.replacements import draw_scores
from dirichlet_t.likelihoods import Likelihood
from dirichlet_t.prediction.records import as_records
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.networks import by_network
from dirichlet_t.summaries.snapshots import Snapshot

LARGEST_SEED = 2**63 - 1


def sample_predictive(
    contents: Contents, num_draws: int, given: Any, seed: int, replaced: bool
) -> pd.DataFrame:
    """`given` is what the user says of the new rows' design, or None."""
    num_draws = arguments.whole_number("num_draws", num_draws, 1)
    with jax.enable_x64(True):
        key = jax.random.key(arguments.whole_number("seed", seed, 0, LARGEST_SEED))
        generator = np.random.default_rng(seed)
        chosen = generator.permutation(snapshots.evenly_spaced(contents.snapshots, LARGEST_SEED))[:num_draws]
        each = -(-num_draws // len(chosen))  # equal shares, so that one compilation serves them all
        places = generator.permutation(each * len(chosen)).reshape(-1, each)
        regressors = contents.description.simulated_regressors(given, num_draws, generator)
        all_regressors = regressors and regressors.take(np.arange(places.size) % num_draws)
        rows, means = np.empty((2, places.size, len(contents.columns)))
        for own, positions in by_network(contents, all_regressors, places.size):
            is_own = np.isin(places, positions)
            for index, draw in enumerate(snapshots.unpack(own.snapshots, chosen)):
                if not is_own[index].any():
                    continue
                distribution = _distribution(own.likelihood, draw)
                block = np.array(_sample(distribution, jax.random.fold_in(key, index), each))
                block = with_patterns(generator, own, draw, block)
                location = draw.location(all_regressors and all_regressors.take(places[index]))
                block += location
                if draw.loadings is not None:
                    block += generator.normal(size=(each, len(draw.loadings))) @ draw.loadings
                block = with_replacements(generator, own, draw, block) if replaced else block
                rows[places[index, is_own[index]]] = block[is_own[index]]
                means[places[index, is_own[index]]] = np.broadcast_to(location, block.shape)[is_own[index]]
    records = as_records(contents, rows[:num_draws], means[:num_draws], generator)
    return pd.DataFrame(records, columns=contents.columns.copy(deep=True))


def pattern_shares(contents: Contents, patterns: snapshots.Patterns) -> np.ndarray:
    """The chance that a new row joins each pattern, and last that it starts its own."""
    usable: Any = slice(None) if contents.regressors is None else contents.regressors.usable
    if "all_usable" in contents.snapshots:
        usable = contents.snapshots["all_usable"].values
    weights = np.append(
        np.bincount(patterns.of_row[usable], minlength=len(patterns.roots)), patterns.row_alpha
    )
    return weights / weights.sum()


def with_patterns(
    generator: np.random.Generator, contents: Contents, draw: Snapshot, residuals: np.ndarray
) -> np.ndarray:
    """`residuals` are those of rows that start a pattern. Most join one instead."""
    if draw.patterns is None:
        return residuals
    shares = pattern_shares(contents, draw.patterns)
    chosen = generator.choice(len(shares), len(residuals), p=shares)
    roots = np.vstack([draw.patterns.roots, 1 / draw.patterns.typical_roots])
    normal = solve_triangular(
        np.linalg.cholesky(draw.precision).T, generator.normal(size=residuals.T.shape)
    ).T
    return np.where((chosen == len(shares) - 1)[:, None], residuals, normal) / roots[chosen]


def with_replacements(
    generator: np.random.Generator, contents: Contents, draw: Snapshot, latent: np.ndarray
) -> np.ndarray:
    if draw.replacement_weights is not None:
        center, spread = snapshots.replacement_scaling(contents.snapshots)
        measured = contents.margins.measured
        rows, columns = np.nonzero((generator.random(latent.shape) < draw.replaced) & measured)
        scores = draw_scores(generator, draw.replacement_weights, len(rows))
        latent[rows, columns] = center[columns] + spread[columns] * scores
    return latent


@partial(jax.jit, static_argnames="size")
def _sample(distribution: Any, key: jax.Array, size: int) -> jax.Array:
    return distribution.sample(key, (size,))


def scale_matrix(draw: Snapshot) -> np.ndarray:
    return cho_solve(cho_factor(draw.precision), np.eye(len(draw.mean)))


def _distribution(likelihood: Likelihood, draw: Snapshot) -> Any:
    """Of a row's residuals."""
    scale_tril = np.linalg.cholesky(scale_matrix(draw))
    return likelihood.divisors.row_distribution(
        {"nu": draw.nu, "alpha": draw.alpha}, 0 * draw.mean, scale_tril
    )
