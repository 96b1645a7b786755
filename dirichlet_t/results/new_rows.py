"""Rows that a fit has not seen, in the form of the table that it did."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.read import read_stretches
from dirichlet_t.results.contents import Contents
from dirichlet_t.results.labels import listing
from dirichlet_t.tables.categories import number_like
from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import in_pandas


def new_tables(new_data: Any, contents: Contents) -> Iterator[pd.DataFrame]:
    if isinstance(new_data, str | os.PathLike):
        return file_tables(new_data, contents)
    return iter([match_columns(new_data, contents.columns, contents.margins)])


def file_tables(path: str | os.PathLike[str], contents: Contents, **reading: Any) -> Iterator[pd.DataFrame]:
    """A file's fitted columns, a stretch of rows at a time. A fit without names takes all, in order."""
    texts, unnamed = list(map(str, contents.columns)), isinstance(contents.columns, pd.RangeIndex)
    labels = dict(zip(texts, contents.columns, strict=True))
    if not unnamed:
        reading |= {"columns": [], "needed": texts}
    for frame in read_stretches(path, **reading, stream=True):
        if frame.index.name in set(texts) - set(frame.columns):
            frame = frame.assign(**{str(frame.index.name): frame.index})
        if unnamed and frame.shape[1] == len(texts):
            frame.columns = contents.columns
        frame.columns = pd.Index([labels.get(name, name) for name in frame.columns], tupleize_cols=False)
        yield match_columns(frame, contents.columns, contents.margins)


def match_columns(new_data: Any, columns: pd.Index, margins: Margins) -> pd.DataFrame:
    """The fitted columns of `new_data` as floats: by label in a DataFrame, and by position otherwise."""
    if isinstance(new_data := in_pandas(new_data), pd.DataFrame):
        if absent := [label for label in columns if label not in new_data.columns]:
            raise InputError(
                f"new_data lacks the columns {listing(absent)}. Add them, with NaN where unknown."
            )
        table = new_data.loc[:, columns.tolist()]
    else:
        table = pd.DataFrame(new_data) if np.asarray(new_data, dtype=object).ndim == 2 else pd.DataFrame()
    if table.shape[1] != len(columns) or table.empty:
        raise InputError(
            f"new_data must be a DataFrame or a 2-D array with at least one row, and with each of the "
            f"{len(columns)} fitted columns once."
        )
    numbers = np.empty(table.shape)
    for j, margin in enumerate(margins.columns):
        names = margin.categories if isinstance(margin, Ordinal) else ()
        try:
            numbers[:, j] = number_like(table.iloc[:, j], names).astype("Float64").astype(float)
        except (TypeError, ValueError) as error:
            wanted = f"the categories {listing(names)}" if names else "numbers"
            raise InputError(
                f"new_data must hold {wanted} in column {columns[j]}, with NaN in missing cells ({error})."
            ) from error
    table = pd.DataFrame(numbers, table.index)
    if len(infinite := np.argwhere(np.isinf(table.to_numpy()))):
        row, column = infinite[0]
        raise InputError(
            f"new_data is infinite in row {table.index[row]}, column {columns[column]}. Use NaN."
        )
    return table
