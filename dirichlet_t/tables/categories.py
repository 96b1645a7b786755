"""Columns whose type says that they are ordered levels: ordered categoricals, and booleans."""

import numpy as np
import pandas as pd
from pandas.api import types

from dirichlet_t.reading.notes import Notes, named


def number_categories(frame: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, dict[int, tuple[str, ...]]]:
    """The frame with numbers in those columns, and by position the names that 0, 1, 2 and so on stand for.

    Categories that are rising numbers, and booleans, keep their values and need no names.
    """
    frame = frame.copy(deep=False)
    ordered = dict[int, tuple[str, ...]]()
    for j, (_, column) in enumerate(list(frame.items())):
        if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
            levels = column.cat.categories
            rising = types.is_any_real_numeric_dtype(levels.dtype) and levels.is_monotonic_increasing
            numbers = levels.to_numpy(float) if rising else np.arange(len(levels), dtype=float)
            ordered[j] = () if rising else tuple(map(str, levels))
            frame.isetitem(j, np.append(numbers, np.nan)[column.cat.codes])
        elif types.infer_dtype(column) == "boolean":
            ordered[j] = ()
            frame.isetitem(j, column.astype("boolean").to_numpy(float, na_value=np.nan))
    if numbered := [frame.columns[j] for j, names in ordered.items() if names]:
        notes.notices.append(
            f"Numbered the categories of {named('column', numbered)} from 0, in their order."
        )
    return frame, ordered


def number_like(column: pd.Series, names: tuple[str, ...]) -> pd.Series:
    """A column of new rows, with the numbers that the fit gave to these names. Numbers pass as they are."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if not names or types.is_any_real_numeric_dtype(column.dtype):
        return column
    numbers = {name: float(number) for number, name in enumerate(names)}
    return column.astype(object).map(lambda label: numbers.get(str(label), label), na_action="ignore")
