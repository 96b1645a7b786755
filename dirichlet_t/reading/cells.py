"""A labelled table whose cells may still hold words, and the steps that leave only numbers."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from dirichlet_t.errors import InputError
from dirichlet_t.reading.answers import MOST_ANSWERS, Levels, Scale, number_in
from dirichlet_t.reading.notes import Notes, as_is_option, listed, named, quoted
from dirichlet_t.reading.numerals import Kind, mask_codes, parse_numbers
from dirichlet_t.reading.options import AsIs, ReadOptions, is_as_is

_FEWEST_ITEMS = 3
_MOST_STRAYS = 0.1  # of the words in a column of numbered answers


@dataclass(frozen=True, eq=False)
class Cells:
    """Numbers, and the places of the words among them.

    Attributes:
        values: (n, p) numbers, NaN where a cell is missing or a word.
        kinds: (n, p) the `Kind` of each cell that was text.
        quote: the cell at a row and column position, as a message should show it.
        original: the column at a position as it was given, in the form that labels should have.
    """

    values: np.ndarray
    kinds: np.ndarray
    rows: pd.Index
    columns: pd.Index
    quote: Callable[[int, int], str]
    original: Callable[[int], pd.Index]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, notes: Notes, missing: Sequence[str] = ()) -> "Cells":
        values, kinds = np.empty(frame.shape), np.full(frame.shape, Kind.NUMBER, np.int8)
        retyped = []
        for j, (name, column) in enumerate(frame.items()):
            if types.is_complex_dtype(column.dtype):
                raise InputError(f"Column {quoted(name)} holds complex numbers. Give real ones.")
            if types.is_numeric_dtype(column.dtype):
                with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which adding 0 quiets
                    values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan) + 0.0
            else:
                values[:, j], kinds[:, j] = parse_numbers(_as_text(column), missing=missing)
            if not (
                types.is_any_real_numeric_dtype(column.dtype)
                or is_ordered(column)
                or Kind.WORD in kinds[:, j]
            ):
                retyped.append(name)
        if retyped:
            notes.notices.append(f"Converted {named('column', retyped)} to numbers.")
        quote, original = lambda i, j: quoted(frame.iat[i, j]), lambda j: pd.Index(frame.iloc[:, j])
        return cls(values, kinds, frame.index, frame.columns, quote, original)

    @property
    def words(self) -> np.ndarray:
        """Where a cell is neither a number nor missing."""
        return self.kinds == Kind.WORD

    @property
    def is_text(self) -> np.ndarray:
        """For each column, whether it has more words than numbers."""
        return self.words.sum(axis=0) > (~np.isnan(self.values)).sum(axis=0)

    @property
    def censoring(self) -> np.ndarray:
        """-1 where a cell is only known to lie below its number, 1 where above, and otherwise 0."""
        return (self.kinds == Kind.ABOVE).astype(np.int8) - (self.kinds == Kind.BELOW)

    def distinct_words(self, j: int) -> pd.Index:
        return self.original(j)[self.kinds[:, j] == Kind.WORD].unique().astype(str)

    def are_as_is(self, as_is: AsIs) -> np.ndarray:
        return np.array([is_as_is(as_is, name) for name in self.columns], bool)

    def with_numbered_answers(
        self, notes: Notes, chosen: np.ndarray, must_repeat: bool = True, as_is: AsIs = ()
    ) -> "Cells":
        """In the `chosen` columns, answers such as "2 - seldom" become their numbers.

        Labels such as "2. Smith" look the same, but do not repeat. Among numbers or numbered answers, a
        non-answer such as "Don't know" or "6 - Not applicable" becomes missing, unless its column is `as_is`.
        A few other words stay for `check_words` to refuse, so that a slip does not cost the whole variable.
        """
        cells = self
        converted = []
        found: dict[str, dict[str, float | None]] = {}
        count = 0
        has_plain_words = False
        for j in np.flatnonzero(chosen & self.words.any(axis=0)).tolist():
            rows = self.kinds[:, j] == Kind.WORD
            places, distinct = self.original(j)[rows].astype(str).factorize()
            if len(distinct) > MOST_ANSWERS or (must_repeat and len(distinct) > len(rows) / 2):
                continue
            # Beside numbers, words such as "Never" and "Always" may be the ends of a scale of any length.
            fewest_points = (2 if must_repeat else 1) if np.isnan(self.values[:, j]).all() else None
            scale = Scale.of(list(distinct), is_as_is(as_is, self.columns[j]), fewest_points)
            is_stray = distinct.isin(scale.strays)[places]
            has_numbers = bool(scale.numbers) or not (must_repeat and np.isnan(self.values[:, j]).all())
            most_strays = _MOST_STRAYS if scale.numbers and not is_as_is(as_is, self.columns[j]) else 0
            if not has_numbers or is_stray.mean() > most_strays:
                continue
            if cells is self:
                cells = replace(self, values=self.values.copy(), kinds=self.kinds.copy())
            cells.values[rows, j] = np.array([scale.numbers.get(word, np.nan) for word in distinct])[places]
            cells.kinds[rows, j] = np.where(is_stray, Kind.WORD, Kind.NUMBER)
            if scale.numbers:
                converted.append(self.columns[j])
                example = next(f"{quoted(word)} as {number:g}" for word, number in scale.numbers.items())
                has_plain_words |= number_in(next(iter(scale.numbers))) is None
            if scale.codes:
                absent = np.isin(cells.values[:, j], np.array(list(scale.codes.values()), float))
                absent[rows] |= distinct.isin(scale.codes)[places]
                cells.values[absent, j] = np.nan
                cells.kinds[absent, j] = Kind.MISSING
                found[str(self.columns[j])] = scale.codes
                count += int(absent.sum())
        if converted:
            notes.notices.append(
                f"Read {example}, and other answers like it in {named('column', converted)}."
                + " For another order, use levels= (--levels)." * has_plain_words
            )
        notes.add_non_answers(found, count)
        return cells

    def shared_answers(self) -> tuple[np.ndarray, list[str]]:
        """The largest set of columns that hold the same few words, as a scale's items do, and the words."""
        columns_with: dict[frozenset[str], list[int]] = defaultdict(list)
        for j in np.flatnonzero(self.is_text).tolist():
            if len(words := self.distinct_words(j)) <= MOST_ANSWERS:
                columns_with[frozenset(words)].append(j)
        answers = max(columns_with, key=lambda words: len(columns_with[words]), default=frozenset[str]())
        if len(columns_with[answers]) < _FEWEST_ITEMS:
            return np.zeros(0, int), []
        return np.array(columns_with[answers]), sorted(answers)

    def take(self, positions: np.ndarray) -> "Cells":
        """The columns at these positions."""
        if np.array_equal(positions, np.arange(len(self.columns))):
            return self
        quote, original = self.quote, self.original
        return Cells(
            self.values[:, positions],
            self.kinds[:, positions],
            self.rows,
            self.columns[positions],
            lambda i, j: quote(i, positions[j]),
            lambda j: original(positions[j]),
        )

    def take_rows(self, positions: np.ndarray) -> "Cells":
        quote, original = self.quote, self.original
        return Cells(
            self.values[positions],
            self.kinds[positions],
            self.rows[positions],
            self.columns,
            lambda i, j: quote(positions[i], j),
            lambda j: original(j)[positions],
        )

    def transposed(self) -> "Cells":
        quote, values = self.quote, self.values.T
        return Cells(
            values,
            self.kinds.T,
            self.columns,
            self.rows,
            lambda i, j: quote(j, i),
            lambda j: pd.Index(values[:, j]),
        )

    def with_unique_names(self, notes: Notes) -> "Cells":
        """Repeats of a column name become name.1, name.2 and so on."""
        if self.columns.is_unique:
            return self
        texts = pd.Index([str(name) for name in self.columns])
        repeats = texts[texts.duplicated()].unique()
        notes.warnings.append(
            f"Several columns share the {named('name', repeats)}. The repeats now end in .1, .2 and so on."
        )
        return replace(self, columns=unique_names(self.columns))

    def without_text(self, notes: Notes) -> "Cells":
        text = self.is_text
        if text.any():
            first = int(text.argmax())
            example = quoted(self.original(first)[int(self.words[:, first].argmax())])
            remedy = "Ordered answers need levels= (--levels), or an ordered categorical."
            if answers := self.shared_answers()[1]:
                remedy = (
                    f"To keep the answers {listed(answers)}, list them in rising order in levels= (--levels)."
                )
            notes.lesser.append(
                f"Left out {named('column', self.columns[text])}: text, such as {example}. Groups can be "
                f"covariates= (--covariates). {remedy}"
            )
        return self.take(np.flatnonzero(~text))

    def check_words(self, notes: Notes, as_is: AsIs = (), missing: Sequence[str] = ()) -> None:
        """Refuse a cell whose number is unknown or ambiguous, and note any other that was not plain."""
        self._refuse_uncalculated(as_is)
        if count := int(self.words.sum()):
            i, j = divmod(int(self.words.argmax()), len(self.columns))
            others = f" In all, {count:,} cells are not." if count > 1 else ""
            raise InputError(
                f"{self.quote(i, j)} in row {quoted(self.rows[i])}, column {quoted(self.columns[j])} is not "
                f"a number.{others} Correct it, name it as a code for a missing cell with missing= "
                "(--missing), or leave the column out with exclude= (--exclude)."
            )
        for kind in Kind.DRESSED, Kind.PERCENT, Kind.FAILED:
            if (found := self.kinds == kind).any():
                i, j = divmod(int(found.argmax()), len(self.columns))
                where = named("column", self.columns[found.any(axis=0)])
                if kind == Kind.FAILED:
                    notes.notices.append(
                        f"Took spreadsheet errors such as {self.quote(i, j)} for missing cells: "
                        f"{found.sum():,} in {where}. To leave out a column, use exclude= (--exclude)."
                    )
                else:
                    notes.notices.append(
                        f"Read {self.quote(i, j)} as {self.values[i, j]:.15g}, and others like it in {where}."
                    )
        self._refuse_mixed_percentages(as_is, missing)

    def _refuse_uncalculated(self, as_is: AsIs) -> None:
        if (found := (self.kinds == Kind.UNCALCULATED) & ~self.are_as_is(as_is)).any():
            raise InputError(
                f"The workbook's formulas were never calculated, so it holds no values for {found.sum():,} "
                f"of the cells in {named('column', self.columns[found.any(axis=0)])}, the first in row "
                f"{quoted(self.rows[int(found.any(axis=1).argmax())])}. Open it in a spreadsheet program, "
                "recalculate it and save it again, or leave them out with exclude= (--exclude) or drop_rows= "
                "(--drop-rows)."
            )

    def _refuse_mixed_percentages(self, as_is: AsIs, missing: Sequence[str]) -> None:
        """Beside 5%, the number 0.05 may be the same share or a hundredth of it. Zero is the same in both."""
        percent = (self.kinds == Kind.PERCENT) & ~self.are_as_is(as_is)
        if not percent.any():
            return
        bare = (self.kinds == Kind.NUMBER) & (np.abs(mask_codes(self.values, missing)) > 0)
        if (mixed := percent.any(axis=0) & bare.any(axis=0)).any():
            j = int(mixed.argmax())
            signed, unsigned = (self.quote(int(cells[:, j].argmax()), j) for cells in (percent, bare))
            raise InputError(
                f"Only some cells of {named('column', self.columns[mixed])} have a percent sign, as in "
                f"{signed} beside {unsigned}, so the others may be fractions or percentages. Write them all "
                f"in one way. If they are percentages, use {as_is_option(self.columns[mixed])}, and if they "
                "are codes for a missing cell, missing= (--missing)."
            )


