"""Communities of variables, found in each posterior draw of the network, and the bridges between them."""

from collections.abc import Hashable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import named
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents

MOST_DRAWS = 256
FEWEST_DRAWS = 40
WORK = 1e5  # nodes and edges over all draws, which take a few seconds
TOGETHER = 0.5  # the mean probability at which two sets of variables are joined into one community

_found: WeakKeyDictionary[Contents, np.ndarray] = WeakKeyDictionary()


def community_probs(contents: Contents) -> np.ndarray:
    """(p, p) the share of the draws in which Louvain's algorithm puts two variables in one community."""
    if contents not in _found:
        _found[contents] = _shares_together(contents)
    return _found[contents]


def _shares_together(contents: Contents) -> np.ndarray:
    import networkx as nx

    p = len(contents.columns)
    draws = snapshots.partial_correlations(contents.snapshots).T.tocsr()
    affordable = int(WORK / (p + contents.edge_probs.sum() / 2))
    chosen = snapshots.evenly_spaced(contents.snapshots, min(max(affordable, FEWEST_DRAWS), MOST_DRAWS))
    together = np.zeros((p, p))
    for index in chosen.tolist():
        ties = _ties(csr_array(draws[[index]].reshape((p, p))))
        if ties.nnz:
            for community in nx.community.louvain_communities(nx.from_scipy_sparse_array(ties), seed=index):
                together[np.ix_(list(community), list(community))] += 1
    np.fill_diagonal(together, len(chosen))
    return together / len(chosen)


def _ties(upper: csr_array) -> csr_array:
    """The weight of each edge: the size of its entry in P + P^2, where P holds the partial correlations.

    Shared neighbours thus add to an edge, and an edge whose sign goes against theirs counts for less.
    Reversing an item changes no size.
    """
    direct = upper + upper.T
    ties = csr_array(abs(direct + direct @ direct).multiply(upper != 0))
    ties.eliminate_zeros()
    return ties


def community_table(contents: Contents) -> pd.DataFrame:
    """One partition, by average linkage on those probabilities. A variable that is left alone has none."""
    together = community_probs(contents)
    tree = linkage(squareform(1 - together, checks=False), "average")
    clusters = pd.factorize(fcluster(tree, np.nextafter(1 - TOGETHER, 0), "distance"))[0]
    sizes = np.bincount(clusters)
    numbers = 1 + np.argsort(np.argsort(-sizes, kind="stable"))
    num_others = sizes[clusters] - 1
    with_others = np.sum(together, axis=1, where=clusters[:, None] == clusters) - 1
    columns = {
        "community": pd.arrays.IntegerArray(numbers[clusters], num_others == 0),
        "stability": with_others / np.where(num_others > 0, num_others, np.nan),
    }
    return pd.DataFrame(columns, contents.columns.copy(deep=True))


def memberships(contents: Contents, given: Any, option: str) -> pd.Series:
    """A label for each variable, or a missing value, from any of the forms that `Result.nodes` lists."""
    columns = contents.columns
    if given is True:
        given = community_table(contents)
    if isinstance(given, pd.DataFrame) and "community" in given:
        given = given["community"]
    if isinstance(given, Mapping):
        given = _from_mapping(given)
    elif isinstance(given, pd.Series) and not (isinstance(given.index, pd.RangeIndex) and 0 not in columns):
        given = given.astype(object)
    elif np.ndim(given) == 1 and len(given) == len(columns):
        return pd.Series(list(given), columns, dtype=object)
    else:
        raise InputError(
            f"{option} must be True, the table of communities(), a dict or a Series from variables to "
            f"labels, or a list with a label for each of the {len(columns):,} variables."
        )
    labels = columns.to_flat_index()
    given.index = given.index.to_flat_index()
    if unknown := [name for name in given.index if name not in labels]:
        raise InputError(
            f"{option} has {named('variable', unknown)}, which the fit lacks. Check the spelling."
        )
    if not given.index.is_unique:
        twice = given.index[given.index.duplicated()]
        raise InputError(f"{option} has {named('variable', twice)} more than once. Give each a single label.")
    return given.reindex(labels).set_axis(columns)


def _from_mapping(given: Mapping[Hashable, Any]) -> pd.Series:
    """From variables to labels, or from labels to lists of variables."""
    pairs = list(given.items())
    if all(isinstance(members, list | set | range | pd.Index | np.ndarray) for members in given.values()):
        pairs = [(name, label) for label, members in given.items() for name in members]
    names = pd.Index([name for name, _ in pairs], tupleize_cols=False)
    return pd.Series([label for _, label in pairs], names, dtype=object)


def bridge_table(contents: Contents, given: Any, level: float) -> pd.DataFrame:
    """Bridge strength sums the sizes of the partial correlations that leave a variable's community."""
    snapshots.evenly_spaced(contents.snapshots, 1)
    labels = memberships(contents, given, "communities")
    codes = pd.factorize(labels)[0]
    p = len(codes)
    draws = abs(snapshots.partial_correlations(contents.snapshots))
    places = np.flatnonzero(np.diff(draws.indptr))
    sources, targets = np.divmod(places, p)
    is_bridge = (codes[sources] != codes[targets]) | (codes[sources] < 0)
    ends = np.concatenate([sources, targets]), np.tile(places, 2)
    strengths = (csr_array((np.tile(1.0 * is_bridge, 2), ends), shape=(p, p * p)) @ draws).toarray().T
    lower, upper = snapshots.interval(strengths, level)
    columns = {
        "community": labels.convert_dtypes().array,
        "bridge_strength": strengths.mean(axis=0),
        "bridge_strength_lower": lower,
        "bridge_strength_upper": upper,
    }
    return pd.DataFrame(columns, contents.columns.copy(deep=True))
