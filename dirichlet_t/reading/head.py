"""The first rows of a file, and what kind of row each is."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.reading.answers import MOST_ANSWERS, could_be_answer
from dirichlet_t.reading.common_scales import is_scale_word
from dirichlet_t.reading.labels import reason_for_labels
from dirichlet_t.reading.non_answers import non_answers
from dirichlet_t.reading.notes import listed
from dirichlet_t.reading.numerals import Kind, kind_of, rough_value
from dirichlet_t.reading.rows import COLUMNS_SEEN, Row, is_comment

_MOST_STRAYS = 0.05  # for each word of a common scale
_TOP_ROWS = 10  # among which a header may stand


class Head:
    """The first rows, with the kind of each cell and the shape that the rows of numbers share."""

    def __init__(self, rows: list[Row], missing: Sequence[str]) -> None:
        self.lines = [line for line, _ in rows]
        self.cells = [[cell.strip() for cell in cells] for _, cells in rows]
        self.comments = np.array([is_comment(cells) for cells in self.cells], dtype=bool)
        self.kinds = np.full((len(rows), COLUMNS_SEEN), Kind.EMPTY)
        for kinds, cells in zip(self.kinds, self.cells, strict=True):
            kinds[: len(cells)] = [kind_of(cell, missing) for cell in cells[:COLUMNS_SEEN]]
        dressed = self.kinds == Kind.DRESSED  # in the first row alone, it is a name, such as 5%
        self.kinds[dressed] = np.where(dressed & (dressed[1:].sum(axis=0) > 0), Kind.NUMBER, Kind.WORD)[
            dressed
        ]
        self._find_questions()
        self._find_unknown_scales()
        with_numbers = np.flatnonzero((self.kinds == Kind.NUMBER).any(axis=1) & ~self.comments)
        lengths = Counter(len(self.cells[i]) for i in with_numbers if len(self.cells[i]) > 1)
        if not lengths:
            raise self._no_numbers()
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        typical = [i for i in with_numbers if len(self.cells[i]) == self.width]
        self.filled_width = max(extent(self.cells[i]) for i in typical)
        self.kinds = self.kinds[:, : self.width]
        numbers, words = ((self.kinds[typical] == kind).sum(axis=0) for kind in (Kind.NUMBER, Kind.WORD))
        self.numeric = (numbers >= words) & (numbers > 0)

    def _find_questions(self) -> None:
        """A name such as "2. Age" or "Item (2)" looks like an answer, but does not recur.

        Below the first row, a whole row must be of that kind, since a rare answer may not recur either.
        """
        counts = Counter(cell for cells in self.cells for cell in set(cells[:COLUMNS_SEEN]))
        for i, cells in enumerate(self.cells[:_TOP_ROWS]):
            alike = [j for j, cell in enumerate(cells[:COLUMNS_SEEN]) if could_be_answer(cell)]
            once = [j for j in alike if counts[cells[j]] == 1]
            if i == 0 or (once == alike and len(self.cells) > _TOP_ROWS):
                self.kinds[i, once] = Kind.WORD

    def _find_unknown_scales(self) -> None:
        """Words such as "never" are no numbers in a column that also has many words of no common scale."""
        top = len(self.cells) // 4 + 1
        for j in np.flatnonzero((self.kinds[top:] == Kind.WORD).any(axis=0)).tolist():
            known = [i for i, cells in enumerate(self.cells) if j < len(cells) and is_scale_word(cells[j])]
            others = [self.cells[i][j] for i in top + np.flatnonzero(self.kinds[top:, j] == Kind.WORD)]
            if known and len(others) - len(non_answers(others)) > _MOST_STRAYS * len(known):
                self.kinds[known, j] = Kind.WORD

    def _no_numbers(self) -> InputError:
        below = self.cells[len(self.cells) // 4 + 1 :]
        words = [
            cell for cells in below if len(cells) > 1 for cell in cells[1:] if kind_of(cell) == Kind.WORD
        ]
        if 0 < len(answers := dict.fromkeys(words)) <= min(MOST_ANSWERS, len(words) / 2):
            return InputError(
                f"The cells are words, not numbers: {listed(answers, MOST_ANSWERS)}. If they are ordered "
                "answers, list them from the lowest to the highest in levels= (--levels)."
            )
        return InputError(
            "Found no rows of numbers in two or more columns. If the file has them, give the separator "
            "with separator= (--separator), or pass over the top lines with skip_rows= (--skip-rows)."
        )

    def share(self, row: int, kind: Kind) -> float:
        """The share of the numeric columns in which a row has this kind of cell."""
        return float((self.kinds[row, self.numeric] == kind).sum() / max(self.numeric.sum(), 1))

    def is_data(self, row: int) -> bool:
        numbers = self.share(row, Kind.NUMBER)
        return not self.comments[row] and numbers > 0 and numbers >= self.share(row, Kind.WORD)

    def is_names(self, row: int) -> bool:
        """Whether a row has words over most columns of numbers, allowing for a header one cell short."""
        words = (self.kinds[row] == Kind.WORD).sum()
        wordy = self.share(row, Kind.WORD) > self.share(row, Kind.NUMBER) or not self.is_data(row)
        only_labels = len(self.cells[row]) >= self.width and self.share(row, Kind.WORD) == 0
        return bool(wordy and not only_labels and words >= max(2, self.numeric.sum() / 2))

    def is_units(self, row: int) -> bool:
        """Whether a row under the header is more of it: words where numbers belong, or only dashes."""
        if self.comments[row] or self.share(row, Kind.NUMBER) > 0:
            return False
        return self.share(row, Kind.WORD) > 0 or not "".join(self.cells[row]).strip("-")

    def fits(self, cells: Sequence[str]) -> bool:
        return self.filled_width - 1 <= len(cells) and extent(cells) <= self.width

    def values(self, start: int) -> np.ndarray:
        """The numbers from a row on, closely enough to tell whole numbers from others."""
        values = np.full(self.kinds.shape, np.nan)
        for i, j in np.argwhere((self.kinds == Kind.NUMBER) & ~self.comments[:, None]):
            values[i, j] = rough_value(self.cells[i][j])
        return values[start:]

    def starts_with_labels(self, name: str | None, start: int) -> bool:
        return (
            reason_for_labels(name, self.values(start)[:, 0], self.kinds[start:, 0] == Kind.WORD) is not None
        )


def extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((j + 1 for j in reversed(range(len(cells))) if cells[j]), 0)