class Source(NamedTuple):
    """A file's cells as they lie in it, before any column is taken for row labels.

    Attributes:
        has_header: whether the file names its columns.
        labelled: what, if anything, in the file's layout makes the first column labels.
        transpose: whether the rows of the file are the variables.
        ordered: the columns that the file declares to be ordered categories.
        unordered: those that it declares to be categories without an order.
        nominal: those of the `unordered` that are kept as labels, even where other text is left out.
    """

    cells: Cells
    has_header: bool = True
    labelled: str | None = None
    transpose: bool = False
    ordered: tuple[str, ...] = ()
    unordered: tuple[str, ...] = ()
    nominal: tuple[str, ...] = ()

    @staticmethod
    def of_frame(
        frame: pd.DataFrame, options: ReadOptions, notes: Notes, has_header: bool = True
    ) -> "Source":
        """For a format that records its own types."""
        frame = with_levels(frame, options, notes)
        categories = [(str(name), column) for name, column in frame.items() if column.dtype == "category"]
        return Source(
            Cells.from_frame(frame, notes, options.missing),
            has_header,
            transpose=bool(options.transpose),
            ordered=tuple(name for name, column in categories if is_ordered(column)),
            unordered=tuple(name for name, column in categories if not is_ordered(column)),
        )


def is_ordered(column: pd.Series | pd.Index) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


