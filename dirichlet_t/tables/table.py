"""The checked table that every fit starts from."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import among
from dirichlet_t.reading.cells import Cells
from dirichlet_t.reading.limits import check_cells
from dirichlet_t.reading.long_tables import refuse_long
from dirichlet_t.reading.notes import Notes, named
from dirichlet_t.reading.numerals import mask_codes
from dirichlet_t.reading.options import AsIs
from dirichlet_t.reading.read import read_frame
from dirichlet_t.tables.categories import number_categories
from dirichlet_t.tables.checks import check_table, coarse_columns, empty_rows
from dirichlet_t.tables.coding import Coding, MissingCodes
from dirichlet_t.tables.design.times import written_times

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
        coding: how its cells became numbers.
        side: the columns that are not variables: those set aside by name, and those of text.
        censoring: (n, p), with -1 where a cell was written as below its value and 1 as above; or None.
        items: the columns of text that share their few words, as the items of a scale do.
        unsaid: the warnings that have yet to be announced, and are not among `warnings`.
        has_labels: whether `rows` are the user's, as they are not for an array.
        weights: the rows' sampling weights as they were given, or None.
    """

    values: np.ndarray
    rows: pd.Index
    columns: pd.Index
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str | None = None
    coding: Coding = field(default_factory=Coding)
    side: pd.DataFrame = field(default_factory=pd.DataFrame)
    censoring: np.ndarray | None = None
    items: tuple[str, ...] = ()
    unsaid: Notes = field(default_factory=Notes)
    has_labels: bool = True
    from_file: bool = False
    weights: np.ndarray | None = None

    def as_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.rows, self.columns, copy=False)

    def announced(self, notes: Notes) -> "Table":
        """With these notes added, and all warnings given. Those that say a value is misread come first."""
        warnings = Notes([], [*self.unsaid.warnings, *notes.warnings], [*self.unsaid.lesser, *notes.lesser])
        warnings.announce()
        return replace(
            self,
            notices=(*self.notices, *notes.notices),
            warnings=(*self.warnings, *warnings.all_warnings),
            unsaid=Notes(),
        )


def without_margins(table: Table) -> Table:
    """Refuse censored cells, and give the table's warnings with those about coarse columns."""
    if table.censoring is not None:
        censored = table.columns[table.censoring.any(axis=0)]
        raise InputError(
            f"There are censored cells, such as <0.5, in {named('column', censored)}. "
            "Only dirichlet_t.fit allows for them. Use that, or put numbers in their place."
        )
    return table.announced(Notes(warnings=list(coarse_columns(table.values, table.columns))))


def unannounced_table(
    data: Any,
    *,
    categories: bool = True,
    aside: Sequence[str] = (),
    dated: bool = False,
    missing: MissingCodes | None = None,
    as_is: AsIs = (),
    may_be_long: bool = True,
) -> Table:
    """Check a DataFrame, a 2-D array or a file, and copy it into a `Table`. A `Table` is returned as it is.

    Args:
        categories: Whether ordered categories become numbers. Otherwise they are text, and are left out.
        aside: The names of columns to keep apart from the variables, if there are such.
        dated: Whether the rows will be put in order of time. Columns of dates are then kept apart too.
        missing: Codes for a missing cell.
        as_is: The columns whose answers keep their numbers, even if they mean that there was no answer.
        may_be_long: Whether to refuse a table that seems to have a row for each cell.

    Raises:
        InputError: For values that cannot be fitted.
    """
    if isinstance(data, Table):
        return data
    source = None
    if isinstance(data, str | os.PathLike):
        source = os.path.basename(data)
        data = read_frame(data, needed=aside, spare_text=True)
    earlier = Notes.attached_to(data)
    from_file = bool(earlier.notices)
    missing = missing or MissingCodes()
    as_is = as_is or earlier.reading.get("as_is", ())
    notes = Notes(codes=earlier.codes, words=earlier.words)
    whole = as_frame(data)
    is_aside = among(whole.columns, [*aside, *(written_times(whole) if dated else ())])
    given = whole.loc[:, ~is_aside] if is_aside.any() else whole
    frame, ordered = number_categories(given, notes, missing.everywhere, as_is) if categories else (given, {})
    cells = Cells.from_frame(frame, notes, missing.everywhere).with_unique_names(notes)
    cells = cells.with_numbered_answers(notes, np.ones(frame.shape[1], bool), as_is=as_is)
    if may_be_long and not (from_file or aside):
        refuse_long(cells)
    side = whole.iloc[:, np.r_[np.flatnonzero(is_aside), np.flatnonzero(~is_aside)[cells.is_text]]]
    side = side.rename(columns=str)
    items = tuple(map(str, cells.columns[cells.shared_answers()[0]]))
    kept = np.flatnonzero(~cells.is_text).tolist()
    cells = cells.without_text(notes)
    cells.check_words(notes, as_is, missing.everywhere)
    categories_of = {j: ordered[place] for j, place in enumerate(kept) if place in ordered}
    are_numbered = np.array([bool(categories_of.get(j)) for j in range(len(kept))], bool)
    values = np.where(are_numbered, cells.values, missing.mask(cells.values, cells.columns))
    censoring = cells.censoring
    try:
        check_table(values, cells.rows, cells.columns)
    except InputError:
        notes.announce()  # A column that was left out may be the reason.
        raise
    (notes.notices if dated else notes.lesser).extend(empty_rows(values, cells.rows))
    reading: dict[str, Any] = _still_true(earlier.reading, values) | ({"as_is": as_is} if as_is else {})
    if missing.everywhere:
        reading["missing"] = list(dict.fromkeys([*reading.get("missing", ()), *missing.everywhere]))
    return Table(
        np.ascontiguousarray(values),
        cells.rows,
        cells.columns,
        notices=(*earlier.notices, *notes.notices),
        warnings=tuple(earlier.warnings),
        source=source,
        coding=Coding(reading, categories_of, missing.by_column),
        side=missing.mask_frame(side.loc[:, ~side.columns.duplicated()]),
        censoring=censoring if censoring.any() else None,
        items=items,
        unsaid=replace(notes, notices=[]),
        has_labels=isinstance(data, pd.DataFrame),
        from_file=from_file,
    )


def _still_true(reading: dict[str, Any], values: np.ndarray) -> dict[str, Any]:
    """Without the codes for a missing cell that are values now, as after a transform of the table."""
    count = np.isnan(values).sum()
    codes = [
        code for code in reading.get("missing", ()) if np.isnan(mask_codes(values, [code])).sum() == count
    ]
    return reading | {"missing": codes} if "missing" in reading else reading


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
        return without_arrow_types(data)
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


def without_arrow_types(frame: pd.DataFrame) -> pd.DataFrame:
    """With pandas' own types, which support more operations, in place of Arrow's dictionaries and dates."""
    for j, dtype in enumerate(frame.dtypes):
        kind = dtype.pyarrow_dtype if isinstance(dtype, pd.ArrowDtype) else pa.null()
        if pa.types.is_dictionary(kind) or pa.types.is_temporal(kind):
            frame = frame.copy(deep=False)
            frame.isetitem(j, pa.array(frame.iloc[:, j]).to_pandas(date_as_object=False).array)
    return frame
