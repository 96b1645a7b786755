"""What the draws of Theta say of each variable, and of a few together."""

from collections import Counter
from collections.abc import Hashable, Iterable
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import counted

MEASURES = "strength", "expected_influence", "degree", "predictability"
MOST_IN_SUBGRAPH = 20
_MOST_BYTES = 2**30
_WORK, _FEWEST_DRAWS = 2e10, 100  # each draw costs p^3
_NUM_BATCHES = 16

_measured: WeakKeyDictionary[Contents, np.ndarray] = WeakKeyDictionary()


def node_table(contents: Contents, level: float = 0.9) -> pd.DataFrame:
    if (draws := _measured.get(contents)) is None:
        draws = _measured[contents] = _measure_draws(contents)
    summaries = zip(MEASURES, draws.mean(axis=0), *snapshots.interval(draws, level), strict=True)
    columns = {
        name + suffix: values
        for name, *parts in summaries
        for suffix, values in zip(("", "_lower", "_upper"), parts, strict=True)
    }
    return pd.DataFrame(columns, contents.columns.copy(deep=True))


def _measure_draws(contents: Contents) -> np.ndarray:
    most = max(_FEWEST_DRAWS, int(_WORK / len(contents.columns) ** 3))
    chosen = snapshots.evenly_spaced(contents.snapshots, most)
    draws = snapshots.unpack(contents.snapshots, chosen)
    # On a busy machine, the threads of many small factorisations spend their time waiting for each other.
    with threadpool_limits(1, "blas"):
        return np.array([_measures(draw.precision) for draw in draws])


def _measures(precision: np.ndarray) -> np.ndarray:
    """The sums of |partial correlation|, of it, and of edges; and 1 - 1 / (Theta_jj Sigma_jj)."""
    unit = np.diag(precision) ** -0.5
    scaled = precision * np.outer(unit, unit)
    partial = -scaled
    np.fill_diagonal(partial, 0.0)
    joined = partial.any(axis=0)
    variances = np.ones(len(unit))
    if joined.any():
        variances[joined] = np.diag(
            lapack.dpotri(np.linalg.cholesky(scaled[np.ix_(joined, joined)]), lower=True)[0]
        )
    return np.array(
        [np.abs(partial).sum(axis=0), partial.sum(axis=0), (partial != 0).sum(axis=0), 1 - 1 / variances]
    )


def precision_draws(contents: Contents, num_draws: int | None) -> np.ndarray:
    p = len(contents.columns)
    most = (
        _MOST_BYTES // (8 * p * p) if num_draws is None else arguments.whole_number("num_draws", num_draws, 1)
    )
    chosen = snapshots.evenly_spaced(contents.snapshots, most)
    draws = (draw.precision for draw in snapshots.unpack(contents.snapshots, chosen))
    return np.fromiter(draws, np.dtype((float, (p, p))), len(chosen))


def subgraph_table(contents: Contents, variables: Iterable[Hashable]) -> pd.DataFrame:
    labels = contents.columns.to_flat_index()
    wanted = list(dict.fromkeys([variables] if isinstance(variables, str) else variables))
    if absent := [label for label in wanted if label not in labels]:
        raise InputError(f"The fit has no variable {absent[0]!r}. Give labels of result.edge_probs.columns.")
    if not 2 <= len(wanted) <= MOST_IN_SUBGRAPH:
        raise InputError(
            f"Give from 2 to {MOST_IN_SUBGRAPH} variables, not {counted(len(wanted), 'variable')}."
        )
    snapshots.evenly_spaced(contents.snapshots, 1)
    places = np.sort([labels.get_loc(label) for label in wanted])
    sources, targets = (places[ends] for ends in np.triu_indices(len(places), 1))
    present = (
        snapshots.partial_correlations(contents.snapshots)[sources * len(labels) + targets].toarray().T != 0
    )
    graphs, which = np.unique(present, axis=0, return_inverse=True)
    batches = [
        Counter(part.tolist()) for part in np.array_split(which.ravel(), min(_NUM_BATCHES, len(present)))
    ]
    shares = np.array([[batch[graph] / batch.total() for graph in range(len(graphs))] for batch in batches])
    table = pd.DataFrame(
        {
            "edges": [
                list(zip(labels[sources[graph]], labels[targets[graph]], strict=True)) for graph in graphs
            ],
            "num_edges": graphs.sum(axis=1),
            "probability": np.bincount(which.ravel()) / len(present),
            "mcse": shares.std(axis=0) / np.sqrt(max(1, len(batches) - 1)),
        }
    )
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
