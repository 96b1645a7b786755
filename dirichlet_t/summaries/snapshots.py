"""Reading the thinned draws of Theta, which are kept as a diagonal and the nonzero entries above it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.tables.covariates.terms import Regressors

_PAIRS_AT_ONCE = 4096


class Coefficients(NamedTuple):
    levels: np.ndarray  # (levels, p)
    slopes: np.ndarray  # (q, p)
    lagged: csr_array  # (p, any number of sources)


class Patterns(NamedTuple):
    of_row: np.ndarray  # (n,)
    roots: np.ndarray  # (pattern, p)
    typical_roots: np.ndarray  # (p,) which Theta has taken in
    row_alpha: float


class Snapshot(NamedTuple):
    """One joint draw of the parameters of the likelihood."""

    mean: np.ndarray
    precision: np.ndarray
    nu: float
    alpha: float
    replaced: float = 0.0
    replacement_weights: np.ndarray | None = None
    coefficients: Coefficients | None = None
    patterns: Patterns | None = None

    def location(self, regressors: Regressors | None) -> np.ndarray:
        """The means of those rows, (n, p), or without covariates of any row, (p,)."""
        if regressors is None or self.coefficients is None:
            return self.mean
        levels, slopes, lagged = self.coefficients
        return (
            self.mean + levels[regressors.level] + regressors.values @ slopes + (lagged @ regressors.past.T).T
        )


def count(snapshots: xr.Dataset) -> int:
    return snapshots.sizes["snapshot"]


def evenly_spaced(snapshots: xr.Dataset, most: int) -> np.ndarray:
    """The numbers of so many draws, or of all if there are fewer."""
    if not (available := count(snapshots)):
        raise InputError("The run was too short to keep any draws of Theta. Run longer (num_samples).")
    size = min(available, most)
    return np.arange(size) * available // size


def interval(draws: np.ndarray, level: float) -> np.ndarray:
    """The ends of a central interval over the first axis."""
    tail = (1 - arguments.probability("level", level)) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=0)


def has_replacements(snapshots: xr.Dataset) -> bool:
    return "replaced" in snapshots


def replacement_scaling(snapshots: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the spread of the density of replacements."""
    return snapshots["replacement_center"].values, snapshots["replacement_spread"].values


def unpack(snapshots: xr.Dataset, chosen: Iterable[int], lags: int = 0) -> Iterator[Snapshot]:
    """The chosen draws, with one dense Theta in memory at a time."""
    owners, sources, targets, values = _entries(snapshots)
    mean, diagonal, nu, alpha = (snapshots[name].values for name in ("mean", "diagonal", "nu", "alpha"))
    ends = np.cumsum(snapshots["patterns"].values.max(axis=1) + 1) if "patterns" in snapshots else np.zeros(0)
    mixture = [snapshots[name].values for name in ("replaced", "replacement_weights") if name in snapshots]
    for index in chosen:
        own = np.flatnonzero(owners == index)
        precision = np.diag(diagonal[index].astype(float))
        precision[sources[own], targets[own]] = precision[targets[own], sources[own]] = values[own]
        draw = Snapshot(mean[index], precision, float(nu[index]), float(alpha[index]))
        if mixture:
            share, weights = (part[index] for part in mixture)
            draw = draw._replace(replaced=float(share), replacement_weights=weights)
        if "levels" in snapshots:
            draw = draw._replace(coefficients=_coefficients(snapshots, index, lags))
        if "pattern_roots" in snapshots:
            draw = draw._replace(patterns=_patterns(snapshots, index, ends))
        yield draw


def _coefficients(snapshots: xr.Dataset, index: int, lags: int) -> Coefficients:
    p, own = (
        snapshots.sizes["variable"],
        slice(*np.searchsorted(snapshots["lag_snapshot"].values, [index, index + 1])),
    )
    places = np.divmod(snapshots["lag_place"].values[own], max(1, lags * p))
    lagged = csr_array((snapshots["lag_value"].values[own], places), shape=(p, lags * p))
    return Coefficients(snapshots["levels"].values[index], snapshots["slopes"].values[index], lagged)


def _patterns(snapshots: xr.Dataset, index: int, ends: np.ndarray) -> Patterns:
    of_row, typical, row_alpha = (
        snapshots[name].values[index] for name in ("patterns", "typical_roots", "row_alpha")
    )
    roots = snapshots["pattern_roots"].values[ends[index] - of_row.max() - 1 : ends[index]]
    return Patterns(of_row, roots.astype(float), typical, float(row_alpha))


def partial_correlation_quantiles(
    snapshots: xr.Dataset, sources: np.ndarray, targets: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """(level, pair) quantiles for pairs above the diagonal. A draw without the edge counts as zero."""
    if count(snapshots) == 0:
        return np.full((len(levels), len(sources)), np.nan)
    draws = partial_correlations(snapshots)[sources * snapshots.sizes["variable"] + targets]
    quantiles = np.zeros((len(levels), len(sources)))
    ever_present = np.flatnonzero(np.diff(draws.indptr))
    for start in range(0, len(ever_present), _PAIRS_AT_ONCE):
        block = ever_present[start : start + _PAIRS_AT_ONCE]
        quantiles[:, block] = np.quantile(draws[block].toarray(), levels, axis=1)
    return quantiles


def partial_correlations(snapshots: xr.Dataset) -> csr_array:
    """(p * p, snapshot) draws of -Theta_jk / sqrt(Theta_jj Theta_kk), in row j * p + k."""
    owners, sources, targets, values = _entries(snapshots)
    roots = np.sqrt(snapshots["diagonal"].values)
    num_snapshots, p = roots.shape
    partial = -values / roots[owners, sources] / roots[owners, targets]
    return csr_array(
        (partial, (sources.astype(np.int64) * p + targets, owners)), shape=(p * p, num_snapshots)
    )


def _entries(snapshots: xr.Dataset) -> list[np.ndarray]:
    return [snapshots[f"entry_{part}"].values for part in ("snapshot", "source", "target", "value")]
