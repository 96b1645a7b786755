"""Whether a column labels the rows, or is a variable."""

import re

import numpy as np

_IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?id|(sample|subject|participant|patient|gene|probe)_?(id)?|id_ref|index|name|row|"
    r"row[ _.]?names?|obs|observation|case|no\.?|nr\.?|#)|.*[a-z](ID|Id)"
)
_UNNAMED = re.compile(r"|Unnamed: 0")
_CALENDAR = re.compile(r"date|year|timestamp|yyyymm(dd)?", re.IGNORECASE)


def names_labels(name: str) -> bool:
    """Whether this is what people call a column of labels."""
    return bool(_UNNAMED.fullmatch(name) or _IDENTIFIER.fullmatch(name))


def reason_for_labels(name: str | None, values: np.ndarray, words: np.ndarray) -> str | None:
    """What shows that a column holds labels, or None if it looks like a variable.

    `name` is None in a file with no header. `values` is NaN where a cell is not a number.
    """
    numbers = values[~np.isnan(values)]
    if words.sum() > numbers.size:
        return "holds text or dates"
    if numbers.size == 0 or (numbers != numbers.round()).any() or np.isinf(numbers).any():
        return None
    if name is not None and names_labels(name):
        return (
            "holds whole numbers and is named as labels are"
            if name
            else "holds whole numbers and has no name"
        )
    steps = np.diff(values)
    if name is not None and _CALENDAR.fullmatch(name) and ((steps >= 0).all() or (steps <= 0).all()):
        return "holds dates in order"
    if len(values) >= 8 and (steps == 1).all():
        return "counts the rows"
    if len(numbers) >= 6 and are_dates(numbers):
        return "holds dates as numbers"
    return None


def are_dates(numbers: np.ndarray) -> bool:
    """YYYYMM or YYYYMMDD, or years that are in order."""
    steps = np.diff(numbers)
    if numbers.min() > 1e7:
        numbers, days = np.divmod(numbers, 100)
        if not ((days >= 1) & (days <= 31)).all():
            return False
    elif numbers.max() < 1e4:
        in_order = (steps >= 0).all() or (steps <= 0).all()
        return bool(in_order and len(set(numbers)) > 4 and numbers.min() >= 1900 and numbers.max() <= 2100)
    years, months = np.divmod(numbers, 100)
    return bool(steps.any() and ((years >= 1800) & (years <= 2100) & (months >= 1) & (months <= 12)).all())
