"""The one description of a fitted table, through which all new rows become numbers."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Cells, unique_names, with_levels
from dirichlet_t.reading.limits import check_finite
from dirichlet_t.reading.notes import Notes, listed, quoted
from dirichlet_t.reading.options import CELL_OPTIONS, ReadOptions
from dirichlet_t.reading.read import read_stretches
from dirichlet_t.tables.categories import number_like
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.design.formula import Regressors
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.design.request import given_apart, label_columns, side_by_side
from dirichlet_t.tables.design.times import UNNAMED_LABELS
from dirichlet_t.tables.margins.blanks import as_below_limits
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import as_frame, in_pandas

_NO_COVARIATES = "The fit had no covariates. Leave covariates= out."


class NewRows(NamedTuple):
    records: np.ndarray  # (n, p)
    censoring: np.ndarray  # (n, p), as `Table.censoring`
    side: pd.DataFrame  # the columns that came with the rows and are not variables, under the rows' labels
    regressors: Regressors | None

    @property
    def labels(self) -> pd.Index:
        return self.side.index

    def take(self, rows: Any) -> "NewRows":
        regressors = self.regressors and self.regressors.take(rows)
        return NewRows(self.records[rows], self.censoring[rows], self.side.iloc[rows], regressors)

    @staticmethod
    def joined(parts: list["NewRows"]) -> "NewRows":
        records, censoring, sides, regressors = zip(*parts, strict=True)
        together = regressors[0] and Regressors(*map(np.concatenate, zip(*regressors, strict=True)))
        return NewRows(np.concatenate(records), np.concatenate(censoring), pd.concat(sides), together)


@dataclass(frozen=True, eq=False)
class Description:
    """How the fitted table was read, its columns' categories and margins, its covariates and its order.

    Attributes:
        covariate_names: In the order in which the fit was given them.
        implied: Values of covariates that every new row has, such as the group of one group's result.
    """

    columns: pd.Index
    coding: Coding
    margins: Margins
    covariates: Covariates | None = None
    covariate_names: tuple[str, ...] = ()
    implied: dict[str, str] = field(default_factory=dict)

    def new_rows(self, new_data: Any, covariates: Any = None, **reading: Any) -> Iterator[NewRows]:
        """Of a frame, an array or a file.

        A file comes a stretch at a time, unless it has subjects, a past, or `covariates` to be matched with.
        """
        if not isinstance(new_data, str | os.PathLike):
            return iter([self._coded(new_data, covariates)])
        frames: Iterable[pd.DataFrame] = self._file_frames(new_data, reading)
        if (
            self._lags
            or covariates is not None
            or (self.covariates and self.covariates.formula.has_random_means)
        ):
            frames = [pd.concat(frames)]
        return (self._coded(frame, covariates) for frame in frames)

    def simulated_regressors(
        self, given: Any, count: int, generator: np.random.Generator
    ) -> Regressors | None:
        """Those of fitted rows picked at random, with the covariates that are `given` in place of theirs."""
        if self.covariates is None:
            if given is not None:
                raise InputError(_NO_COVARIATES)
            return None
        fitted = self.covariates.fitted
        picked = fitted.take(generator.choice(np.flatnonzero(fitted.usable), count))
        if given is None:
            return picked
        if self._lags:
            raise InputError(
                "With lags, each new row follows a fitted one, and has its covariates. Leave covariates= out."
            )
        has_labels = isinstance(given, pd.DataFrame | pd.Series)
        rows = given.index if has_labels else pd.RangeIndex(len(pd.DataFrame(given)))
        if len(rows) not in (1, count):
            raise InputError(f"covariates must have one row, or one for each of the {count:,} draws.")
        coded = self.covariates.formula.encode(self._side(pd.DataFrame(index=rows), given, has_labels))
        return coded.take(np.arange(count) % len(rows))

    @property
    def _lags(self) -> int:
        return self.covariates.formula.lags if self.covariates else 0

    @property
    def _needed(self) -> list[str]:
        """The columns that new rows must bring beside the variables."""
        if self.covariates is None:
            return []
        names = [*self.covariates.formula.needed, *self.covariates.formula.timing.given]
        return [name for name in dict.fromkeys(names) if name not in self.implied]

    def _categories(self, j: int) -> tuple[str, ...]:
        return self.coding.categories.get(j, ())

    def _coded(self, new_data: Any, covariates: Any) -> NewRows:
        variables, others = _split(self._with_names(in_pandas(new_data)), self.columns)
        others = self.coding.missing.mask_frame(others)
        cells = self._cells(variables)
        values, censoring = as_below_limits(cells.values, cells.censoring, self.coding.blank_limits)
        notes = Notes()
        impossible = self.margins.impossible(values)
        if impossible.any():
            i, j = np.argwhere(impossible)[0]
            notes.warnings.append(
                f"The fitted columns could not have given {impossible.sum():,} of the new cells, such as "
                f"{values[i, j]:g} in row {quoted(cells.rows[i])}, column {quoted(self.columns[j])}. "
                "Screening flags them. If they are codes for a missing cell, say so with missing= "
                "(--missing)."
            )
        regressors = None
        if self.covariates is not None:
            side = self._side(others, covariates, isinstance(new_data, pd.DataFrame))
            latent = self.margins.latent(np.where(impossible, np.nan, values)).values
            regressors = self.covariates.of_new_rows(latent, side, notes)
            if not regressors.usable.any():
                raise InputError(
                    f"No new row has a past. With lags={self._lags}, each series must begin with that number "
                    "of earlier rows."
                )
        elif covariates is not None:
            raise InputError(_NO_COVARIATES)
        notes.announce()
        return NewRows(values, censoring, others, regressors)

    def _with_names(self, new_data: Any) -> Any:
        """An array that is as wide as the data were has their columns, of which some are not variables."""
        names = self.coding.all_columns
        if isinstance(new_data, pd.DataFrame) or np.shape(np.asarray(new_data, object))[1:] != (len(names),):
            return new_data
        labels = {str(label): label for label in self.columns}
        return pd.DataFrame(
            new_data, columns=pd.Index([labels.get(name, name) for name in names], tupleize_cols=False)
        )

    def _cells(self, variables: pd.DataFrame) -> Cells:
        """By the steps that the fitted table went through."""
        notes = Notes()
        options = ReadOptions.of(**{name: self.coding.reading.get(name) for name in CELL_OPTIONS})
        variables = with_levels(variables, options, notes)
        numbered = [
            number_like(column.mask(column.isin(options.missing)) if names else column, names)
            for (_, column), names in zip(
                variables.items(), map(self._categories, range(len(self.columns))), strict=True
            )
        ]
        frame = pd.DataFrame({j: column.array for j, column in enumerate(numbered)}, variables.index)
        cells = Cells.from_frame(frame.set_axis(self.columns, axis=1), notes, options.missing)
        cells = cells.with_numbered_answers(notes, np.ones(len(self.columns), bool), False, options.as_is)
        cells.check_words(notes, options.as_is, options.missing)
        are_codes = np.array([bool(self._categories(j)) for j in range(len(self.columns))])
        cells.values[:] = np.where(
            are_codes, cells.values, self.coding.missing.mask(cells.values, self.columns)
        )
        check_finite(cells.values, cells.rows, cells.columns)
        return cells

    def _side(self, others: pd.DataFrame, given: Any, has_labels: bool) -> pd.DataFrame:
        """The labels of the rows, the `others` of their columns, and the covariates that are `given`."""
        needed = self._needed
        labels = label_columns(others.index)
        sources = [
            labels.rename(columns={"": UNNAMED_LABELS}) if UNNAMED_LABELS in needed else labels,
            others,
        ]
        if given is not None:
            apart = given_apart("covariates", given, others.index, has_labels)
            unnamed = [name for name in self.covariate_names if name in needed]
            by_position = not set(apart) & set(needed) and apart.shape[1] == len(unnamed)
            sources.append(apart.set_axis(unnamed, axis=1) if by_position else apart)
        side = side_by_side(*sources).assign(**self.implied)
        if absent := [name for name in needed if name not in side]:
            raise InputError(
                f"The fit needs {listed(absent)} for each new row. Add such columns, or give them in "
                "covariates=."
            )
        return side

    def _file_frames(self, path: Any, given: dict[str, Any]) -> Iterator[pd.DataFrame]:
        """A file is read with the fit's options. If its layout differs, only those on cells are kept."""
        given = {name: value for name, value in given.items() if value is not None and value != []}
        fitted = {name: value for name, value in self.coding.reading.items() if name != "text_columns"}
        on_cells = {name: value for name, value in fitted.items() if name in CELL_OPTIONS}
        if "missing" in given and "missing" in fitted:
            given["missing"] = [*fitted["missing"], *given["missing"]]
        frames = self._stretches(path, fitted | given)
        try:
            first = next(frames)
            _split(first, self.columns)
        except InputError:
            if fitted == on_cells:
                raise
            return self._stretches(path, on_cells | given)
        return chain([first], frames)

    def _stretches(self, path: Any, reading: dict[str, Any]) -> Iterator[pd.DataFrame]:
        """The fitted columns and those beside them. A fit without names takes all, in order."""
        texts = list(map(str, self.columns))
        is_unnamed = isinstance(self.columns, pd.RangeIndex)
        levels = {} if is_unnamed else {text: self._categories(j) for j, text in enumerate(texts)}
        if self.covariates is not None:
            levels |= {covariate.name: covariate.levels for covariate in self.covariates.formula.categories}
        reading = reading | {
            "needed": self._needed if is_unnamed else [*texts, *self._needed],
            "as_written": [name for name, names in levels.items() if names],
            "known_words": [word for names in levels.values() for word in names],
            "spare_text": bool(self._lags),  # any column of text may hold the dates
        }
        if not (self._lags or is_unnamed):
            reading["columns"] = []
        labels = dict(zip(texts, self.columns, strict=True))
        for frame in read_stretches(path, **reading, stream=True):
            if frame.index.name in set(texts) - set(frame.columns):
                frame = frame.assign(**{str(frame.index.name): frame.index})
            if is_unnamed and frame.shape[1] == len(texts):
                frame.columns = self.columns
            frame.columns = pd.Index([labels.get(name, name) for name in frame.columns], tupleize_cols=False)
            yield frame


def _split(new_data: Any, columns: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fitted columns, by label in a DataFrame and otherwise by position, and the other columns."""
    if isinstance(new_data, pd.DataFrame):
        frame = _named_as_fitted(as_frame(new_data), columns)
        if absent := [label for label in columns if label not in frame.columns]:
            raise InputError(
                f"new_data lacks the columns {listed(absent)}. Add them, with NaN where unknown."
            )
        variables = frame.loc[:, columns.tolist()]
        others = frame.drop(columns=columns).rename(columns=str)
    else:
        variables = pd.DataFrame(new_data) if np.asarray(new_data, dtype=object).ndim == 2 else pd.DataFrame()
        others = pd.DataFrame(index=variables.index)
    if variables.shape[1] != len(columns) or variables.empty:
        raise InputError(
            f"new_data must be a DataFrame or a 2-D array with at least one row, and with each of the "
            f"{len(columns)} fitted columns once."
        )
    return variables, others.loc[:, ~others.columns.duplicated()]  # A fit takes the first of a name.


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
