"""The posterior predictive density of rows that were held out."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from scipy.linalg import solve_triangular
from scipy.special import logit, logsumexp

from dirichlet_t import arguments
from dirichlet_t.compiling.executables import compiled, cpu_if_any
from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.core.replacements import Records
from dirichlet_t.distributions.densities import spherical_t_log_prob
from dirichlet_t.errors import InputError
from dirichlet_t.prediction import particles
from dirichlet_t.prediction.predictive import LARGEST_SEED, pattern_shares, scale_matrix
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.hidden_factors import has_factors
from dirichlet_t.summaries.networks import by_network
from dirichlet_t.summaries.snapshots import Snapshot
from dirichlet_t.tables.description import NewRows
from dirichlet_t.tables.margins.kinds import Latent

NUM_SIMULATED_DRAWS = 150
_NUM_BATCHES = 10
_MOST_PATTERNS = 16  # under one draw. Of more, so many are picked at random.
_PARTICLES_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class PredictiveDensity:
    """The log posterior predictive density of held-out rows, in the data's units. Higher is better.

    An ordinal cell, or one at a floor or a ceiling, contributes its probability. The density of the parts of
    a whole is that given their sum.

    Attributes:
        total: The sum over rows. In a series, a row that lacks a past is left out, here and in `rows`.
        mcse: The Monte Carlo standard error of `total`. It says nothing of how another sample would score.
        rows: The `log_density` and `mcse` of each row.
    """

    total: float
    mcse: float
    rows: pd.DataFrame = field(repr=False)


class _Component(NamedTuple):
    """A new row's density is a mixture. In each part, its residuals times `root` have these divisors."""

    share: float
    divisors: particles.Divisors | None
    root: np.ndarray


def log_predictive_density(
    contents: Contents,
    stream: Iterable[NewRows],
    seed: int,
    num_draws: int | None,
    num_particles: int = 32,
    progress_bar: bool = False,
    alone: bool = False,
) -> PredictiveDensity:
    """If rows are scored `alone`, all get the same random numbers, so that none depends on the others."""
    seed = arguments.whole_number("seed", seed, 0, LARGEST_SEED)
    rows = NewRows.joined(list(stream))
    if rows.regressors is not None:
        rows = rows.take(rows.regressors.usable)
        if rows.regressors is not None and (rows.regressors.level >= contents.snapshots.sizes["level"]).any():
            raise InputError(
                "Some rows belong to a subject whom the fit never saw. Its means would have to come from "
                "those same rows, which would flatter their density. Score later rows of the fitted subjects."
            )
    logs = log_densities(contents, rows, seed, num_draws, num_particles, progress_bar, alone)
    return _average(logs, rows.labels)


def log_densities(
    contents: Contents,
    rows: NewRows,
    seed: int,
    num_draws: int | None,
    num_particles: int,
    progress_bar: bool,
    alone: bool = False,
) -> np.ndarray:
    """(draw, row), in the data's units."""
    size = arguments.whole_number("num_particles", num_particles, 16)
    parts = list(by_network(contents, rows.regressors, len(rows.records)))
    scorers = [_Scorer(own, rows.take(positions), seed, size, alone) for own, positions in parts]
    order = np.argsort(np.concatenate([positions for _, positions in parts]))
    if num_draws is None:
        is_simulated = any(scorer.simulated.any() for scorer in scorers)
        num_draws = NUM_SIMULATED_DRAWS if is_simulated else max(1, snapshots.count(contents.snapshots))
    chosen = snapshots.evenly_spaced(contents.snapshots, arguments.whole_number("num_draws", num_draws, 1))

    def under_draw(index: int) -> np.ndarray:
        return np.concatenate([scorer.log_densities(index) for scorer in scorers])[order]

    console = Console(stderr=True)
    with worker_pool(os.cpu_count() or 1) as pool:
        scores = pool.map(under_draw, chosen)
        logs = list(
            track(scores, "scoring", len(chosen), console=console, transient=True, disable=not progress_bar)
        )
    exact = np.concatenate([scorer.exact for scorer in scorers])[order]
    return np.array(logs) + contents.margins.log_jacobian(rows.records, exact)


