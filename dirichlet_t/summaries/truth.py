"""A known graph, in any of the forms people have it, as an adjacency matrix."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import issparse

from dirichlet_t.errors import InputError
from dirichlet_t.summaries.labels import listing

_FORMS = "Give a p x p matrix, a DataFrame labelled by variable, a list of pairs or a NetworkX graph."


def true_adjacency(truth: Any, columns: pd.Index) -> np.ndarray:
    """A symmetric boolean matrix in the order of `columns`. Directions are ignored."""
    if isinstance(truth, nx.Graph):
        directed = _from_pairs(truth.edges(), columns)
    elif isinstance(truth, pd.DataFrame):
        directed = _from_frame(truth, columns)
    elif issparse(truth):
        directed = _from_matrix(truth.toarray(), len(columns))
    elif isinstance(truth, str) or not isinstance(truth, Iterable):
        raise InputError(f"truth cannot be a {type(truth).__name__}. {_FORMS}")
    else:
        rows = np.asarray(truth).tolist() if hasattr(truth, "__array__") else list(truth)
        directed = _from_rows(rows, columns)
    return directed | directed.T


def _from_frame(frame: pd.DataFrame, columns: pd.Index) -> np.ndarray:
    if {"source", "target"} <= set(frame.columns) - set(columns):
        return _from_pairs(zip(frame["source"], frame["target"], strict=True), columns)
    if frame.shape == (len(columns),) * 2 and set(frame.columns) == set(frame.index) == set(columns):
        return _from_matrix(frame.reindex(index=columns, columns=columns), len(columns))
    if frame.shape[1] == 2:
        return _from_pairs(frame.itertuples(index=False), columns)
    raise InputError(
        f"A DataFrame for truth needs the variables ({listing(columns)}) as both its index and its columns, "
        "or one edge in each row, under source and target."
    )


def _from_rows(rows: list[Any], columns: pd.Index) -> np.ndarray:
    if any(isinstance(row, str) or not hasattr(row, "__len__") for row in rows):
        raise InputError(f"truth is not a matrix or a list of pairs. {_FORMS}")
    p = len(columns)
    if all(len(row) == 2 for row in rows) and not len(rows) == p == 2:
        return _from_pairs(rows, columns)
    return _from_matrix(rows, p)


def _from_matrix(matrix: Any, p: int) -> np.ndarray:
    try:
        values = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"truth is not a matrix of numbers. {_FORMS}") from error
    if values.shape != (p, p):
        raise InputError(f"truth has shape {values.shape}, but there are {p} variables. {_FORMS}")
    if np.isnan(values[~np.eye(p, dtype=bool)]).any():
        raise InputError("truth has missing entries. Put 0 where there is no edge.")
    return values != 0


def _from_pairs(pairs: Iterable[Any], columns: pd.Index) -> np.ndarray:
    positions = {label: position for position, label in enumerate(columns)}
    ends = [end for pair in pairs for end in pair]
    if unknown := [end for end in dict.fromkeys(ends) if end not in positions]:
        raise InputError(
            f"truth names variables that were not fitted: {listing(unknown)}. The fit has {listing(columns)}."
        )
    adjacency = np.zeros((len(columns),) * 2, dtype=bool)
    adjacency[[positions[end] for end in ends[::2]], [positions[end] for end in ends[1::2]]] = True
    return adjacency
