"""Which edges are stronger than which, from the draws of their partial correlations."""

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection
from dirichlet_t.summaries.labels import counted

MOST_EDGES = 300


def edge_difference_table(
    contents: Contents, selection: Selection, level: float, max_edges: int
) -> tuple[pd.DataFrame, str]:
    """With its sentence. Each edge's draws are turned to its usual sign, so that they measure strength."""
    snapshots.evenly_spaced(contents.snapshots, 1)
    means = contents["partial_correlations"][selection.sources, selection.targets]
    order = np.argsort(-np.abs(means), kind="stable")[
        : arguments.whole_number("max_edges", max_edges, 2, MOST_EDGES)
    ]
    sources, targets, means = selection.sources[order], selection.targets[order], means[order]
    draws = snapshots.partial_correlations(contents.snapshots)[sources * len(contents.columns) + targets]
    strengths = draws.toarray().T * np.sign(means)
    first, second = np.triu_indices(len(order), 1)
    gaps = strengths[:, first] - strengths[:, second]
    lower, upper = snapshots.interval(gaps, level).reshape(2, -1)
    labels = contents.columns.to_flat_index()
    table = pd.DataFrame(
        {
            "source": labels[sources[first]],
            "target": labels[targets[first]],
            "other_source": labels[sources[second]],
            "other_target": labels[targets[second]],
            "difference": np.abs(means[first]) - np.abs(means[second]),
            "lower": lower,
            "upper": upper,
            "probability": (gaps > 0).mean(axis=0),
            "differs": (lower > 0) | (upper < 0),
        }
    )
    if table.empty:
        return table, "Fewer than two edges were selected, so there is nothing to compare."
    among = f"the {len(order):,} strongest of " * (len(order) < len(selection)) + counted(
        len(selection), "edge"
    )
    return table, (
        f"In {table['differs'].sum():,} of the {counted(len(table), 'comparison')} among {among}, the "
        f"{level:.0%} interval of the difference in strength excludes 0. Between equal edges that happens in "
        f"about {1 - level:.0%}, so trust a single difference only if you asked about it beforehand."
    )
