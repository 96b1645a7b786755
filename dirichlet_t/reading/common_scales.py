"""The usual English rating scales, whose order needs no option.

A word has the same number wherever it stands, so a new row is read as the fitted rows were. The points that
only longer scales have lie between the five usual ones.
"""

from collections.abc import Collection

_MIDDLE = ("neutral", "neither", "undecided")


def _bipolar(low: str, high: str, intense: str) -> dict[str, float]:
    scale: dict[str, float] = dict.fromkeys(_MIDDLE, 3)
    for sign, word, other in (-1, low, high), (1, high, low):
        scale |= {word: 3 + sign, f"{intense} {word}": 3 + 2 * sign, f"{word} {intense}": 3 + 2 * sign}
        scale |= {f"somewhat {word}": 3 + sign / 2, f"slightly {word}": 3 + sign / 2}
        scale |= {f"neither {word} nor {other}": 3, f"neither {word} or {other}": 3}
    return scale


_SCALES: list[dict[str, float]] = [
    _bipolar("disagree", "agree", "strongly"),
    _bipolar("dissatisfied", "satisfied", "very"),
    _bipolar("unlikely", "likely", "very"),
    {
        "never": 1,
        "almost never": 1.5,
        "rarely": 2,
        "seldom": 2,
        "sometimes": 3,
        "occasionally": 3,
        "fairly often": 3.5,
        "often": 4,
        "frequently": 4,
        "usually": 4,
        "very often": 4.5,
        "almost always": 4.5,
        "always": 5,
    },
    {"not at all": 1, "a little": 2, "a little bit": 2, "slightly": 2, "somewhat": 3, "moderately": 3}
    | {"quite a bit": 4, "very": 4, "very much": 5, "extremely": 5},
    {"not at all": 1, "several days": 2, "more than half the days": 3, "nearly every day": 4},
    {"very poor": 0, "poor": 1, "fair": 2, "good": 3, "very good": 4, "excellent": 5},
]
_WORDS = frozenset[str]().union(*_SCALES)


def is_scale_word(cell: str) -> bool:
    return _plain(cell) in _WORDS


def numbers_on_a_scale(words: Collection[str], fewest: int) -> dict[str, float]:
    """For those of a column's words that lie on one scale, if at least so many points of it occur.

    There are none if two different words would get one number, since their order is then unknown.
    """
    scale = max(_SCALES, key=lambda scale: sum(_plain(word) in scale for word in words))
    points = {_plain(word) for word in words} & scale.keys()
    if len(points) < fewest or len({scale[point] for point in points}) < len(points):
        return {}
    return {word: scale[_plain(word)] for word in words if _plain(word) in scale}


def _plain(word: str) -> str:
    return " ".join(word.split()).casefold()
