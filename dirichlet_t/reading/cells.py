"""A labelled table whose cells may still hold words, and the step that leaves only numbers."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes, named, quoted
from dirichlet_t.reading.numerals import Kind, parse_numbers


@dataclass(frozen=True, eq=False)
class Cells:
    """Numbers, and the places of the words among them.

    Attributes:
        values: (n, p) numbers, NaN where a cell is missing or a word.
        words: (n, p) booleans, true where a cell is neither a number nor missing.
        quote: the cell at a row and column position, as a message should show it.
    """

    values: np.ndarray
    words: np.ndarray
    rows: pd.Index
    columns: pd.Index
    quote: Callable[[int, int], str]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, notes: Notes, missing: Sequence[str] = ()) -> "Cells":
        values, words = np.empty(frame.shape), np.zeros(frame.shape, dtype=bool)
        retyped = []
        for j, (name, column) in enumerate(frame.items()):
            if types.is_complex_dtype(column.dtype):
                raise InputError(f"Column {quoted(name)} holds complex numbers. Give real ones.")
            if types.is_numeric_dtype(column.dtype):
                values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan)
            else:
                values[:, j], kinds = parse_numbers(_as_text(column), missing=missing)
                words[:, j] = kinds == Kind.WORD
            if not (types.is_any_real_numeric_dtype(column.dtype) or words[:, j].any()):
                retyped.append(name)
        if retyped:
            notes.notices.append(f"Converted {named('column', retyped)} to numbers.")
        return cls(values, words, frame.index, frame.columns, lambda i, j: quoted(frame.iat[i, j]))

    @property
    def is_text(self) -> np.ndarray:
        """For each column, whether it has more words than numbers."""
        return self.words.sum(axis=0) > (~np.isnan(self.values)).sum(axis=0)

    def take(self, positions: np.ndarray) -> "Cells":
        """The columns at these positions."""
        if np.array_equal(positions, np.arange(len(self.columns))):
            return self
        quote = self.quote
        return Cells(
            self.values[:, positions],
            self.words[:, positions],
            self.rows,
            self.columns[positions],
            lambda i, j: quote(i, positions[j]),
        )

    def transposed(self) -> "Cells":
        quote = self.quote
        return Cells(self.values.T, self.words.T, self.columns, self.rows, lambda i, j: quote(j, i))

    def with_unique_names(self, notes: Notes) -> "Cells":
        """Repeats of a column name become name.1, name.2 and so on."""
        if self.columns.is_unique:
            return self
        names = [str(name) for name in self.columns]
        taken, repeats = set(names), Counter[str]()
        for j in np.flatnonzero(pd.Index(names).duplicated()):
            name = names[j]
            while names[j] in taken:
                repeats[name] += 1
                names[j] = f"{name}.{repeats[name]}"
            taken.add(names[j])
        notes.warnings.append(
            f"Several columns share the {named('name', repeats)}. The repeats now end in .1, .2 and so on."
        )
        return replace(self, columns=pd.Index(names))

    def without_text(self, notes: Notes) -> "Cells":
        text = self.is_text
        if text.any():
            first = int(text.argmax())
            example = self.quote(int(self.words[:, first].argmax()), first)
            notes.warnings.append(f"Left out {named('column', self.columns[text])}: text, such as {example}.")
        return self.take(np.flatnonzero(~text))

    def refuse_words(self) -> None:
        if count := int(self.words.sum()):
            i, j = divmod(int(self.words.argmax()), len(self.columns))
            others = f" In all, {count:,} cells are not." if count > 1 else ""
            raise InputError(
                f"{self.quote(i, j)} in row {quoted(self.rows[i])}, column {quoted(self.columns[j])} is not "
                f"a number.{others} Correct it, name it as a code for a missing cell with missing= "
                "(--missing), or leave the column out with exclude= (--exclude)."
            )


class Source(NamedTuple):
    """A file's cells as they lie in it, before any column is taken for row labels.

    Attributes:
        labels: the column at a position, in the form that labels should have.
        has_header: whether the file names its columns.
        labelled: whether the file's layout makes the first column labels.
        transpose: whether the rows of the file are the variables.
    """

    cells: Cells
    labels: Callable[[int], pd.Index]
    has_header: bool = True
    labelled: bool = False
    transpose: bool = False


def _as_text(column: pd.Series) -> pa.Array:
    cells = zip(column, column.isna(), strict=True)
    texts = ["" if absent else str(cell).strip() for cell, absent in cells]
    return pa.array([text.encode(errors="replace") for text in texts], pa.large_string())
