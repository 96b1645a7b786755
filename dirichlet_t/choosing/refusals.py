"""Tables that have several readings with different networks, or that no option can mend."""

import numpy as np

from dirichlet_t.choosing.layout import find_layout
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import as_is_option, listed, quoted
from dirichlet_t.reading.odd_rows import feature_rows

_AS_IT_STANDS = "To fit the table as it stands, use as_is=True (--all-as-is)."
_MOST_BESIDE_VALUES = 20  # columns of numbers in a long table
_FEWEST_ROWS = 100
_FEWEST_COLUMNS = 4
_EDGE_WIDTH = 0.3  # in standard deviations of the totals
_PILED_SHARE = 0.12  # of the rows lie that near the edge; under 2% do in a normal sample
_CUT_SHARE = 0.05  # of the totals would lie beyond the edge, were the columns independent
_MOST_SPREAD_RATIO = 3  # between the columns of a scale


def refuse_other_shapes(view: View) -> None:
    """A table whose rows are variables, or a square one that relates the variables to each other."""
    table = view.table
    if view.options.as_is is True:
        return
    if not table.from_file and any(feature_rows(table.rows, table.columns)):
        raise InputError(
            f"The {len(table.rows):,} rows are named as genes, proteins or taxa are. For a network of those, "
            f"fit data.T, in which they are the columns. {_AS_IT_STANDS}"
        )
    if len(table.rows) > 2 and table.rows.equals(table.columns) and isinstance(table.rows[0], str):
        raise InputError(
            "The rows have the names of the columns, as in a matrix of weights or distances. If it is one, "
            f"give the observations that it was computed from. {_AS_IT_STANDS}"
        )


def refuse_long_tables(view: View) -> None:
    """A row for each sample and assay, where all columns but one describe the sample or the assay."""
    if view.options.as_is is True or view.rows.in_use or view.table.values.shape[1] > _MOST_BESIDE_VALUES:
        return
    layout = find_layout(view)
    in_words = [name for name in layout.key if layout.columns[name].dtype.kind not in "iufM"]
    if len(layout.key) != 2 or not in_words:
        return
    variables = view.variables
    varies = [
        variables.groupby(layout.columns[name], observed=True).nunique().max() > 1 for name in layout.key
    ]
    if len(values := variables.columns[varies[0] & varies[1]]) == 1:
        assays = min(in_words, key=lambda name: layout.columns[name].nunique())
        names = [*(name for name in layout.key if name != assays), assays, values[0]]
        raise InputError(
            f"The table is long: it has a row for each value of each {quoted(assays)}. Pivot it with "
            f"pivot={names} in read_table (--pivot {quoted(','.join(names))}), or with DataFrame.pivot. "
            f"{_AS_IT_STANDS}"
        )


def refuse_unseen_pairs(view: View) -> None:
    values, columns = view.table.values, view.table.columns
    holed = [j for j in np.flatnonzero(np.isnan(values).any(axis=0)) if not view.options.stays(columns[j])]
    seen = (~np.isnan(values[:, holed])).astype(np.float32)
    pairs = np.array(holed, int)[np.argwhere(np.triu(seen.T @ seen == 0, 1))]
    if len(pairs):
        examples = listed((f"{columns[j]} -- {columns[k]}" for j, k in pairs), most=5)
        raise InputError(
            f"No row has a value for both variables of {examples}, so the data cannot tell whether they are "
            "joined. If two columns are one variable, merge them. Otherwise add rows that have both, or "
            "leave one out with exclude= (--exclude). To fit the other pairs, and disregard these, use "
            f"{as_is_option(list(columns[np.unique(pairs[:, 1])]))}."
        )


def refuse_selected_rows(view: View) -> None:
    """Rows that were chosen by their total, as a clinical sample is by a cut-off score."""
    if view.options.as_is is True or view.is_part.any() or view.options.lags or view.rows.weights is not None:
        return
    if (edge := _edge_of_totals(view.table.values)) is not None:
        raise InputError(
            f"The rows' totals stop sharply at {edge:.6g}, as if the rows were chosen by their total. Such a "
            "choice joins unrelated variables by negative edges. Fit the rows from before the choice, or "
            "choose them by a measure that is not among the columns. For the network of the chosen rows "
            "alone, use as_is=True (--all-as-is)."
        )


def _edge_of_totals(values: np.ndarray) -> float | None:
    """An edge at which the totals pile up, although the columns' own values would let them cross it."""
    complete = values[~np.isnan(values).any(axis=1)][:5000]
    n, p = complete.shape
    if n < _FEWEST_ROWS or p < _FEWEST_COLUMNS:
        return None
    spreads = complete.std(axis=0)
    totals = complete.sum(axis=1)
    if spreads.max() > _MOST_SPREAD_RATIO * spreads.min() or totals.std() < 0.25 * np.linalg.norm(spreads):
        return None
    unrelated = np.random.default_rng(0).permuted(complete, axis=0).sum(axis=1)
    for sign in 1, -1:
        edge = (sign * totals).min()
        is_piled = np.mean(sign * totals <= edge + _EDGE_WIDTH * totals.std()) >= _PILED_SHARE
        if is_piled and np.mean(sign * unrelated < edge - 1e-9 * spreads.max()) >= _CUT_SHARE:
            return float(sign * edge)
    return None
