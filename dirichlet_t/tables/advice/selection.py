"""Rows that were chosen by their total, as a clinical sample is by a cut-off score."""

from collections.abc import Iterator

import numpy as np

_FEWEST_ROWS = 100
_FEWEST_COLUMNS = 4
_EDGE_WIDTH = 0.3  # in standard deviations of the totals
_PILED_SHARE = 0.12  # of the rows lie that near the edge; under 2% do in a normal sample
_CUT_SHARE = 0.05  # of the totals would lie beyond the edge, were the columns independent
_MOST_SPREAD_RATIO = 3  # between the columns of a scale


def selected_rows(values: np.ndarray) -> Iterator[str]:
    """The totals pile up at an edge that the columns' own values would let them cross."""
    complete = values[~np.isnan(values).any(axis=1)][:5000]
    n, p = complete.shape
    if n < _FEWEST_ROWS or p < _FEWEST_COLUMNS:
        return
    spreads = complete.std(axis=0)
    totals = complete.sum(axis=1)
    if spreads.max() > _MOST_SPREAD_RATIO * spreads.min() or totals.std() < 0.25 * np.linalg.norm(spreads):
        return
    unrelated = np.random.default_rng(0).permuted(complete, axis=0).sum(axis=1)
    for sign in 1, -1:
        edge = (sign * totals).min()
        is_piled = np.mean(sign * totals <= edge + _EDGE_WIDTH * totals.std()) >= _PILED_SHARE
        if is_piled and np.mean(sign * unrelated < edge - 1e-9 * spreads.max()) >= _CUT_SHARE:
            yield (
                f"The rows' totals stop sharply at {sign * edge:.6g}, as if the rows were chosen by their "
                "total. That gives false negative edges, and no option undoes it. If you can, fit the rows "
                "from before the choice, or choose them by a measure that is not among the columns."
            )
