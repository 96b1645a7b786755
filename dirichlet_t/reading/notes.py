"""What was assumed about a table, and what the user should look into."""

import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from types import FrameType

import numpy as np
import pandas as pd

from dirichlet_t.errors import DataWarning

_ATTRIBUTE = "dirichlet_t"
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


@dataclass
class Notes:
    """Sentences about one table. Notices are only kept; warnings are also announced."""

    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def attached_to(cls, data: object) -> "Notes":
        kept = data.attrs.get(_ATTRIBUTE, {}) if isinstance(data, pd.DataFrame) else {}
        return cls(list(kept.get("notices", ())), list(kept.get("warnings", ())))

    def attach(self, frame: pd.DataFrame) -> None:
        frame.attrs = {_ATTRIBUTE: asdict(self)}

    def announce(self) -> None:
        """Give each warning, on behalf of the first caller outside the library."""
        caller: FrameType | None = sys._getframe()
        level = 1
        while caller is not None and caller.f_code.co_filename.startswith(_PACKAGE):
            caller = caller.f_back
            level = level + 1
        for message in self.warnings:
            warnings.warn(message, DataWarning, stacklevel=level)


def quoted(label: object) -> str:
    """A label or cell for a message: short, and with control characters escaped."""
    if isinstance(label, np.number | np.str_):
        label = label.item()
    if isinstance(label, int | float):
        return repr(label)
    text = str(label)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(labels: Iterable[object], most: int = 8) -> str:
    """The first few labels, and a count of the rest."""
    labels = list(labels)
    shown = ", ".join(map(quoted, labels[:most]))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def named(noun: str, labels: Iterable[object]) -> str:
    """Such as "column 'a'" or "lines 3, 4"."""
    labels = list(labels)
    return f"{noun}{'' if len(labels) == 1 else 's'} {listed(labels)}"
