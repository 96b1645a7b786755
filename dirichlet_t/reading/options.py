"""The options of `read_table`, checked."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from dirichlet_t.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}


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
    row_labels: str | bool | None
    missing: tuple[str, ...]
    columns: tuple[str, ...] | None
    exclude: tuple[str, ...]

    def __post_init__(self) -> None:
        self._require("sheet", _is_count(self.sheet) or isinstance(self.sheet, str), "a name or a position")
        self._require("transpose", isinstance(self.transpose, bool | np.bool_), "True or False")
        self._require(
            "separator", _is_separator(self.separator), f"one character, or {', '.join(SEPARATORS)}"
        )
        self._require("decimal", self.decimal in (".", ","), "'.' or ','")
        self._require("encoding", _is_encoding(self.encoding), "a text encoding, such as utf-8 or cp1252")
        self._require("skip_rows", _is_count(self.skip_rows), "a whole number from 0 up")
        self._require("header", isinstance(self.header, bool), "True or False (see also skip_rows)")
        self._require("row_labels", isinstance(self.row_labels, str | bool), "a column name, True or False")

    def _require(self, name: str, valid: bool, expected: str) -> None:
        if (value := getattr(self, name)) is not None and not valid:
            raise InputError(f"{name} must be {expected}, not {value!r}.")

    def refuse(self, *names: str, form: str) -> None:
        """Raise if one of these options was given for a form of file that has no use for it."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{name} does not apply to {form}. Leave it out.")


def as_texts(value: Any) -> tuple[str, ...]:
    """One name or code, or several, as a tuple of strings."""
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(str(item) for item in (value if several else [value]))


def as_separator(value: Any) -> Any:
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
