"""The user's data, and the table that it gives under some options."""

import os
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.choosing.imputations import merged_imputations
from dirichlet_t.choosing.options import AUTO, TableOptions
from dirichlet_t.errors import DataWarning, InputError
from dirichlet_t.reading.arrange import among, positions
from dirichlet_t.reading.cells import Cells
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.read import read_frame
from dirichlet_t.tables.design.request import RowOptions, label_columns, side_by_side
from dirichlet_t.tables.design.times import UNNAMED_LABELS
from dirichlet_t.tables.margins.shares import find_parts
from dirichlet_t.tables.table import Table, as_frame, unannounced_table


@dataclass(frozen=True, eq=False)
class View:
    """The table under the options that have been settled so far. Every detector is a function of one.

    Attributes:
        rows: The options for the rows. Values that were given apart from the table are cut to its rows.
        frame: The table's rows as they were given, with every column.
        origins: (copies, n), the position of each row in the data: in each imputation, if it has several.
        source: The data.
    """

    table: Table
    options: TableOptions
    rows: RowOptions
    frame: pd.DataFrame
    origins: np.ndarray
    source: "Source"

    @property
    def variables(self) -> pd.DataFrame:
        """Under names that are text, in rows that are numbered."""
        return pd.DataFrame(self.table.values, None, self.table.columns.map(str), copy=False)

    @property
    def others(self) -> pd.DataFrame:
        """The labels of the rows, unless they only number them, and the columns that are not variables."""
        rows = self.table.rows
        is_numbered = rows.name is None and rows.nlevels == 1 and rows.dtype.kind == "i" and rows.is_unique
        labels = label_columns(rows).iloc[:, int(is_numbered) :].rename(columns={"": UNNAMED_LABELS})
        return side_by_side(labels, self.table.side)

    @property
    def is_part(self) -> np.ndarray:
        """Which variables are parts of a whole."""
        p = len(self.table.columns)
        return np.isin(np.arange(p), find_parts(self.options.compositional, self.table, [AUTO] * p))

    def dropping(self, is_dropped: np.ndarray) -> list[Any]:
        """The value of `drop_rows` that leaves these rows out too: labels if they tell rows apart."""
        labels = self.source.frame(self.options).index
        places = self.origins[:, is_dropped].ravel()
        earlier = self.options.drop_rows
        texts = [str(label) for label in labels]
        if isinstance(earlier, tuple) and len(set(texts)) == len(texts):
            return [*earlier, *(texts[place] for place in np.sort(places))]
        flags = self.source.dropped(self.options)
        flags[places] = True
        return self.source.in_whole_file(flags).tolist()


class Source:
    """A DataFrame, an array or a file. A file is read again only when other columns are needed of it."""

    def __init__(self, data: Any, options: TableOptions, reading: dict[str, Any] | None = None) -> None:
        """`options` are as the user gave them, and `reading` has further options of `read_table`."""
        self._path = data if isinstance(data, str | os.PathLike) else None
        self._has_labels = self._path is not None or isinstance(data, pd.DataFrame)
        self._frames: dict[tuple[str, ...], pd.DataFrame] = {}
        self._given_labels = options.drop_rows if isinstance(options.drop_rows, tuple) else ()
        self._reading = (reading or {}) | {
            "missing": options.missing.everywhere,
            "exclude": options.exclude,
            "drop_rows": self._given_labels,
            "as_is": options.as_is,
            "spare_text": True,
        }
        if self._path is None:
            self._frames[()] = _checked_frame(as_frame(data), options)
        frame = self.frame(options)
        known = [*frame.columns, *frame.index.names, *options.exclude]
        positions(() if options.as_is is True else options.as_is or (), known, "as_is")
        positions(list(options.missing.by_column), known, "missing")

    def frame(self, options: TableOptions) -> pd.DataFrame:
        if self._path is None:
            return self._frames[()]
        needed = (*options.rows.names, *([] if options.imputation is None else [str(options.imputation)]))
        if needed not in self._frames:
            self._frames = {needed: self._read(needed=needed)}
        return self._frames[needed]

    def _read(self, **further: Any) -> pd.DataFrame:
        """Only the first reading gives its warnings."""
        assert self._path is not None
        if not self._frames:
            return read_frame(self._path, **self._reading | further)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return read_frame(self._path, **self._reading | further)

    def dropped(self, options: TableOptions) -> np.ndarray:
        """Which rows of `frame` are left out."""
        labels = self.frame(options).index
        if isinstance(options.drop_rows, tuple):
            return among(labels, options.drop_rows)
        flags = options.drop_rows
        if self._path is not None and self._given_labels:
            flags = flags[self._read_rows]
        if len(flags) != len(labels):
            raise InputError(
                f"drop_rows has {len(flags):,} values of True and False, but the table has {len(labels):,} "
                "rows. Give one for each row, or the labels of the rows to leave out."
            )
        return flags.copy()

    def in_whole_file(self, flags: np.ndarray) -> np.ndarray:
        """With True for the rows too that the reader has dropped already."""
        if self._path is None or not self._given_labels:
            return flags
        whole = ~self._read_rows
        whole[~whole] = flags
        return whole

    @property
    def _read_rows(self) -> np.ndarray:
        return ~among(self._read(drop_rows=()).index, self._given_labels)

    def view(self, options: TableOptions) -> View:
        """The one way from the data and its options to a table."""
        whole = self.frame(options)
        origins = np.flatnonzero(~self.dropped(options))[None]
        frame = whole if origins.size == len(whole) else whole.iloc[origins[0]]
        excluded = options.exclude
        if options.imputation is not None:
            frame, copies = merged_imputations(frame, str(options.imputation))
            origins = origins[0][copies]
            excluded += (str(options.imputation),)
        rows = options.rows
        if len(frame) < len(whole):
            rows = rows.of_rows(whole.index, origins[0], self._has_labels)
        is_excluded = among(frame.columns, excluded)
        chosen = frame.loc[:, ~is_excluded] if is_excluded.any() else frame.copy(deep=False)
        chosen.attrs = whole.attrs
        table = unannounced_table(
            chosen,
            categories=not (isinstance(options.margins, str) and options.margins == "continuous"),
            aside=[*rows.names, *options.set_aside],
            dated=rows.lags > 0,
            missing=options.missing,
            as_is=options.as_is,
            may_be_long=len(chosen.columns) == len(whole.columns) and options.as_is is not True,
        )
        table = replace(
            table,
            source=None if self._path is None else os.path.basename(self._path),
            has_labels=self._has_labels,
            coding=replace(table.coding, all_columns=_all_columns(whole, table)),
        )
        return View(table, options, rows, frame, origins, self)


def _all_columns(whole: pd.DataFrame, table: Table) -> tuple[str, ...]:
    return tuple(map(str, whole.columns)) if len(whole.columns) > len(table.columns) else ()


def _checked_frame(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    """With names that all differ. The columns and rows that the user leaves out must be there."""
    notes = replace(
        Notes.attached_to(frame), codes={}, words=[]
    )  # the user may have changed the values since
    frame = frame.copy(deep=False)
    if not frame.columns.is_unique:
        renamed = Notes()
        frame.columns = Cells.from_frame(frame.iloc[:0], Notes()).with_unique_names(renamed).columns
        renamed.announce()
        notes.warnings += renamed.warnings
    notes.attach(frame)
    positions(options.exclude, [*frame.columns, *frame.index.names], "exclude")
    if isinstance(options.drop_rows, tuple) and options.drop_rows:
        positions(options.drop_rows, list(frame.index), "drop_rows", "row")
    return frame
