"""Ordered answers that are written in words: those listed in `levels`, and those that carry a number."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from dirichlet_t.errors import InputError
from dirichlet_t.reading.non_answers import non_answers
from dirichlet_t.reading.notes import listed

MOST_ANSWERS = 15
_NUMBERED = re.compile(r"[(\[]?([-+]?\d\d?)(?:[)\]] ?|[.:] | ?= ?| [-\N{EN DASH}] ?|- | \()[^\W\d_]\D*")


def number_in(answer: str) -> int | None:
    """The 2 of "2 - seldom", "(2) seldom", "2. seldom" or "2 (seldom)"."""
    found = _NUMBERED.fullmatch(answer.strip().replace("\N{NO-BREAK SPACE}", " "))
    return int(found[1]) if found else None


class Scale(NamedTuple):
    """The distinct words of one column, sorted by what they stand for.

    Attributes:
        numbers: The answers that carry a number, each with that number.
        codes: The non-answers, each with its number, or None if it has none that is its alone.
        strays: The other words.
    """

    numbers: dict[str, int]
    codes: dict[str, float | None]
    strays: list[str]

    @staticmethod
    def of(words: list[str], keep_non_answers: bool) -> "Scale":
        unanswered = [] if keep_non_answers else non_answers(words)
        carried = {word: number for word in words if (number := number_in(word)) is not None}
        numbers = {word: number for word, number in carried.items() if word not in unanswered}
        own = {word: float(number) for word, number in carried.items() if number not in numbers.values()}
        strays = [word for word in words if word not in carried and word not in unanswered]
        return Scale(numbers, {word: own.get(word) for word in unanswered}, strays)


class Levels:
    """Numbers the words of `levels` from 1, unless each carries a number of its own."""

    def __init__(self, levels: Sequence[str], missing: Sequence[str] = ()) -> None:
        self._levels = levels
        self._are_numbered = all(number_in(level) is not None for level in levels)
        self._numbers = {
            level.casefold(): str(number_in(level) if self._are_numbered else place)
            for place, level in enumerate(levels, 1)
        }
        # Beside the words, these numbers show that the words are only some points of a scale.
        clashing = {str(len(levels) + 1), "2"} if len(levels) == 2 else {str(len(levels) + 1)}
        self._clashing = set() if self._are_numbered else clashing - set(missing)
        self._seen: dict[Any, set[str]] = defaultdict(set)

    @property
    def notice(self) -> str:
        how = "by their own numbers" if self._are_numbered else "from 1"
        return f"Numbered the answers {listed(self._levels, MOST_ANSWERS)} {how}."

    def number(self, cell: Any, column: Any) -> Any:
        """A cell that is not one of the words stays as it is."""
        text = str(cell).strip().casefold()
        if text in self._numbers or text in self._clashing:
            self._seen[column].add("word" if text in self._numbers else "number")
            if len(self._seen[column]) > 1:
                raise InputError(
                    f"A column has numbers as well as the answers {listed(self._levels, MOST_ANSWERS)}, so "
                    "numbering those from 1 would merge different answers. List every point of the scale in "
                    "levels= (--levels), as in never,2,3,4,always, or name a code in missing= (--missing)."
                )
        return self._numbers.get(text, cell)
