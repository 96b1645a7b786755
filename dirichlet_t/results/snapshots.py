"""Reading the thinned draws of Theta, which are kept as a diagonal and the nonzero entries above it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from dirichlet_t.errors import InputError

_PAIRS_AT_ONCE = 4096


class Snapshot(NamedTuple):
    """One joint draw of the parameters of the likelihood."""

    mean: np.ndarray
    precision: np.ndarray
    nu: float
    alpha: float
    replaced: float = 0.0
    replacement_weights: np.ndarray | None = None


def count(snapshots: xr.Dataset) -> int:
    return snapshots.sizes["snapshot"]


def evenly_spaced(snapshots: xr.Dataset, most: int) -> np.ndarray:
    """The numbers of so many draws, or of all if there are fewer."""
    if not (available := count(snapshots)):
        raise InputError("The run was too short to keep any draws of Theta. Run longer (num_samples).")
    size = min(available, most)
    return np.arange(size) * available // size


def has_replacements(snapshots: xr.Dataset) -> bool:
    return "replaced" in snapshots


def replacement_scaling(snapshots: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the spread of the density of replacements."""
    return snapshots["replacement_center"].values, snapshots["replacement_spread"].values


def unpack(snapshots: xr.Dataset, chosen: Iterable[int]) -> Iterator[Snapshot]:
    """The chosen draws, with one dense Theta in memory at a time."""
    owners, sources, targets, values = _entries(snapshots)
    mean, diagonal, nu, alpha = (snapshots[name].values for name in ("mean", "diagonal", "nu", "alpha"))
    for index in chosen:
        own = np.flatnonzero(owners == index)
        precision = np.diag(diagonal[index].astype(float))
        precision[sources[own], targets[own]] = precision[targets[own], sources[own]] = values[own]
        draw = Snapshot(mean[index], precision, float(nu[index]), float(alpha[index]))
        if has_replacements(snapshots):
            share, weights = (snapshots[name].values[index] for name in ("replaced", "replacement_weights"))
            draw = draw._replace(replaced=float(share), replacement_weights=weights)
        yield draw


def partial_correlation_quantiles(
    snapshots: xr.Dataset, sources: np.ndarray, targets: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """(level, pair) quantiles for pairs above the diagonal. A draw without the edge counts as zero."""
    if count(snapshots) == 0:
        return np.full((len(levels), len(sources)), np.nan)
    draws = _partial_correlations(snapshots)[sources * snapshots.sizes["variable"] + targets]
    quantiles = np.zeros((len(levels), len(sources)))
    ever_present = np.flatnonzero(np.diff(draws.indptr))
    for start in range(0, len(ever_present), _PAIRS_AT_ONCE):
        block = ever_present[start : start + _PAIRS_AT_ONCE]
        quantiles[:, block] = np.quantile(draws[block].toarray(), levels, axis=1)
    return quantiles


def _partial_correlations(snapshots: xr.Dataset) -> csr_array:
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
