"""Reading the thinned draws of Theta, which are kept as a diagonal and the nonzero entries above it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from dirichlet_t import arguments
from dirichlet_t.errors import InputError

_PAIRS_AT_ONCE = 4096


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
    offsets: Callable[[Any], np.ndarray] | None = None  # what the terms beside mu add, given `Regressors`
    patterns: Patterns | None = None
    loadings: np.ndarray | None = None  # (factor, p) of hidden factors, which `location` leaves out

    def location(self, regressors: Any) -> np.ndarray:
        """The means of the rows that have these `Regressors`, (n, p). For None, that of any row, (p,)."""
        if regressors is None or self.offsets is None:
            return self.mean
        return self.mean + self.offsets(regressors)

    def with_factor(self, loadings: np.ndarray | None) -> "Snapshot":
        """With one more hidden factor that has these (p,) loadings, if there are any."""
        if loadings is None:
            return self
        earlier = [] if self.loadings is None else [self.loadings]
        return self._replace(loadings=np.vstack([*earlier, loadings]))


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


def unpack(snapshots: xr.Dataset, chosen: Iterable[int]) -> Iterator[Snapshot]:
    """The chosen draws, with one dense Theta in memory at a time."""
    owners, sources, targets, values = _entries(snapshots)
    mean, diagonal, nu, alpha = (snapshots[name].values for name in ("mean", "diagonal", "nu", "alpha"))
    mixture = [snapshots[name].values for name in ("replaced", "replacement_weights") if name in snapshots]
    for index in chosen:
        own = np.flatnonzero(owners == index)
        precision = np.diag(diagonal[index].astype(float))
        precision[sources[own], targets[own]] = precision[targets[own], sources[own]] = values[own]
        draw = Snapshot(mean[index], precision, float(nu[index]), float(alpha[index]))
        if mixture:
            share, weights = (part[index] for part in mixture)
            draw = draw._replace(replaced=float(share), replacement_weights=weights)
        draw = draw._replace(offsets=partial(_offsets, snapshots, index))
        if "pattern_roots" in snapshots:
            draw = draw._replace(patterns=_patterns(snapshots, index))
        if "loadings" in snapshots:
            draw = draw._replace(loadings=snapshots["loadings"].values[index])
        yield draw


def _offsets(snapshots: xr.Dataset, index: int, regressors: Any) -> np.ndarray:
    """The terms import JAX, so they are loaded only for a result that has some."""
    from dirichlet_t.core.axes import declared_axes, has_entries, owners_name
    from dirichlet_t.terms import SAVED_TERMS

    def drawn(name: str, axes: tuple[str, ...]) -> np.ndarray:
        if not has_entries(axes):
            return snapshots[name].values[index]
        start, end = np.searchsorted(snapshots[owners_name(axes)].values, [index, index + 1])
        return snapshots[name].values[start:end]

    total = np.zeros(())
    for term in SAVED_TERMS:
        fields = declared_axes(term.Kept)
        if all(name in snapshots for name in fields):
            kept = term.Kept(**{name: drawn(name, axes) for name, axes in fields.items()})
            total = total + term.for_new_rows(kept, regressors, snapshots.sizes["variable"])
    return total


def _patterns(snapshots: xr.Dataset, index: int) -> Patterns:
    """One group's result has only its own rows, so it keeps the patterns of all rows apart."""
    of_rows = snapshots["all_patterns" if "all_patterns" in snapshots else "patterns"].values
    counts = of_rows[: index + 1].max(axis=1) + 1
    roots = snapshots["pattern_roots"].values[counts[:-1].sum() : counts.sum()]
    typical = snapshots["typical_roots"].values[index]
    return Patterns(of_rows[index], roots.astype(float), typical, float(snapshots["row_alpha"].values[index]))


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
    correlations = -values / roots[owners, sources] / roots[owners, targets]
    return csr_array(
        (correlations, (sources.astype(np.int64) * p + targets, owners)), shape=(p * p, num_snapshots)
    )


def dense_precisions(snapshots: xr.Dataset) -> np.ndarray:
    """(snapshot, p, p) draws of Theta."""
    owners, sources, targets, values = _entries(snapshots)
    diagonal = snapshots["diagonal"].values
    draws = diagonal[:, :, None] * np.eye(diagonal.shape[1])
    draws[owners, sources, targets] = draws[owners, targets, sources] = values
    return draws


def with_precisions(snapshots: xr.Dataset, draws: np.ndarray) -> xr.Dataset:
    """With these (snapshot, p, p) draws in the place of Theta's."""
    places = np.nonzero(np.triu(draws, 1))
    parts = zip(("snapshot", "source", "target", "value"), (*places, draws[places]), strict=True)
    entries = {f"entry_{part}": ("entry", values) for part, values in parts}
    diagonal = snapshots["diagonal"].dims, np.diagonal(draws, axis1=1, axis2=2).copy()
    return snapshots.drop_dims("entry").assign(entries | {"diagonal": diagonal})


def dense_lagged(snapshots: xr.Dataset) -> np.ndarray:
    """(snapshot, p, source) draws of the lagged coefficients, for a fit that sampled its past."""
    p, num_sources = snapshots.sizes["variable"], snapshots.sizes["source"]
    draws = np.zeros((count(snapshots), p * num_sources))
    draws[snapshots["lag_snapshot"].values, snapshots["lag_place"].values] = snapshots["lag_value"].values
    return draws.reshape(len(draws), p, num_sources)


def with_lagged_changes(snapshots: xr.Dataset, changes: np.ndarray) -> xr.Dataset:
    """With these (snapshot, p, source) added to the lagged coefficients. Each level keeps its means."""
    draws = (dense_lagged(snapshots) + changes).reshape(len(changes), -1)
    places = np.nonzero(draws)
    parts = zip(("snapshot", "place", "value"), (*places, draws[places]), strict=True)
    entries = {f"lag_{part}": ("lag_entry", values) for part, values in parts}
    levels = snapshots["levels"] - snapshots["past_centers"].values @ changes.mT
    return snapshots.drop_dims("lag_entry").assign(entries | {"levels": levels})


def _entries(snapshots: xr.Dataset) -> list[np.ndarray]:
    return [snapshots[f"entry_{part}"].values for part in ("snapshot", "source", "target", "value")]
