"""How the cells of a table became numbers."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Coding:
    """It is saved with a result, so that new rows are coded alike.

    Attributes:
        reading: The options of `read_table` that were given, and that could suit another file.
        categories: For each position whose column was declared ordered, the names of 0, 1, 2 and so on.
            There are none if the categories were rising numbers, which keep their values.
    """

    reading: dict[str, Any] = field(default_factory=dict)
    categories: dict[int, tuple[str, ...]] = field(default_factory=dict)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def from_json(text: str) -> "Coding":
        stored = json.loads(text)
        return Coding(stored["reading"], {int(j): tuple(names) for j, names in stored["categories"].items()})
