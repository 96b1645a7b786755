"""Row and column labels as text for people to read."""

import re
from collections.abc import Iterable

import pandas as pd

# Control characters and lone surrogates, which XML, HDF5, terminals or fonts reject.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_NUM_LISTED = 5


def label_texts(labels: Iterable[object]) -> list[str]:
    """One line for each label. The parts of a tuple are joined, and dates lose a time of midnight."""
    return [label_text(label) for label in labels]


def label_text(label: object) -> str:
    if isinstance(label, tuple):
        return " / ".join(label_texts(label))
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return _UNPRINTABLE.sub(" ", str(label))


def distinct_texts(labels: Iterable[object]) -> list[str]:
    """As `label_texts`, with primes added where two labels read alike, as 1 and "1" do."""
    texts: dict[str, None] = {}
    for text in label_texts(labels):
        while text in texts:
            text += "'"
        texts[text] = None
    return list(texts)


def shorten(text: str, width: int) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[-((width - 1) // 2) :]}"


def listing(labels: Iterable[object]) -> str:
    """The first few labels, for a message."""
    quoted = [repr(label) for label in labels]
    rest = f" and {len(quoted) - _NUM_LISTED} more" if len(quoted) > _NUM_LISTED else ""
    return ", ".join(quoted[:_NUM_LISTED]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