def with_levels(frame: pd.DataFrame, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """With numerals in place of the words of `levels`. A column that holds none of them keeps its type."""
    if not options.levels:
        return frame
    levels = Levels(options.levels, options.missing)
    notes.notices.append(levels.notice)
    frame = frame.copy(deep=False)
    for j, (_, column) in enumerate(list(frame.items())):
        if not types.is_numeric_dtype(column.dtype):
            cells = column.astype(object)
            numbered = cells.map(partial(levels.number, column=j), na_action="ignore").astype(object)
            if not numbered.equals(cells):
                frame.isetitem(j, numbered)
    return frame


def _as_text(column: pd.Series) -> pa.Array:
    cells = zip(column, column.isna(), strict=True)
    texts = ["" if absent else str(cell).strip() for cell, absent in cells]
    return pa.array([text.encode(errors="replace") for text in texts], pa.large_string())


def unique_names(columns: pd.Index) -> pd.Index:
    """The names as text, with the repeats of one as name.1, name.2 and so on."""
    names = [str(name) for name in columns]
    taken = set(names)
    repeats = Counter[str]()
    for j in np.flatnonzero(pd.Index(names).duplicated()):
        name = names[j]
        while names[j] in taken:
            repeats[name] += 1
            names[j] = f"{name}.{repeats[name]}"
        taken.add(names[j])
    return pd.Index(names)
