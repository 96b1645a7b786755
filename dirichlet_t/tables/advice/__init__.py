"""Patterns in the values that can be fitted, but that the user should hear about."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.labels import reason_for_labels
from dirichlet_t.reading.notes import named, quoted
from dirichlet_t.reading.odd_rows import gene_rows, odd_rows
from dirichlet_t.tables.advice.codes import missing_codes
from dirichlet_t.tables.advice.copies import repeated_rows, scaled_rows
from dirichlet_t.tables.advice.redundancy import redundant_columns

_ROWS_TO_RULE_OUT_CHANCE = 8


def advise(
    values: np.ndarray, rows: pd.Index, columns: pd.Index, *, coarse: bool, from_file: bool
) -> list[str]:
    """The warnings for a table that has passed `check_table`, with those on `coarse` columns if asked.

    The reader has already judged the rows of a table that is `from_file`.
    """
    return [
        *missing_codes(values, columns),
        *(_coarse_columns(values, columns) if coarse else ()),
        *_labels_among_variables(values, columns),
        *redundant_columns(values, columns),
        *repeated_rows(values, rows),
        *scaled_rows(values, rows),
        *_empty_rows(values, rows),
        *_square(rows, columns),
        *(() if from_file else (*odd_rows(values, rows), *gene_rows(rows, len(columns)))),
    ]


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
    for name, column in zip(columns[~counting], values.T[~counting], strict=True):
        if len(np.unique(column)) > 3 and (reason := reason_for_labels(str(name), column, np.zeros(1))):
            yield (
                f"Column {quoted(name)} {reason}, but is taken for a variable. If it is none, make it the "
                "labels with row_labels= (--label-column), or leave it out with exclude= (--exclude)."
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
