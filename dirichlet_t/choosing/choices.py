"""What a detector finds, and what the fit chose because of it."""

import json
import logging
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from dirichlet_t.reading.notes import listed

LOGGER = logging.getLogger("dirichlet_t")
_LONGEST_SHOWN = 8


class Finding(NamedTuple):
    """Something in the table that calls for an option.

    Attributes:
        settings: The options that it calls for, with their values. The first is the one that it is about.
        evidence: A sentence on what was seen.
        action: A sentence on what the fit does about it, with the option that undoes that.
    """

    settings: dict[str, Any]
    evidence: str
    action: str

    @property
    def option(self) -> str:
        return next(iter(self.settings))

    @property
    def sentence(self) -> str:
        return f"{self.evidence} {self.action}".strip()


class Choices(Mapping[str, Any]):
    """The value that the fit gave to each option that was left to it. It prints with the reasons.

    ``fit(data, **choices)`` fits the same model, and has nothing left to choose.

    Attributes:
        reasons: For each option that the table called for, the sentences that say why.
    """

    def __init__(
        self, values: Mapping[str, Any] | None = None, reasons: Mapping[str, list[str]] | None = None
    ) -> None:
        self._values = deepcopy(dict(values or {}))
        self.reasons = deepcopy(dict(reasons or {}))

    def __getitem__(self, option: str) -> Any:
        return deepcopy(self._values[option])

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def to_json(self) -> str:
        return json.dumps({"values": self._values, "reasons": self.reasons})

    @staticmethod
    def from_json(text: str) -> "Choices":
        return Choices(**json.loads(text))

    @property
    def main_sentences(self) -> list[str]:
        """All reasons but those for the kinds of the columns, of which nearly every table has some."""
        return [sentence for option, own in self.reasons.items() if option != "margins" for sentence in own]

    def announce(self) -> None:
        """Say each choice in one line, which goes to standard error unless logging has been set up."""
        for sentence in self.main_sentences:
            LOGGER.warning(sentence)

    def __repr__(self) -> str:
        lines = []
        for option, value in self._values.items():
            lines.append(f"{option}={value_text(value)}")
            lines += [f"    {reason}" for reason in self.reasons.get(option, ())]
        return "\n".join(lines) or "No option was left to the fit."


def value_text(value: Any) -> str:
    """As Python would write it, unless that is long."""
    if not isinstance(value, list | dict) or len(value) <= _LONGEST_SHOWN:
        return repr(value)
    if isinstance(value, dict):
        shown = ", ".join(f"{name!r}: {own!r}" for name, own in list(value.items())[:_LONGEST_SHOWN])
        return f"{{{shown} and {len(value) - _LONGEST_SHOWN:,} more}}"
    if all(isinstance(flag, bool) for flag in value):
        return f"[True in {int(np.sum(value)):,} of {len(value):,} rows]"
    return f"[{listed(value)}]"
