"""Tables like the fitted one, with its covariates, its past and its missing cells, drawn from the model."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from dirichlet_t.prediction.predictive import with_patterns, with_replacements
from dirichlet_t.prediction.records import as_records
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.networks import by_network
from dirichlet_t.summaries.snapshots import Snapshot


def replicates(
    contents: Contents, count: int, generator: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Under each of so many posterior draws: the records of a replicate, and its rows' latent means."""
    data, regressors = contents["data"], contents.regressors
    chosen = generator.permutation(np.resize(snapshots.evenly_spaced(contents.snapshots, count), count))
    parts = list(by_network(contents, regressors, len(data)))
    for draws in zip(*(snapshots.unpack(own.snapshots, chosen) for own, _ in parts), strict=True):
        latent, means = np.empty((2, *data.shape))
        for (own, rows), draw in zip(parts, draws, strict=True):
            means[rows] = draw.location(regressors and regressors.take(rows))
            latent[rows] = latent_rows(own, draw, means[rows], generator)
        yield np.where(np.isnan(data), np.nan, as_records(contents, latent, means, generator)), means


def latent_rows(
    contents: Contents, draw: Snapshot, means: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """A row for each of the (n, p) `means`."""
    n, p = means.shape
    normal = solve_triangular(np.linalg.cholesky(draw.precision).T, generator.normal(size=(p, n))).T
    hyper = {"nu": draw.nu, "alpha": draw.alpha}
    divisors = contents.likelihood.of_lone_row.divisors.simulate(generator, hyper, n, p)
    rows = means + with_patterns(generator, contents, draw, normal / np.sqrt(divisors))
    if draw.loadings is not None:
        rows += generator.normal(size=(n, len(draw.loadings))) @ draw.loadings
    return with_replacements(generator, contents, draw, rows)
