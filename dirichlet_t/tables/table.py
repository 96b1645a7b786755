"""The checked table that every fit starts from."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import among
from dirichlet_t.reading.cells import Cells
from dirichlet_t.reading.limits import check_cells
from dirichlet_t.reading.long_tables import refuse_long
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.read import read_frame
from dirichlet_t.tables.advice import advise
from dirichlet_t.tables.categories import number_categories
from dirichlet_t.tables.checks import check_table
from dirichlet_t.tables.design.order import dating_column

_EXPECTED = "Give a DataFrame, a 2-D array or the path of a file, with one observation in each row."


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers that have passed the checks, with their labels.

    Attributes:
        values: (n, p) float64, NaN where a cell is missing.
        rows: the labels of the observations.
        columns: the names of the variables, all different.
        notices: what was assumed in reading the table.
        warnings: the `DataWarning`s that it drew.
        source: the name of the file it came from, if that is known.
        ordered: for each position whose column was declared ordered, its categories' names, if it has any.
        side: the columns that are no variables: those set aside by name, and those of text.
    """

    values: np.ndarray
    rows: pd.Index
    columns: pd.Index
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str | None = None
    ordered: dict[int, tuple[str, ...]] = field(default_factory=dict)
    side: pd.DataFrame = field(default_factory=pd.DataFrame)


def as_table(
    data: Any,
    *,
    for_margins: bool = False,
    categories: bool = False,
    aside: Sequence[str] = (),
    dated: bool = False,
) -> Table:
    """Check a DataFrame, a 2-D array or a file, and copy it into a `Table`.

    Raises `InputError` for values that cannot be fitted, and gives a `DataWarning` for those that suit
    the model badly. A `Table` is returned as it is.

    Args:
        for_margins: Whether the caller will judge the kinds of the columns itself.
        categories: Whether ordered categories become numbers. Otherwise they are text, and are left out.
        aside: The names of columns to keep apart from the variables, if there are such.
        dated: Whether a column of dates will order the rows. It is then kept apart too.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        frame = read_frame(data, needed=aside, spare_text=True)
        table = as_table(frame, for_margins=for_margins, categories=categories, aside=aside, dated=dated)
        return replace(table, source=os.path.basename(data))
    earlier = Notes.attached_to(data)
    notes = Notes()
    whole = as_frame(data)
    named = among(whole.columns, [*aside, *(dating_column(whole) if dated else ())])
    given = whole.loc[:, ~named] if named.any() else whole
    frame, ordered = number_categories(given, notes) if categories else (given, {})
    cells = Cells.from_frame(frame, notes).with_unique_names(notes)
    from_file = bool(earlier.notices)
    if not (from_file or aside):
        refuse_long(cells)
    side = whole.iloc[:, np.r_[np.flatnonzero(named), np.flatnonzero(~named)[cells.is_text]]].rename(
        columns=str
    )
    kept = np.flatnonzero(~cells.is_text).tolist()
    cells = cells.without_text(notes)
    cells.check_words(notes)
    values = np.ascontiguousarray(cells.values)
    try:
        check_table(values, cells.rows, cells.columns)
        notes.warnings += advise(
            values, cells.rows, cells.columns, coarse=not for_margins, from_file=from_file
        )
    finally:
        notes.announce()  # A column that was left out may be the reason for an error.
    return Table(
        values,
        cells.rows,
        cells.columns,
        notices=(*earlier.notices, *notes.notices),
        warnings=(*earlier.warnings, *notes.warnings),
        ordered={j: ordered[place] for j, place in enumerate(kept) if place in ordered},
        side=side.loc[:, ~side.columns.duplicated()].copy(),
    )


def check_values(values: np.ndarray) -> None:
    """Raise the errors of `as_table` for a bare array of numbers, and give none of its advice."""
    frame = as_frame(values)
    cells = Cells.from_frame(frame, Notes())
    cells.check_words(Notes())
    check_table(cells.values, cells.rows, cells.columns)


def in_pandas(data: Any) -> Any:
    """A table of Arrow, Polars or xarray as a DataFrame. Anything else passes."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    data = data.collect() if hasattr(data, "collect_schema") and hasattr(data, "collect") else data
    if not hasattr(data, "to_pandas"):
        return data
    check_cells(math.prod(getattr(data, "shape", ())))
    return data.to_pandas()


def as_frame(data: Any) -> pd.DataFrame:
    data = in_pandas(data)
    if isinstance(data, pd.DataFrame):
        check_cells(data.size)
        return data
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise InputError(f"The rows of the data differ in length. {_EXPECTED}") from None
    check_cells(array.size)
    if array.ndim != (1 if array.dtype.names else 2):
        raise InputError(f"The data ({type(data).__name__}) has shape {array.shape}. {_EXPECTED}")
    if array.dtype.kind in "iuf" or array.dtype.name == "bfloat16":
        array = array.astype(np.float64, copy=False)
    return pd.DataFrame(array, copy=False)
