"""What the divisors tell: which rows are suspect, and which cells are suspect together."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import listing


def row_suspicion(contents: Contents) -> np.ndarray:
    """A score for ranking rows. Squaring keeps many unremarkable cells from outweighing one outlier."""
    return np.sum(contents.discounted_probs**2, axis=1, where=~np.isnan(contents["data"]))


def sharing_probabilities(contents: Contents, position: int) -> np.ndarray:
    """(p, p) probabilities that two cells of a row have the same divisor."""
    p = len(contents.columns)
    if contents.likelihood.sharing is not None:
        return np.where(np.eye(p, dtype=bool), 1.0, contents.likelihood.sharing)
    if not contents.snapshots.sizes.get("partition"):
        raise InputError("The run was too short to keep any clusters of divisors. Run longer (num_samples).")
    partitions = contents.snapshots["clusters"].values[:, position]
    together = np.zeros((p, p))
    for clusters in partitions:
        together += clusters[:, None] == clusters
    return together / len(partitions)


def row_position(rows: pd.Index, row: Hashable | None, position: int | None) -> int:
    """The one row that a label or a position names."""
    if (row is None) == (position is None):
        raise InputError("Give either a row's label or its position=, counted from 0.")
    if position is not None:
        return arguments.whole_number("position", position, -len(rows), len(rows) - 1) % len(rows)
    try:
        labels = rows.to_flat_index()
        matches = np.atleast_1d(np.arange(len(rows))[labels.get_loc(row)]).tolist()
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        matches = []
    if not matches:
        raise InputError(f"No row is labelled {row!r}. Give one of {listing(rows)}, or a position=.")
    if len(matches) > 1:
        raise InputError(
            f"{row!r} labels the rows at positions {listing(matches)}. Choose one with position=."
        )
    return matches[0]
