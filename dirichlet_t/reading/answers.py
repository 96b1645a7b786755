"""Ordered answers that are written in words: in `levels`, on a common scale, or with a number."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from dirichlet_t.errors import InputError
from dirichlet_t.reading.common_scales import is_scale_word, numbers_on_a_scale
from dirichlet_t.reading.non_answers import non_answers
from dirichlet_t.reading.notes import listed

MOST_ANSWERS = 15
_NUMBERED = re.compile(r"[(\[]?([-+]?\d\d?)(?:[)\]] ?|[.:] | ?= ?| [-\N{EN DASH}] ?|- | \()[^\W\d_]\D*")
_NUMBERED_AFTER = re.compile(r"[^\W\d_]\D* [(\[]([-+]?\d\d?)[)\]]")

Scales = tuple[tuple[str, ...], ...]


def number_in(answer: str) -> int | None:
    """The 2 of "2 - seldom", "(2) seldom", "2. seldom", "2 (seldom)" or "seldom (2)"."""
    answer = answer.strip().replace("\N{NO-BREAK SPACE}", " ")
    found = _NUMBERED.fullmatch(answer) or _NUMBERED_AFTER.fullmatch(answer)
    return int(found[1]) if found else None


def could_be_answer(cell: str) -> bool:
    return number_in(cell) is not None or is_scale_word(cell)


class Scale(NamedTuple):
    """The distinct words of one column, sorted by what they stand for.

    Attributes:
        numbers: The answers, each with the number that it carries or that it has on a common scale.
        codes: The non-answers, each with its number, or None if it has none that is its alone.
        strays: The other words.
    """

    numbers: dict[str, float]
    codes: dict[str, float | None]
    strays: list[str]

    @staticmethod
    def of(words: list[str], keep_non_answers: bool, fewest_points: int | None) -> "Scale":
        """Plain words are answers if they show so many points of a common scale. With None they never are."""
        unanswered = [] if keep_non_answers else non_answers(words)
        carried = {word: number for word in words if (number := number_in(word)) is not None}
        numbers: dict[str, float] = {
            word: number for word, number in carried.items() if word not in unanswered
        }
        if not numbers and fewest_points is not None:
            numbers = numbers_on_a_scale(words, fewest_points)
        own = {word: float(number) for word, number in carried.items() if number not in numbers.values()}
        strays = [word for word in words if word not in numbers and word not in unanswered]
        return Scale(numbers, {word: own.get(word) for word in unanswered}, strays)


class Levels:
    """Numbers the words of each scale in `levels` from 1, unless each carries a number of its own.

    A scale that shares a word with an earlier one is shifted, so that the word keeps its number.
    """

    def __init__(self, scales: Scales, missing: Sequence[str] = ()) -> None:
        self._scales = scales
        self._numbers: dict[str, int] = {}
        self._words = [{word.casefold() for word in scale} for scale in scales]
        self._clashing: list[set[str]] = []
        for scale in scales:
            carried = [number for word in scale if (number := number_in(word)) is not None]
            are_numbered = len(carried) == len(scale)
            self._add(scale, carried if are_numbered else range(1, len(scale) + 1))
            # Beside the words, these numbers show that the words are only some points of a scale.
            clashing = {str(len(scale) + 1), "2"} if len(scale) == 2 else {str(len(scale) + 1)}
            self._clashing.append(set() if are_numbered else clashing - set(missing))
        self._telling = set[str]().union(*self._words, *self._clashing)
        self._seen: dict[Any, set[str]] = defaultdict(set)

    def _add(self, scale: Sequence[str], numbers: Sequence[int]) -> None:
        own = dict(zip(map(str.casefold, scale), numbers, strict=True))
        shared = sorted(own.keys() & self._numbers.keys())
        shifts = {self._numbers[word] - own[word] for word in shared}
        if len(shifts) > 1:
            raise InputError(
                f"The scales in levels= (--levels) share {listed(shared)}, with different steps between "
                "them. Give one scale that holds the words of both, in their order."
            )
        self._numbers |= {word: number + sum(shifts) for word, number in own.items()}

    @property
    def notice(self) -> str:
        sentences = []
        for scale in self._scales:
            are_numbered = all(number_in(word) == self._numbers[word.casefold()] for word in scale)
            how = "by their own numbers" if are_numbered else f"from {self._numbers[scale[0].casefold()]}"
            sentences.append(f"Numbered the answers {listed(scale, MOST_ANSWERS)} {how}.")
        return " ".join(sentences)

    def number(self, cell: Any, column: Any) -> Any:
        """A cell that is not one of the words stays as it is."""
        text = str(cell).strip().casefold()
        if text in self._telling and text not in self._seen[column]:
            self._seen[column].add(text)
            self._check(self._seen[column])
        return str(self._numbers[text]) if text in self._numbers else cell

    def _check(self, seen: set[str]) -> None:
        """The words of a column must all be on one scale, and its numbers must not clash with that."""
        words = seen & self._numbers.keys()
        fitting = [place for place, own in enumerate(self._words) if words <= own]
        if not fitting:
            raise InputError(
                f"A column holds {listed(sorted(words), MOST_ANSWERS)}, which are on different scales. If "
                "they belong together, give them as one list in levels= (--levels)."
            )
        if words and all((seen - words) & self._clashing[place] for place in fitting):
            raise InputError(
                "A column has numbers as well as the answers "
                f"{listed(self._scales[fitting[0]], MOST_ANSWERS)}, so numbering those from 1 would merge "
                "different answers. List every point of the scale in levels= (--levels), as in "
                "never,2,3,4,always, or name a code in missing= (--missing)."
            )
