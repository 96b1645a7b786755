"""Checks of plain arguments. Each error names the argument and says what would do."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from dirichlet_t.errors import InputError

LARGEST_INTEGER = 2**63 - 1
LARGEST_TOLERANCE = 0.5  # the standard deviation of a single draw of an edge is at most this


def choice(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name}={value!r} is not known. Choose from {', '.join(map(repr, allowed))}.")


def whole_number(name: str, value: Any, lowest: int, highest: int = LARGEST_INTEGER) -> int:
    if not (is_finite_number(value) and isinstance(value, Integral) and lowest <= int(value) <= highest):
        span = f"of at least {lowest}" if highest == LARGEST_INTEGER else f"from {lowest} to {highest}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not (is_finite_number(value) and 0 <= value <= 1):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not (is_finite_number(value) and value > 0):
        raise InputError(f"{name} must be a positive finite number, not {value!r}.")
    return float(value)


def tolerance(name: str, value: Any) -> float:
    if not (is_finite_number(value) and 0 < value <= LARGEST_TOLERANCE):
        raise InputError(
            f"{name} must be above 0 and at most {LARGEST_TOLERANCE}, not {value!r}. It is the largest Monte "
            "Carlo error of an edge probability, such as 0.01."
        )
    return float(value)


def is_finite_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
