"""What was assumed about a table, and what the user should look into."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import DataWarning

_ATTRIBUTE = "dirichlet_t"
ALL_AS_IS = "as_is=True (--all-as-is)"
_MOST_LISTED = 8
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


@dataclass
class Notes:
    """Sentences about one table. Notices are only kept, and warnings are also announced.

    Attributes:
        warnings: Of what may make the answer wrong, the most harmful first.
        lesser: Warnings of what does the answer no harm. They come last.
        reading: The options with which the table was read, as `ReadOptions.given` has them.
        codes: For each column, the numbers that were made missing because their labels mean no answer.
        words: The answers without a number that were made missing for the same reason.
    """

    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lesser: list[str] = field(default_factory=list)
    reading: dict[str, Any] = field(default_factory=dict)
    codes: dict[str, list[float]] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)

    @classmethod
    def attached_to(cls, data: object) -> "Notes":
        kept = data.attrs.get(_ATTRIBUTE, {}) if isinstance(data, pd.DataFrame) else {}
        return cls(
            notices=list(kept.get("notices", ())),
            warnings=list(kept.get("warnings", ())),
            reading=kept.get("reading", {}),
            codes=dict(kept.get("codes", {})),
            words=list(kept.get("words", ())),
        )

    def add_non_answers(self, found: Mapping[str, Mapping[str, float | None]], count: int) -> None:
        """Record that `count` cells were made missing. `found` has each column's labels and their codes."""
        if not found:
            return
        for name, own in found.items():
            if codes := {code for code in own.values() if code is not None}:
                self.codes[name] = sorted(codes.union(self.codes.get(name, ())))
            self.words += [word for word, code in own.items() if code is None and word not in self.words]
        labels = dict.fromkeys(label for own in found.values() for label in own)
        self.notices.append(
            f"Took {listed(labels)} for no answer, so {count:,} {'cell is' if count == 1 else 'cells are'} "
            f"missing in {named('column', found)}. To read them as written, use {as_is_option(found)}."
        )

    @property
    def all_warnings(self) -> list[str]:
        return [*self.warnings, *self.lesser]

    def attach(self, frame: pd.DataFrame) -> None:
        kept = {"notices": list(self.notices), "warnings": self.all_warnings, "reading": self.reading}
        frame.attrs = {_ATTRIBUTE: kept | {"codes": dict(self.codes), "words": list(self.words)}}

    def announce(self) -> None:
        """Give each warning, on behalf of the first caller outside the library."""
        caller: FrameType | None = sys._getframe()
        level = 1
        while caller is not None and caller.f_code.co_filename.startswith(_PACKAGE):
            caller = caller.f_back
            level = level + 1
        for message in self.all_warnings:
            warnings.warn(message, DataWarning, stacklevel=level)


def quoted(label: object) -> str:
    """A label or cell for a message: short, and with control characters escaped."""
    if isinstance(label, np.number | np.str_):
        label = label.item()
    if isinstance(label, int | float):
        return repr(label)
    text = str(label)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(labels: Iterable[object], most: int = _MOST_LISTED) -> str:
    """The first few labels, and a count of the rest."""
    labels = list(labels)
    shown = ", ".join(map(quoted, labels[:most]))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def named(noun: str, labels: Iterable[object]) -> str:
    """Such as "column 'a'" or "lines 3, 4"."""
    labels = list(labels)
    return f"{noun}{'' if len(labels) == 1 else 's'} {listed(labels)}"


def number_text(number: float) -> str:
    """As it was written, even if it has been stored in single precision since."""
    is_single = abs(number) < 1e38 and number % 1 != 0 and float(np.float32(number)) == number
    return str(np.float32(number)) if is_single else f"{number + 0.0:.12g}"


def as_is_option(names: Iterable[object]) -> str:
    """The option that keeps these columns as they are written, in Python and for the command."""
    texts = list(map(str, names))
    if len(texts) > _MOST_LISTED:
        return ALL_AS_IS
    return f"as_is={texts} (--as-is {','.join(texts)!r})"
