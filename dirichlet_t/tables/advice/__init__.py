"""Patterns in the values that can be fitted, but that the user should hear about."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.labels import reason_for_labels
from dirichlet_t.reading.notes import Notes, listed, named, quoted
from dirichlet_t.reading.odd_rows import feature_rows, odd_rows
from dirichlet_t.tables.advice.codes import missing_codes
from dirichlet_t.tables.advice.copies import repeated_rows, scaled_rows
from dirichlet_t.tables.advice.dependence import dummy_advice
from dirichlet_t.tables.advice.redundancy import dummy_columns, redundant_columns
from dirichlet_t.tables.advice.selection import selected_rows

_ROWS_TO_RULE_OUT_CHANCE = 8


def advise(
    values: np.ndarray,
    rows: pd.Index,
    columns: pd.Index,
    notes: Notes,
    *,
    coarse: bool,
    earlier: Notes,
    dated: bool,
) -> None:
    """Add the warnings for a table that has passed `check_table`, the most harmful first.

    Args:
        coarse: Whether to warn of columns with few levels.
        earlier: What the reader said. If it read the table, it has already judged the rows.
        dated: Whether the rows are steps in time, of which some are expected to be empty.
    """
    if not earlier.notices:
        notes.warnings += [*feature_rows(rows, columns), *odd_rows(values, rows)]
    notes.warnings += [*_square(rows, columns), *missing_codes(values, columns, " ".join(earlier.warnings))]
    notes.warnings += _labels_among_variables(values, columns)
    dummies = dummy_columns(values)
    notes.warnings += dummy_advice(values, columns, dummies)
    others = np.setdiff1d(np.arange(len(columns)), [group[0] for group in dummies])
    notes.warnings += redundant_columns(values[:, others] if dummies else values, columns[others])
    notes.warnings += [*repeated_rows(values, rows), *scaled_rows(values, rows)]
    notes.warnings += [*selected_rows(values), *_unseen_pairs(values, columns)]
    if coarse:
        notes.warnings += _coarse_columns(values, columns)
    (notes.notices if dated else notes.lesser).extend(_empty_rows(values, rows))


def _coarse_columns(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    few_levels = []
    one_value = []
    for name, column in zip(columns, values.T, strict=True):
        column = column[~np.isnan(column)]
        counts = np.unique(column, return_counts=True)[1]
        if len(counts) <= 3 and column.size > 2 * len(counts):
            few_levels.append(name)
        elif counts.max() > max(column.size / 2, 2):
            one_value.append(name)
    verdict = "This model suits such data badly. dirichlet_t.fit allows for them, through its margins."
    if few_levels:
        yield f"There are only two or three levels in {named('column', few_levels)}. {verdict}"
    if one_value:
        yield f"Most rows hold one value in {named('column', one_value)}. {verdict}"


def _labels_among_variables(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    counting = (np.diff(values, axis=0) == 1).all(axis=0) & (len(values) >= _ROWS_TO_RULE_OUT_CHANCE)
    if counting.any():
        yield (
            f"The values go up by one from row to row in {named('column', columns[counting])}. "
            "Leave out a row number with exclude= (--exclude)."
        )
    found = [
        f"{quoted(name)} {reason}"
        for name, column in zip(columns[~counting], values.T[~counting], strict=True)
        if len(np.unique(column)) > 3 and (reason := reason_for_labels(str(name), column, np.zeros(1)))
    ]
    if found:
        yield (
            f"Column {', and '.join(found)}, but is taken for a variable. If it is none, make it the labels "
            "with row_labels= (--label-column), or leave it out with exclude= (--exclude)."
        )


def _unseen_pairs(values: np.ndarray, columns: pd.Index) -> Iterator[str]:
    holed = np.flatnonzero(np.isnan(values).any(axis=0))
    seen = (~np.isnan(values[:, holed])).astype(np.float32)
    pairs = holed[np.argwhere(np.triu(seen.T @ seen == 0, 1))]
    if len(pairs):
        examples = listed((f"{columns[j]} -- {columns[k]}" for j, k in pairs), most=5)
        yield (
            f"No row has a value for both variables of {examples}. The data say nothing direct of such a "
            "pair, so do not report its edge, however probable. Add rows that have both, or leave one out "
            "with exclude= (--exclude)."
        )


def _empty_rows(values: np.ndarray, rows: pd.Index) -> Iterator[str]:
    if (empty := np.isnan(values).all(axis=1)).any():
        yield f"Every cell is missing in {named('row', rows[empty])}. Such a row is kept, but adds nothing."


def _square(rows: pd.Index, columns: pd.Index) -> Iterator[str]:
    if len(rows) > 2 and rows.equals(columns) and isinstance(rows[0], str):
        yield (
            "The rows have the names of the columns, as in a matrix of weights or distances. If it is one, "
            "give the observations that it was computed from."
        )
