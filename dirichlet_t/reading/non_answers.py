"""Labels that say that a question got no answer, such as "Don't know". Their cells are missing."""

import re
from collections.abc import Iterable

_NO_ANSWER = re.compile(
    r"(i )?(do(es)? ?n.?t (know|apply)|not (applicable|asked|answered|stated|ascertained)|inapplicable|"
    r"no (answer|response)|(refus(ed?|al)|declined?|prefer(red)? not)( to (answer|say|respond|state))?|"
    r"can ?n?o?.?t (say|choose)|(ich )?wei(ß|ss) nicht|keine angabe|ne sait pas|no sabe|"
    r"n/?a|dk|nap|iap|missing|unknown|skipped)",
    re.IGNORECASE,
)
_BETWEEN_PHRASES = re.compile(r"(?<!\bn)/|[,;:=.()\[\]\d]| or |(?:^| )[-\N{EN DASH}]", re.IGNORECASE)
# A phrase that can also be one end of a scale, and the words that show the other end.
_ENDS_OF_SCALES = {"appl": "appl", "declin": "improv|increas|accept|agreed", "refus": "accept|agreed|compl"}


def non_answers(labels: Iterable[str]) -> list[str]:
    """Those of one column's labels that stand for no answer.

    A whole phrase of the label must say so, as in "9 - Refused" or "Don't know / not sure", and unlike
    "Does not apply at all". "Declined" beside "Improved" is an answer too.
    """
    labels = list(labels)
    found = [label for label in labels if _says_no_answer(label)]
    answers = " ".join(label for label in labels if label not in found).casefold()
    ends = [stem for stem, opposite in _ENDS_OF_SCALES.items() if re.search(opposite, answers)]
    is_anchor = {label: any(stem in label.casefold() for stem in ends) for label in found}
    # "Not applicable" is never the end of a scale whose points say how far a statement "applies".
    return [
        label
        for label in found
        if not is_anchor[label] or ("applicable" in label.casefold() and "applicable" not in answers)
    ]


def _says_no_answer(label: str) -> bool:
    phrases = _BETWEEN_PHRASES.split(" ".join(label.split()))
    return any(_NO_ANSWER.fullmatch(phrase.strip()) for phrase in phrases)
