"""Long tables, which have a row for each cell: how to tell one, and how to pivot it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Cells
from dirichlet_t.reading.limits import check_cells
from dirichlet_t.reading.notes import Notes, quoted
from dirichlet_t.reading.numerals import Kind

_MOST_KEYS = 6
_FULL = 0.8  # of the pairs of a row and a variable


class _Places(NamedTuple):
    """Where each row of a long table belongs in the wide one."""

    row_of: np.ndarray
    rows: pd.Index
    column_of: np.ndarray
    columns: pd.Index

    @staticmethod
    def of(cells: Cells, keys: list[int]) -> "_Places":
        """The last key names the variables. Both axes are in the order of first appearance."""
        *by_row, by_column = (cells.original(j).rename(cells.columns[j]) for j in keys)
        labels = by_row[0] if len(by_row) == 1 else pd.MultiIndex.from_arrays(by_row)
        row_of, rows = labels.factorize(use_na_sentinel=False)
        return _Places(row_of, rows.set_names(labels.names), *by_column.factorize(use_na_sentinel=False))

    @property
    def repeats(self) -> np.ndarray:
        return pd.Index(self.row_of * len(self.columns) + self.column_of).duplicated()


def pivot(cells: Cells, positions: np.ndarray, notes: Notes) -> Cells:
    """`positions` are of the columns that name the rows, that name the variables, and of the values."""
    *keys, value = positions.tolist()
    row_of, rows, column_of, columns = places = _Places.of(cells, keys)
    if places.repeats.any():
        i = places.repeats.argmax()
        raise InputError(
            f"There are several values for row {quoted(rows[row_of[i]])} and variable "
            f"{quoted(columns[column_of[i]])}. Name the column that tells them apart first in pivot= "
            "(--pivot)."
        )
    check_cells(len(rows) * len(columns))
    source = np.full((len(rows), len(columns)), -1)
    source[row_of, column_of] = np.arange(len(row_of))
    values = np.where(source < 0, np.nan, cells.values[source, value])
    kinds = np.where(source < 0, Kind.EMPTY, cells.kinds[source, value])
    notes.notices.append(
        f"Pivoted {len(row_of):,} values into {len(rows):,} rows of {len(columns):,} variables."
    )
    names = pd.Index(list(map(str, columns)))
    return Cells(
        values,
        kinds,
        rows,
        names,
        lambda i, j: cells.quote(source[i, j], value),
        lambda j: cells.original(value)[source[:, j]],
    )


def refuse_long(cells: Cells) -> None:
    """A long table has one column of values, and a few of names or whole numbers that tell its rows apart."""
    if not 3 <= len(cells.columns) <= _MOST_KEYS + 1 or len(cells.rows) < 6:
        return
    text = cells.is_text
    fractional = (np.nan_to_num(cells.values, posinf=0, neginf=0) % 1 != 0).any(axis=0)
    if text.all() or not text.any() or fractional.sum() > 1:
        return
    value = int(np.flatnonzero(fractional if fractional.any() else ~text)[-1])
    variable = min(np.flatnonzero(text)[::-1], key=lambda j: not _takes_turns(cells.original(j)))
    others = [j for j in range(len(text)) if j not in (value, variable)]
    keys = [*_without_followers(cells, others, variable), variable]
    if len(keys) < 2:
        return
    places = _Places.of(cells, keys)
    size = len(places.rows) * len(places.columns)
    dense = len(cells.rows) >= (_FULL if (~text).sum() > 1 else _FULL / 2) * size
    if dense and min(len(places.rows), len(places.columns)) > 1 and not places.repeats.any():
        names = [str(cells.columns[j]) for j in (*keys, value)]
        raise InputError(
            f"The table is long: it has a row for each value of each {quoted(names[-2])}. Pivot it with "
            f"pivot={names} in read_table (--pivot {quoted(','.join(names))}), or with DataFrame.pivot. "
            "If it is not, name its variables in columns= (--columns)."
        )


def _takes_turns(labels: pd.Index) -> bool:
    """Whether a column could name variables: it has several names, and each comes back."""
    return 1 < labels.nunique() <= len(labels) / 2


def _without_followers(cells: Cells, keys: list[int], variable: int) -> list[int]:
    """Without any column that follows from the variable's name, as its code or its unit does."""
    names = cells.original(variable)
    return [
        j for j in keys if pd.MultiIndex.from_arrays([names, cells.original(j)]).nunique() > names.nunique()
    ]
