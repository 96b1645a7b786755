"""How the cells of a table became numbers."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import quoted
from dirichlet_t.reading.numerals import mask_codes
from dirichlet_t.reading.options import as_texts

ALL_COLUMNS = "*"


@dataclass(frozen=True)
class MissingCodes:
    """The option `missing`: codes for every column, which may be words, and numbers for single columns."""

    everywhere: tuple[str, ...] = ()
    by_column: dict[str, list[float]] = field(default_factory=dict)

    @staticmethod
    def of(given: Any) -> "MissingCodes":
        if not isinstance(given, Mapping):
            return MissingCodes(_texts(given))
        by_column = {}
        for name, codes in given.items():
            try:
                if name != ALL_COLUMNS:
                    by_column[str(name)] = [float(code) for code in as_texts(codes)]
            except ValueError:
                raise InputError(
                    f"The codes that missing gives for column {quoted(name)} must be numbers. Give a word "
                    f"for all columns, under the key {ALL_COLUMNS!r}."
                ) from None
        return MissingCodes(_texts(given.get(ALL_COLUMNS)), by_column)

    def joined(self, other: "MissingCodes") -> "MissingCodes":
        names = self.by_column | other.by_column
        return MissingCodes(
            tuple(dict.fromkeys([*self.everywhere, *other.everywhere])),
            {name: sorted({*self.by_column.get(name, ()), *other.by_column.get(name, ())}) for name in names},
        )

    @property
    def as_option(self) -> Any:
        """What `of` turns into these codes."""
        everywhere = list(map(_plain, self.everywhere))
        if not self.by_column:
            return everywhere
        by_column = {name: [_plain(str(code)) for code in codes] for name, codes in self.by_column.items()}
        return by_column | ({ALL_COLUMNS: everywhere} if everywhere else {})

    def mask(self, values: np.ndarray, columns: pd.Index) -> np.ndarray:
        """The (n, p) values with NaN in place of the codes."""
        masked = mask_codes(values, self.everywhere)
        if self.by_column:
            masked = masked.copy()
            for j, name in enumerate(columns):
                masked[:, j] = mask_codes(masked[:, j], as_texts(self.by_column.get(str(name))))
        return masked

    def mask_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """For columns of any type."""
        frame = frame.copy()
        for j, (name, column) in enumerate(list(frame.items())):
            if column.dtype.kind in "iuf":
                numbers = column.to_numpy(float, na_value=np.nan)[:, None]
                is_code = np.isnan(self.mask(numbers, pd.Index([name]))[:, 0])
            else:
                is_code = column.isin(self.everywhere).to_numpy()
            if (is_code & column.notna().to_numpy()).any():
                frame.isetitem(j, column.mask(is_code).array)
        return frame


def _texts(codes: Any) -> tuple[str, ...]:
    """-999, -999.0 and "-999" are one code."""
    return tuple(str(_plain(text)) for text in as_texts(codes))


def _plain(text: str) -> int | float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number if np.isfinite(number) else text


@dataclass(frozen=True)
class Coding:
    """It is saved with a result, so that new rows are coded alike.

    Attributes:
        reading: The options of `read_table` that were given, and that could suit another file. Its `missing`
            includes the codes that the fit found for all columns.
        categories: For each position whose column was declared ordered, the names of 0, 1, 2 and so on.
            There are none if the categories were rising numbers, which keep their values.
        codes: The codes for a missing cell that hold in single columns, by the column's name.
        blank_limits: For each position whose blanks stand for low values, the limit below which they lie.
        all_columns: The names of all the columns that were given, if some of them are not variables.
    """

    reading: dict[str, Any] = field(default_factory=dict)
    categories: dict[int, tuple[str, ...]] = field(default_factory=dict)
    codes: dict[str, list[float]] = field(default_factory=dict)
    blank_limits: dict[int, float] = field(default_factory=dict)
    all_columns: tuple[str, ...] = ()

    @property
    def missing(self) -> MissingCodes:
        return MissingCodes(as_texts(self.reading.get("missing")), self.codes)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def from_json(text: str) -> "Coding":
        stored = asdict(Coding()) | json.loads(text)
        return Coding(
            stored["reading"],
            {int(j): tuple(names) for j, names in stored["categories"].items()},
            stored["codes"],
            {int(j): limit for j, limit in stored["blank_limits"].items()},
            tuple(stored["all_columns"]),
        )
