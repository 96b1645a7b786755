"""The options of `read_table`, checked."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.reading.answers import Scales
from dirichlet_t.reading.numerals import Kind, kind_of

AsIs = tuple[str, ...] | bool
"""The columns that stay variables, with no value taken for a code. True stands for all."""

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
LAYOUT_OPTIONS = ("separator", "decimal", "skip_rows", "header", "header_row")  # of no use for typed columns
CELL_OPTIONS = ("missing", "levels", "as_is")  # say what a cell means, in any file or frame
REUSED = (
    *CELL_OPTIONS,
    *LAYOUT_OPTIONS,
    "sheet",
    "transpose",
    "encoding",
    "row_labels",
    "pivot",
    "text_columns",
)
_LISTS = "missing", "column_pattern", "exclude", "drop_rows", "text_columns", "pivot", "needed"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """`read_table` describes each option. None means that the file decides."""

    sheet: str | int | None
    transpose: bool | None
    separator: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int | None
    header: bool | None
    header_row: tuple[int, ...] | None
    row_labels: str | bool | None
    missing: tuple[str, ...]
    columns: tuple[str, ...] | None
    column_pattern: tuple[str, ...]
    exclude: tuple[str, ...]
    drop_rows: tuple[str, ...]
    text_columns: tuple[str, ...]
    levels: Scales
    pivot: tuple[str, ...]
    as_is: AsIs = ()
    needed: tuple[str, ...] = ()  # columns to keep as they are, besides any choice of variables
    as_written: tuple[str, ...] = ()  # needed columns that hold the names of categories, even if as numbers
    known_words: tuple[str, ...] = ()  # names of categories, such as "None", which are then no missing cells
    spare_text: bool = False  # whether to keep the columns of text, for the caller to look at and leave out
    stream: bool = False  # whether a long text file may come in stretches

    @staticmethod
    def of(**given: Any) -> "ReadOptions":
        """From the arguments of `read_table`, of which any may be absent."""
        single = "sheet", "transpose", "decimal", "encoding", "skip_rows", "header", "row_labels"
        settings: dict[str, Any] = dict.fromkeys((*single, "columns", "header_row")) | given
        settings |= {name: as_texts(given.get(name)) for name in _LISTS}
        settings["levels"] = _as_scales(given.get("levels"))
        settings["separator"] = _as_separator(given.get("separator"))
        as_is = given.get("as_is")
        settings["as_is"] = (bool(as_is) or ()) if isinstance(as_is, bool | np.bool_) else as_texts(as_is)
        if settings["columns"] is not None:
            settings["columns"] = as_texts(settings["columns"])
        if (lines := settings["header_row"]) is not None:
            settings["header_row"] = tuple(lines if isinstance(lines, Iterable) else [lines])
        return ReadOptions(**settings)

    @property
    def given(self) -> dict[str, Any]:
        """Those of `REUSED` that were given, as plain values for a file."""
        values = {name: getattr(self, name) for name in REUSED if name != "levels"}
        plain = {
            name: np.asarray(value).tolist() for name, value in values.items() if value not in (None, ())
        }
        scales = list(map(list, self.levels))
        return plain | ({"levels": scales if len(scales) > 1 else scales[0]} if scales else {})

    @property
    def lines_above(self) -> int:
        return min(self.header_row) - 1 if self.header_row else self.skip_rows or 0

    @property
    def named_as_is(self) -> tuple[str, ...]:
        return () if isinstance(self.as_is, bool) else self.as_is

    @property
    def chooses_columns(self) -> bool:
        return self.columns is not None or bool(self.column_pattern or self.pivot)

    def keeps(self, name: object) -> bool:
        """Whether a column of the file may be read, by its name alone."""
        matches = any(fnmatchcase(str(name), pattern) for pattern in self.column_pattern)
        is_chosen = matches or str(name) in (*(self.columns or ()), *self.needed) or not self.chooses_columns
        return is_chosen and str(name) not in self.exclude

    def __post_init__(self) -> None:
        self._require("sheet", _is_count(self.sheet) or isinstance(self.sheet, str), "a name or a position")
        self._require("transpose", isinstance(self.transpose, bool | np.bool_), "True or False")
        self._require(
            "separator", _is_separator(self.separator), f"one character, or {', '.join(SEPARATORS)}"
        )
        self._require("decimal", self.decimal in (".", ","), "'.' or ','")
        self._require("encoding", _is_encoding(self.encoding), "a text encoding, such as utf-8 or cp1252")
        self._require("skip_rows", _is_count(self.skip_rows), "a whole number from 0 up")
        self._require("header", isinstance(self.header, bool), "True or False (see also header_row)")
        lines = self.header_row or (0,)
        self._require(
            "header_row",
            all(_is_count(line) and line for line in lines),
            "a line's number from 1, or several",
        )
        if self.header_row and (self.header is False or self.lines_above < (self.skip_rows or 0)):
            raise InputError("header_row cannot go with header=False or skip_rows. Give header_row alone.")
        if 0 < len(self.pivot) < 3 or len(set(self.pivot)) < len(self.pivot):
            raise InputError(
                "pivot must name three columns: of the rows, of the variables and of the values."
            )
        for scale in self.levels:
            misplaced = [level for place, level in enumerate(scale, 1) if level != str(place)]
            has_repeats = len({level.casefold() for level in scale}) < len(scale)
            if has_repeats or any(kind_of(level) == Kind.NUMBER for level in misplaced):
                raise InputError(
                    f"levels must be different words, from the lowest to the highest, not {scale!r}."
                )
        self._require("row_labels", isinstance(self.row_labels, str | bool), "a column name, True or False")

    def _require(self, name: str, valid: bool, expected: str) -> None:
        if (value := getattr(self, name)) is not None and not valid:
            raise InputError(f"{name} must be {expected}, not {value!r}.")

    def refuse(self, *names: str, form: str) -> None:
        """Raise if one of these options was given for a form of file that has no use for it."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{name} does not apply to {form}. Leave it out.")


def is_as_is(as_is: AsIs, name: object) -> bool:
    return as_is if isinstance(as_is, bool) else str(name) in as_is


def as_texts(value: Any) -> tuple[str, ...]:
    """One name or code, or several, as a tuple of strings."""
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(str(item) for item in (value if several else [value]))


def _as_scales(value: Any) -> Scales:
    """One list of words, or several such lists."""
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else as_texts(value)
    are_lists = all(isinstance(item, Iterable) and not isinstance(item, str) for item in items)
    return tuple(filter(None, map(as_texts, items if are_lists else [items])))


def _as_separator(value: Any) -> Any:
    """The character that a word such as "tab" stands for."""
    return {**SEPARATORS, "\\t": "\t"}.get(value, value) if isinstance(value, str) else value


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


def _is_separator(value: Any) -> bool:
    return isinstance(value, str) and len(value) == 1 and value not in '"\r\n\0'


def _is_encoding(value: Any) -> bool:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=value)
    except (LookupError, TypeError, ValueError):
        return False
    return True
