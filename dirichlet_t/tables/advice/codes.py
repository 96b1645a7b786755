"""Codes for a missing cell: values that repeat far from the rest, whatever their digits."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import missing_option, named, number_text
from dirichlet_t.tables.advice.copies import copied_rows
from dirichlet_t.tables.standardize import sorted_quantiles

_MOST_CODES = 6  # at one end of a column, with any wild cells among them
_MOST_IN_A_TABLE = 12
_FEW_LEVELS = 10
_FEWEST_ANSWERS = 30  # among fewer, 0 may be absent by chance
_WIDE_GAP, _HUGE_GAP = 0.75, 2.5  # in ranges of the other values


def missing_codes(values: np.ndarray, columns: pd.Index, said: str = "") -> Iterator[str]:
    """One that is certain in a column is named wherever it stands apart, unless that has been `said`."""
    found: dict[float, dict[object, int]] = defaultdict(dict)
    certain = set[float]()
    extremes = (np.nanmin(values), np.nanmax(values))
    first = ~copied_rows(values)  # a copied row repeats its wild cells too
    for name, column in zip(columns, values.T, strict=True):
        apart = list(_apart(column[~np.isnan(column)]))
        for value, count, gap in apart:
            found[value][name] = count
            repeats = int(np.sum(column[first] == value))
            if gap >= _HUGE_GAP:
                sure = repeats >= 2 or (value in extremes and len(found[value]) > 1)
            else:  # a rounded logarithm also repeats in its tail, but among values that do not
                sure = repeats >= 3 and (value % 1 == 0 or len(apart) == 1)
            certain |= {value} if sure else set()
        for value, count in _negative_codes(column[~np.isnan(column)]):
            found[value][name] = count
            certain.add(value)
    if len(certain) > _MOST_IN_A_TABLE:  # they are the tails of many short columns of counts
        certain = {code for code in certain if code < 0 or (code > 9 and set(f"{code:g}"[:-1]) == {"9"})}
    if not (codes := sorted(certain)) or missing_option(codes) in said:
        return
    places = "; ".join(
        f"{number_text(code)} occurs {sum(found[code].values()):,} times in {named('column', found[code])}"
        for code in codes
    )
    yield (
        f"{places}, far from the other values. If that marks a missing cell, say so with "
        f"{missing_option(codes)}, or replace it with NaN."
    )


def _negative_codes(column: np.ndarray) -> list[tuple[float, int]]:
    """Negative whole numbers beside a scale of answers that starts at 1, and their counts."""
    if column.min() >= 0 or (column % 1).any() or (column == 0).any():
        return []
    levels, counts = np.unique(column, return_counts=True)
    negative = levels < 0
    is_scale = 3 <= np.sum(~negative) <= _FEW_LEVELS and levels[~negative][0] == 1
    is_mirrored = set(-levels[negative]) >= set(levels[~negative][:-1])  # as from -3 to 3 without 0
    if (
        not is_scale
        or is_mirrored
        or counts[negative].sum() > len(column) / 3
        or len(column) < _FEWEST_ANSWERS
    ):
        return []
    return list(zip(levels[negative].tolist(), counts[negative].tolist(), strict=True))


def _apart(column: np.ndarray) -> Iterator[tuple[float, int, float]]:
    """The values at either end that lie beyond a wide gap, their counts, and the gap."""
    levels, counts = np.unique(column, return_counts=True)
    for sign in 1, -1, 1:  # codes at one end can hide those at the other
        kept, gap = _before_gap(sign * levels[::sign], counts[::sign], sign)
        usual = np.median(counts[::sign][:kept]) if kept <= _FEW_LEVELS else np.inf
        for value, count in zip(levels[::sign][kept:].tolist(), counts[::sign][kept:].tolist(), strict=True):
            if count < 0.8 * usual or gap >= 4 * _HUGE_GAP:  # one of a few doses is no code
                yield value, count, gap
        levels = levels[::sign][:kept][::sign]
        counts = counts[::sign][:kept][::sign]


def _before_gap(levels: np.ndarray, counts: np.ndarray, sign: int) -> tuple[int, float]:
    """How many of the rising levels come before the innermost wide gap, or any gap to negative integers."""
    for kept in range(max(2, len(levels) - _MOST_CODES), len(levels)):
        if counts[:kept].sum() < (4 if kept > _MOST_CODES else max(4, counts.sum() / 2)):
            continue
        step = levels[kept] - levels[kept - 1]
        half_range = (levels[kept - 1] - levels[0]) / 2
        negative = sign < 0 and levels[kept - 1] <= 0 and levels[kept] > 1 and not (levels[kept:] % 1).any()
        if step < _WIDE_GAP * half_range and not negative:  # most columns end here, before any quantile
            continue
        low, high = sorted_quantiles(np.repeat(levels[:kept], counts[:kept]), [0.05, 0.95])
        reach = max(high - low, half_range)
        if step >= 3 * np.median(np.diff(levels[:kept])) and (step >= _WIDE_GAP * reach or negative):
            return kept, float(step / reach)
    return len(levels), 0.0
