"""Rows that a fit has not seen, in the form of the table that it did."""

import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import unique_names
from dirichlet_t.reading.read import read_stretches
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import listing
from dirichlet_t.tables.categories import number_like
from dirichlet_t.tables.design.formula import Regressors
from dirichlet_t.tables.design.request import given_apart, label_columns
from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import in_pandas


class NewRows(NamedTuple):
    labels: pd.Index
    records: np.ndarray  # (n, p)
    regressors: Regressors | None

    def take(self, rows: slice) -> "NewRows":
        return NewRows(self.labels[rows], self.records[rows], self.regressors and self.regressors.take(rows))

    @staticmethod
    def joined(parts: list["NewRows"]) -> "NewRows":
        labels, records, regressors = zip(*parts, strict=True)
        together = regressors[0] and Regressors(*map(np.concatenate, zip(*regressors, strict=True)))
        return NewRows(labels[0].append(list(labels[1:])), np.concatenate(records), together)


def new_rows(new_data: Any, contents: Contents, covariates: Any = None) -> Iterator[NewRows]:
    if not isinstance(new_data, str | os.PathLike):
        return iter([_as_rows(in_pandas(new_data), contents, covariates)])
    return file_rows(new_data, contents, covariates)


def file_rows(
    path: str | os.PathLike[str], contents: Contents, covariates: Any = None, **reading: Any
) -> Iterator[NewRows]:
    """A stretch at a time, unless the rows must be put in order of time or matched with `covariates`."""
    frames: Iterable[pd.DataFrame] = _file_frames(path, contents, reading)
    if contents.lags or covariates is not None:
        frames = [pd.concat(frames)]
    return (_as_rows(frame, contents, covariates) for frame in frames)


def side_columns(
    given: Any, rows: pd.Index, contents: Contents, table: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The fit's covariates and series for these rows: from those `given`, or the table, or its labels."""
    assert contents.covariates is not None
    needed = contents.covariates.formula.needed
    side = label_columns(rows)
    sources = []
    if table is not None:
        others = table.drop(columns=contents.columns, errors="ignore").rename(columns=str)
        sources.append(others.loc[:, ~others.columns.duplicated()])  # A fit takes the first of a name.
    if given is not None:
        apart = given_apart("covariates", given, rows)
        unnamed = [name for name in contents.info.options["covariates"] if name in needed]
        by_position = not set(apart) & set(needed) and apart.shape[1] == len(unnamed)
        sources.append(apart.set_axis(unnamed, axis=1) if by_position else apart)
    side = side.assign(**{name: column.array for source in sources for name, column in source.items()})
    if absent := [name for name in needed if name not in side]:
        raise InputError(
            f"The fit needs {listing(absent)} for each new row. Add such columns, or give them in "
            "covariates=."
        )
    return side


def simulated_regressors(
    contents: Contents, given: Any, count: int, generator: np.random.Generator
) -> Regressors | None:
    """Those of fitted rows picked at random, with the covariates that are `given` in place of theirs."""
    if contents.covariates is None:
        if given is not None:
            raise InputError("The fit had no covariates. Leave covariates= out.")
        return None
    fitted = contents.covariates.fitted
    picked = fitted.take(generator.choice(np.flatnonzero(fitted.usable), count))
    if given is None:
        return picked
    if contents.lags:
        raise InputError(
            "With lags, each new row follows a fitted one, and has its covariates. Leave covariates= out."
        )
    rows = (
        given.index
        if isinstance(given, pd.DataFrame | pd.Series)
        else pd.RangeIndex(len(pd.DataFrame(given)))
    )
    if len(rows) not in (1, count):
        raise InputError(f"covariates must have one row, or one for each of the {count:,} draws.")
    values, level = contents.covariates.formula.encode(side_columns(given, rows, contents))
    return picked._replace(
        values=values[np.arange(count) % len(rows)], level=level[np.arange(count) % len(rows)]
    )


def _as_rows(new_data: Any, contents: Contents, covariates: Any) -> NewRows:
    table = match_columns(new_data, contents.columns, contents.margins)
    if contents.covariates is None:
        if covariates is not None:
            raise InputError("The fit had no covariates. Leave covariates= out.")
        return NewRows(table.index, table.to_numpy(), None)
    side = side_columns(
        covariates, table.index, contents, new_data if isinstance(new_data, pd.DataFrame) else None
    )
    regressors = contents.covariates.of_new_rows(contents.margins.latent(table.to_numpy()).values, side)
    if not regressors.usable.any():
        raise InputError(
            f"No new row has a past. With lags={contents.lags}, include so many earlier rows of each series."
        )
    return NewRows(table.index, table.to_numpy(), regressors)


def _file_frames(
    path: str | os.PathLike[str], contents: Contents, reading: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """A file's fitted columns, a stretch of rows at a time. A fit without names takes all, in order."""
    texts = list(map(str, contents.columns))
    unnamed = isinstance(contents.columns, pd.RangeIndex)
    labels = dict(zip(texts, contents.columns, strict=True))
    aside = contents.covariates.formula.needed if contents.covariates else []
    if contents.lags or unnamed:  # any column of text may hold the dates
        reading = reading | {"needed": [*texts * (not unnamed), *aside], "spare_text": bool(contents.lags)}
    else:
        reading = reading | {"columns": [], "needed": [*texts, *aside]}
    for frame in read_stretches(path, **reading, stream=True):
        if frame.index.name in set(texts) - set(frame.columns):
            frame = frame.assign(**{str(frame.index.name): frame.index})
        if unnamed and frame.shape[1] == len(texts):
            frame.columns = contents.columns
        frame.columns = pd.Index([labels.get(name, name) for name in frame.columns], tupleize_cols=False)
        yield frame


def _named_as_fitted(frame: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    """The frame with its repeated names numbered as a fit numbers them, if that gives the fitted columns.

    A second column of numbers under a name that the fit had only once is ambiguous, and keeps its name.
    """
    if frame.columns.is_unique:
        return frame
    names = unique_names(frame.columns)
    fitted = set(columns)
    for place in np.flatnonzero(frame.columns.duplicated()):
        unmatched = frame.columns[place] in fitted and names[place] not in fitted
        if unmatched and pd.api.types.is_numeric_dtype(frame.dtypes.iloc[place]):
            return frame
    return frame.set_axis(names, axis=1) if fitted <= set(names) else frame


def match_columns(new_data: Any, columns: pd.Index, margins: Margins) -> pd.DataFrame:
    """The fitted columns of `new_data` as floats: by label in a DataFrame, and by position otherwise."""
    if isinstance(new_data, pd.DataFrame):
        new_data = _named_as_fitted(new_data, columns)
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