class _Scorer:
    """The densities of some rows on the latent scale. Those that have no closed form are `simulated`."""

    def __init__(self, contents: Contents, rows: NewRows, seed: int, size: int, alone: bool) -> None:
        self._alone = alone
        self._contents = contents
        self._regressors = rows.regressors
        self._seed = seed
        self._size = size
        self._device = cpu_if_any()
        self._latent = latent = contents.margins.latent(rows.records, rows.censoring, new=True)
        self.exact = latent.lower == latent.upper
        self._bounded = ~self.exact & ~np.isnan(latent.values)
        self._records = None
        if snapshots.has_replacements(contents.snapshots):
            values: Any = latent.values.T
            scaling: Any = snapshots.replacement_scaling(contents.snapshots)
            self._records = Records.of(values, scaling[0], scaling[1], self.exact.T)
        has_closed_form = contents.likelihood.is_elliptical and self._records is None
        if (
            has_factors(contents) or contents.margins.is_part.any()
        ):  # normal scores added to a t are no longer a t
            has_closed_form &= not contents.likelihood.has_divisors
        self.simulated = self._bounded.any(axis=1) | (not has_closed_form)
        self._missing = _missing_patterns(latent.values[~self.simulated])

    def log_densities(self, index: int) -> np.ndarray:
        """Under the snapshot of this number."""
        (draw,) = snapshots.unpack(self._contents.snapshots, [index])
        draw = draw.with_factor(self._contents.margins.size_loadings)
        generator = np.random.default_rng([self._seed, index])
        location = draw.location(self._regressors)
        parts = []
        with jax.enable_x64(True):
            log_floors, log_spared = self._replacement_terms(draw)
            for share, divisors, root in _components(self._contents, draw, generator):
                scaled = Latent(*((part - location) * root for part in self._latent))
                own = draw if draw.loadings is None else draw._replace(loadings=draw.loadings * root)
                found = np.empty(len(self.exact))
                if not self.simulated.all():
                    found[~self.simulated] = _closed_form(own, scaled.values[~self.simulated], self._missing)
                if self.simulated.any():
                    found[self.simulated] = self._simulate(
                        generator, own, divisors, scaled, log_floors - np.log(root)
                    )
                parts.append(np.log(share) + found + self.exact @ np.log(root))
        return logsumexp(parts, axis=0) + log_spared

    def _replacement_terms(self, draw: Snapshot) -> tuple[np.ndarray, Any]:
        """log F of each cell, and the log of each row's factors 1 - eps."""
        if self._records is None:
            return np.full(self.exact.shape, -np.inf), 0.0
        weights: Any = draw.replacement_weights
        num_at_risk = ~np.isnan(self._latent.values) @ (1.0 * self._contents.margins.at_risk)
        log_floors = logit(draw.replaced) + np.asarray(self._records.log_density(weights)).T
        return log_floors, np.log1p(-draw.replaced) * num_at_risk

    def _simulate(
        self,
        generator: np.random.Generator,
        draw: Snapshot,
        divisors: particles.Divisors | None,
        scaled: Latent,
        log_floors: np.ndarray,
    ) -> np.ndarray:
        """Each draw visits the variables in another order. Exact ones come first, since they say the most."""
        exact_shares = self._contents.margins.measured if self._alone else self.exact.mean(axis=0)
        order = np.argsort(generator.random(len(draw.mean)) - 2 * exact_shares)
        factor = np.linalg.cholesky(scale_matrix(draw)[np.ix_(order, order)])
        whitener = np.ascontiguousarray(solve_triangular(factor, np.eye(len(order)), lower=True))
        bounds = np.stack([scaled.lower.T, scaled.upper.T]) if self._bounded.any() else None
        tables: Any = np.where(self.exact, scaled.values, np.nan).T, log_floors.T, bounds
        positions = np.flatnonzero(self.simulated)
        count = max(1, _PARTICLES_AT_ONCE // self._size)
        loadings = None if draw.loadings is None else np.ascontiguousarray(draw.loadings[:, order])
        estimate = particles.log_densities_row_by_row if self._alone else particles.log_densities
        shared_seed = generator.integers(2**64, dtype=np.uint64) if self._alone else None
        found = []
        for batch in np.resize(positions, (-(-len(positions) // count), count)):  # the last is filled up
            rows = jax.tree.map(partial(_cells_at, order, batch), particles.Rows(*tables))
            seed = shared_seed or generator.integers(2**64, dtype=np.uint64)
            inputs = seed, rows, whitener, divisors, np.arange(self._size, dtype=np.uint64), loadings
            found.append(compiled(estimate, inputs, self._device)(*inputs))
        return np.concatenate(found)[: len(positions)]


def _cells_at(variables: np.ndarray, rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(table[..., variables[:, None], rows])


def _components(contents: Contents, draw: Snapshot, generator: np.random.Generator) -> Iterator[_Component]:
    likelihood = contents.likelihood
    alpha = draw.alpha if likelihood.has_clusters else 0.0 if likelihood.is_elliptical else np.inf
    values: Any = np.array([draw.nu, alpha])
    divisors = particles.Divisors(*values) if likelihood.has_divisors else None
    if draw.patterns is None:
        yield _Component(1.0, divisors, np.ones(len(draw.mean)))
        return
    *shares, new = pattern_shares(contents, draw.patterns)
    yield _Component(new, divisors, 1 / draw.patterns.typical_roots)
    weights = np.array(shares)
    if len(weights) > _MOST_PATTERNS:
        points = (generator.random() + np.arange(_MOST_PATTERNS)) / _MOST_PATTERNS
        counts = np.bincount(np.searchsorted(np.cumsum(weights), points * weights.sum()))
        weights = counts * (1 - new) / _MOST_PATTERNS
    for number in np.flatnonzero(weights):
        yield _Component(weights[number], None, draw.patterns.roots[number])


def _missing_patterns(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each set of observed columns, the positions of its rows and of those columns."""
    patterns, groups = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    return [(np.flatnonzero(groups == index), np.flatnonzero(seen)) for index, seen in enumerate(patterns)]


def _closed_form(
    draw: Snapshot, values: np.ndarray, patterns: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """A margin of a normal or a classical t is of the same family, with a block of the same scale matrix."""
    scale = scale_matrix(draw)
    if draw.loadings is not None:
        scale += draw.loadings.T @ draw.loadings
    distance, log_det, dimension = np.zeros((3, len(values)))
    for rows, seen in patterns:
        if len(seen):
            factor = np.linalg.cholesky(scale[np.ix_(seen, seen)])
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
