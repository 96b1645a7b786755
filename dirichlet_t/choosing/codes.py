"""Values that stand for a missing cell, such as -999, 99, or a 0 for an item that was skipped.

Taking a real value for a code loses data. So a value must lie outside its column's scale, and also be what
people write for a code. Any other far value stays, and the fit judges it as a possible outlier.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.copies import equal_rows
from dirichlet_t.choosing.scores import scores_with_gaps
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import as_is_option, named, number_text, quoted
from dirichlet_t.tables.coding import ALL_COLUMNS
from dirichlet_t.tables.standardize import expected_scores, sorted_quantiles

_LONG_CODE = re.compile(r"-?(9+[5-9]|88+|77+|666+|555+)(\.[789]+)?")
_SHORT_CODES = (7, 8, 9)
_MOST_APART = 8  # different values at one end of a column, with any wild cells among them
_LONGEST_SCALE = 11  # levels
_LONGEST_STEP = 5  # between whole numbers in the sparse tail of a column
_WIDE_GAP, _HUGE_GAP = 0.75, 2.5  # in ranges of the other values
_TOO_MANY_FOR_OUTLIERS = 0.15  # of a column's cells
_MOST_ZEROS = 0.6  # of a column's cells; more are a floor
_FEWEST_ANSWERS = 30  # among fewer, a level may be absent by chance
_FEWEST_SKIPPED = 10  # rows, both of those that skip an item and of those that answer it
_MOST_ITEMS = 300
_SURE = 4.0  # standard errors

Codes = dict[int, set[float]]  # by the position of the column


class _Apart(NamedTuple):
    """A value that lies beyond a gap at one end of a column."""

    value: float
    size: int  # the number of cells that hold it
    gap: float  # in ranges of the other values
    is_written_as_code: bool


def missing_codes(view: View) -> Iterator[Finding]:
    """Codes that are known by their place outside the scale."""
    table = view.table
    if view.options.as_is is True:
        return
    yield from _labelled_as_missing(view)
    free = [j for j, name in enumerate(table.columns) if not view.options.is_literal(name)]
    free = [j for j in free if not table.coding.categories.get(j)]
    values = table.values if table.censoring is None else np.where(table.censoring, np.nan, table.values)
    codes = _without_real_zeros(values, codes_outside_the_scale(values[~equal_rows(values)], free))
    yield from _finding(view, codes, "outside the scale of the other values")


def unanswered_items(view: View) -> Iterator[Finding]:
    """Codes that adjoin a scale of ratings, and are known only by the rest of their rows."""
    table = view.table
    if view.options.as_is is True or len(table.rows) < _FEWEST_ANSWERS:
        return
    levels = {j: np.unique(column[~np.isnan(column)]) for j, column in enumerate(table.values.T)}
    whole = [j for j, own in levels.items() if not (own % 1).any()][:_MOST_ITEMS]
    gates = [j for j in whole if len(levels[j]) <= _LONGEST_SCALE + 1]
    free = {
        j: levels[j]
        for j in whole
        if len(levels[j]) > 3
        and not (view.options.is_literal(table.columns[j]) or table.coding.categories.get(j))
    }
    skipped = _skipped(table.values, {j: free[j] for j in gates if j in free}, gates)
    for gate, codes in skipped.items():
        reason = f"exactly where some answers to {quoted(table.columns[gate])} would skip the item"
        yield from _finding(view, codes, reason)
    if not skipped:
        yield from _finding(view, _out_of_line(table.values, free), "in rows whose other answers are not low")


def refuse_coded_covariates(view: View) -> None:
    """A covariate cannot be missing. One with few values takes its code for a level, where that matters."""
    side, series, groups = view.rows.side(view.table)
    side = side.drop(columns=[series, groups], errors="ignore").select_dtypes("number")
    values = side.to_numpy(float, na_value=np.nan)
    free = [j for j, name in enumerate(side) if not view.options.is_literal(name)]
    free = [j for j in free if side.iloc[:, j].nunique() > _LONGEST_SCALE]
    for j, codes in codes_outside_the_scale(values, free).items():
        if codes := codes - {0}:  # as for the dose of the controls
            name = side.columns[j]
            rows = side.index[np.isin(values[:, j], list(codes))]
            raise InputError(
                f"The covariate {quoted(name)} holds {_listed(codes)} in {named('row', rows)}, which looks "
                "like a code for a missing value. Fill those in, leave the rows out with drop_rows= "
                "(--drop-rows), or keep the column among the variables, where missing cells are sampled. If "
                f"the values are real, use {as_is_option([name])}."
            )


def codes_outside_the_scale(values: np.ndarray, positions: list[int]) -> Codes:
    """A code repeats, in one column or across several, and more often than other far values of its size."""
    apart = {j: list(_apart(values[~np.isnan(values[:, j]), j])) for j in positions}
    counts: dict[bool, Counter[float]] = {True: Counter(), False: Counter()}
    for own in apart.values():
        for far in own:
            counts[far.is_written_as_code][far.value] += far.size
    rivals = {
        code: max(
            (count for value, count in counts[False].items() if code and 0.5 <= value / code <= 2), default=0
        )
        for code in counts[True]
    }
    codes: Codes = defaultdict(set)
    for j, own in apart.items():
        for far in own:
            if far.is_written_as_code:
                is_plain = far.gap >= _HUGE_GAP and abs(far.value) >= 99
                fewest = 1 if is_plain else 2 if far.gap >= _HUGE_GAP or far.value < 0 else 3
                total = counts[True][far.value]
                is_code = total >= fewest and total > 2 * rivals[far.value]
            else:
                is_common = far.size >= max(5, _TOO_MANY_FOR_OUTLIERS * len(values))
                is_code = is_common and far.gap >= 4 * _HUGE_GAP and far.value % 1 == 0
            if is_code:
                codes[j].add(far.value)
    return codes


def _apart(column: np.ndarray) -> Iterator[_Apart]:
    levels, counts = np.unique(column, return_counts=True)
    for sign in 1, -1, 1:  # codes at one end can hide those at the other
        kept, gap = _before_gap(sign * levels[::sign], counts[::sign], sign)
        inner = levels[::sign][:kept]
        usual = np.median(counts[::sign][:kept]) if 0 < kept <= _LONGEST_SCALE else np.inf
        for value, count in zip(levels[::sign][kept:].tolist(), counts[::sign][kept:].tolist(), strict=True):
            is_level = count >= 0.8 * usual and gap < 4 * _HUGE_GAP and not _is_scale(inner)  # as of doses
            if not is_level or (gap >= _HUGE_GAP and _LONG_CODE.fullmatch(number_text(value))):
                yield _Apart(value, count, gap, _is_written_as_code(value, inner))
        levels, counts = inner[::sign], counts[::sign][:kept][::sign]


def _is_written_as_code(value: float, others: np.ndarray) -> bool:
    """Nines and their like, a negative whole number or 0 among positive values, or 9 beside a short scale."""
    if _LONG_CODE.fullmatch(number_text(value)):
        return True
    if value <= 0 and value % 1 == 0 and others.min() >= 0:
        is_mirrored = -value in others and len(others) <= 3  # as in -2, 0, 2
        return not is_mirrored
    return abs(value) in _SHORT_CODES and len(others) <= _LONGEST_SCALE and not (others % 1).any()


def _is_scale(levels: np.ndarray) -> bool:
    """Whether they are a few consecutive whole numbers."""
    return len(levels) <= _LONGEST_SCALE and levels[0] % 1 == 0 and bool((np.abs(np.diff(levels)) == 1).all())


def _before_gap(levels: np.ndarray, counts: np.ndarray, sign: int) -> tuple[int, float]:
    """How many of the rising levels come before the innermost gap that sets the others apart, and its width.

    With a `sign` of -1 the levels are those of the column, negated.
    """
    for kept in range(max(2, len(levels) - _MOST_APART), len(levels)):
        size = counts[:kept].sum()
        if size < max(4, counts.sum() / (10 if kept > _MOST_APART else 3)):
            continue
        step = levels[kept] - levels[kept - 1]
        half_range = (levels[kept - 1] - levels[0]) / 2
        beyond = sign * levels[kept:]
        is_whole = not (beyond % 1).any()
        is_scale = _is_scale(levels[:kept])
        # Negative whole numbers beside values that never are negative, unless they mirror a scale without 0.
        is_negative = sign < 0 and is_whole and levels[kept - 1] <= 0 < levels[kept]
        is_negative &= bool((levels[:kept] % 1).any()) or step > (1 if is_scale else _LONGEST_STEP)
        is_negative &= not set(-beyond) >= set(-levels[1:kept]) and counts[kept:].max() > 1
        ends_scale = is_scale and step > 1 and size >= _FEWEST_ANSWERS and counts[kept - 1] > 2
        ends_scale &= sign > 0 and all(value in _SHORT_CODES or value > 90 for value in beyond)
        if step < _WIDE_GAP * half_range and not (is_negative or ends_scale):  # most columns end here
            continue
        low, high = sorted_quantiles(np.repeat(levels[:kept], counts[:kept]), [0.05, 0.95])
        reach = max(high - low, half_range)
        is_wide = step >= 3 * np.median(np.diff(levels[:kept])) and step >= _WIDE_GAP * reach
        if is_wide or ends_scale or is_negative:
            return kept, float(step / reach)
    return len(levels), 0.0


def _without_real_zeros(values: np.ndarray, codes: Codes) -> Codes:
    """A 0 far below the rest is real if its row foretells little, as for the hours of the unemployed."""
    with_zeros = [j for j, own in codes.items() if 0 in own]
    if not with_zeros:
        return codes
    expected = expected_scores(_masked(values, codes), with_zeros)
    for j, column in zip(with_zeros, expected.T, strict=True):
        is_zero = values[:, j] == 0
        if is_zero.mean() > _MOST_ZEROS or _difference(column[is_zero], column[~is_zero]) < -_SURE:
            codes[j].remove(0)
    return {j: own for j, own in codes.items() if own}


def _skipped(values: np.ndarray, items: dict[int, np.ndarray], gates: list[int]) -> dict[int, Codes]:
    """The items that lie at an end of their scale exactly for some answers to a gate, by that gate."""
    ends = [
        (j, end) for j, levels in items.items() for end in (levels[0], levels[-1]) if end <= 0 or end >= 7
    ]
    found: dict[int, Codes] = defaultdict(dict)
    if not ends:
        return found
    seen = ~np.isnan(values[:, [j for j, _ in ends]])
    at_end = np.column_stack([values[:, j] == end for j, end in ends])
    for gate in gates:
        answers = (values[:, gate] == np.unique(values[:, gate])[:, None]).astype(np.float32)
        hits, totals = answers @ at_end.astype(np.float32), answers @ seen.astype(np.float32)
        is_decided = ((hits == 0) | (hits == totals)).all(axis=0)
        is_decided &= np.minimum(hits.sum(axis=0), (totals - hits).sum(axis=0)) >= _FEWEST_SKIPPED
        for place in np.flatnonzero(is_decided):
            j, end = ends[place]
            if j != gate and _varies_within(values[:, j], values[:, gate]):
                found[gate][j] = {float(end)}
    # Items that are skipped together also decide each other, so only a column that is never skipped counts.
    skipped = {j for codes in found.values() for j in codes}
    return {gate: codes for gate, codes in found.items() if gate not in skipped}


def _varies_within(item: np.ndarray, gate: np.ndarray) -> bool:
    """Otherwise the item is only the gate under other names."""
    return bool((pd.Series(item).groupby(gate).nunique() > 2).any())


def _out_of_line(values: np.ndarray, items: dict[int, np.ndarray]) -> Codes:
    """A lowest level of -1 or 0 is a code if its rows are higher elsewhere than those of the lowest answers.

    Each item is compared with the column that goes most closely with it, where that column is answered.
    """
    codes: Codes = {}
    for code in -1.0, 0.0:
        own = {
            j: {code}
            for j, levels in items.items()
            if levels[0] == code and (code < 0 or (levels[1] == 1 and len(levels) <= _LONGEST_SCALE + 1))
        }
        if not own:
            continue
        scores = scores_with_gaps(_masked(values, own))
        likeness = np.nan_to_num(scores).T @ np.nan_to_num(scores[:, list(own)])
        likeness[list(own), np.arange(len(own))] = 0
        partners = np.abs(likeness).argmax(axis=0)
        elsewhere = scores[:, partners] * np.sign(likeness[partners, np.arange(len(own))])
        is_seen = ~np.isnan(elsewhere)
        recorded = values[:, list(own)]
        answers = np.where(recorded == code, np.nan, recorded)
        at_code = elsewhere[is_seen & (recorded == code)]
        at_next = elsewhere[is_seen & (answers <= np.nanquantile(answers, 0.15, axis=0))]
        # The partner was picked for its likeness among the answers, which by itself lowers the lowest.
        is_real_likeness = np.abs(likeness).max(axis=0).mean() / len(values) > _SURE / np.sqrt(len(values))
        if is_real_likeness and _difference(at_code, at_next) > _SURE and at_code.mean() > at_next.mean() / 2:
            codes |= own
    return codes


def _difference(first: np.ndarray, second: np.ndarray) -> float:
    """Of the means, in standard errors."""
    if min(len(first), len(second)) < 2 or not (variance := np.concatenate([first, second]).var()):
        return 0.0
    return float((first.mean() - second.mean()) / np.sqrt(variance * (1 / len(first) + 1 / len(second))))


def _masked(values: np.ndarray, codes: Codes) -> np.ndarray:
    masked = values.copy()
    for j, own in codes.items():
        masked[np.isin(values[:, j], list(own)), j] = np.nan
    return masked


def _labelled_as_missing(view: View) -> Iterator[Finding]:
    """The reader has made these missing already, and has said so. They still belong among the choices."""
    notes = view.table.unsaid
    if notes.codes or notes.words:
        yield Finding({"missing": notes.codes | {ALL_COLUMNS: notes.words}}, "", "")


def _finding(view: View, codes: Codes, reason: str) -> Iterator[Finding]:
    """The codes are for all columns, and so for all those of new rows, if no column could hold one."""
    if not codes:
        return
    values = view.table.values
    names = [str(view.table.columns[j]) for j in sorted(codes)]
    every = set[float]().union(*codes.values())
    masked = _masked(values, codes)
    is_general = not any(np.nanmin(masked) <= code <= np.nanmax(masked) for code in every)
    is_general &= not view.options.as_is and not view.table.side.isin(every).any(axis=None)
    by_column = {name: _as_written(codes[j]) for name, j in zip(names, sorted(codes), strict=True)}
    count = np.isnan(masked).sum() - np.isnan(values).sum()
    yield Finding(
        {"missing": _as_written(every) if is_general else by_column},
        f"In {named('column', names)}, {_listed(every)} {'stands' if len(every) == 1 else 'stand'} {reason}.",
        f"Those cells, {count:,} in all, are taken as missing. To keep them, use {as_is_option(names)}.",
    )


def _as_written(codes: set[float]) -> list[float]:
    """Without the digits that single precision adds."""
    return [float(number_text(code)) for code in sorted(codes)]


def _listed(codes: set[float]) -> str:
    return ", ".join(map(number_text, sorted(codes)))
