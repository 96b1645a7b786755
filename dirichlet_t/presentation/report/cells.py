"""The suspect cells of the report, as a grid of the rows and variables that have the most."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.verdicts import Verdicts

MOST_ROWS = 30
MOST_VARIABLES = 40
NUM_ALWAYS_SHOWN = 15  # of the most suspect cells, however few others their rows have


class Grid(NamedTuple):
    rows: pd.Index
    variables: pd.Index
    cells: list[list[tuple | None]]  # a row of `outliers`, where there is one


def suspect_cells(contents: Contents) -> tuple[pd.DataFrame, Grid]:
    """The table of `outliers`, and the grid."""
    verdicts = Verdicts.of_fit(contents)
    flagged = verdicts.flagged()
    table = verdicts.table(in_order=True)
    weights = flagged * verdicts.outlier_probs
    by_suspicion = np.lexsort((table["tau"], -table["probability"]))
    weights[*np.argwhere(flagged)[by_suspicion[:NUM_ALWAYS_SHOWN]].T] += flagged.size
    rows = _heaviest(weights.sum(axis=1), MOST_ROWS)
    columns = _heaviest(weights[rows].sum(axis=0) + (flagged.shape[1] <= MOST_VARIABLES), MOST_VARIABLES)
    places = np.where(flagged, np.cumsum(flagged).reshape(flagged.shape) - 1, -1)[np.ix_(rows, columns)]
    shown = table.iloc[places[places >= 0]].itertuples()
    cells = [[next(shown) if place >= 0 else None for place in row] for row in places]
    return table.iloc[by_suspicion], Grid(contents.rows[rows], contents.columns[columns], cells)


def _heaviest(weights: np.ndarray, most: int) -> np.ndarray:
    return np.sort(np.argsort(-weights, kind="stable")[: min(most, np.count_nonzero(weights))])
