"""Blank cells that stand for values below a limit of detection, and so are not missing at random."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dirichlet_t.tables.margins import ties
from dirichlet_t.tables.standardize import expected_scores
from dirichlet_t.tables.table import Table

_FEWEST_BLANKS = 8
_FEWEST_VALUES = 20
_LEAST_SHARE = 0.04  # of a column's cells; fewer blanks do the network no harm either way
_SURE = 4.0  # standard errors
_SHARP = 0.7  # see `_edge_width`


def with_low_blanks(table: Table, kinds: Sequence[str]) -> Table:
    """The table with those blanks as cells below their column's least value.

    That is done where a column's blanks plainly are low. It is also done in a column that is declared
    "censored" and shows no other censoring.
    """
    values = table.values
    blank = np.isnan(values) & ~np.isnan(values).all(axis=1, keepdims=True)
    candidates = [
        j
        for j in np.flatnonzero(blank.any(axis=0)).tolist()
        if kinds[j] in ("auto", "censored")
        and j not in table.coding.categories
        and (table.censoring is None or not table.censoring[:, j].any())
    ]
    recorded = {j: np.sort(values[~np.isnan(values[:, j]), j]) for j in candidates}
    candidates = [
        j for j in candidates if len(np.unique(recorded[j])) > 3 and not ties.has_few_levels(recorded[j])
    ]
    declared = [j for j in candidates if kinds[j] == "censored" and not any(ties.limits(recorded[j]))]
    low = sorted({*declared, *_plainly_low(values, blank, {j: recorded[j] for j in candidates})})
    if not low:
        return table

    limits = {j: float(recorded[j][0]) for j in low}
    filled, censoring = as_below_limits(values, table.censoring, limits)
    coding = replace(table.coding, blank_limits=limits)
    return replace(table, values=filled, censoring=censoring, coding=coding)


def as_below_limits(
    values: np.ndarray, censoring: np.ndarray | None, limits: dict[int, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The values and their censoring. A row that is wholly blank was never measured, and stays so."""
    blank = np.isnan(values) & ~np.isnan(values).all(axis=1, keepdims=True)
    values = values.copy()
    censoring = np.zeros(values.shape, np.int8) if censoring is None else censoring.copy()
    for j, limit in limits.items():
        values[blank[:, j], j] = limit
        censoring[blank[:, j], j] = -1
    return values, censoring


def _plainly_low(values: np.ndarray, blank: np.ndarray, recorded: dict[int, np.ndarray]) -> list[int]:
    """The values stop sharply at their least, and the rest of a blank's row foretells a low one.

    A limit of detection is seldom in one column alone. So once it is sure in some, less will do in others.
    """
    widths = {
        j: _edge_width(column)
        for j, column in recorded.items()
        if len(column) >= _FEWEST_VALUES
        and blank[:, j].sum() >= max(_FEWEST_BLANKS, _LEAST_SHARE * len(values))
    }
    sharp = [j for j, width in widths.items() if width < 1.5 * _SHARP]
    if not sharp:
        return []
    shortfalls = {}
    for j, expected in zip(sharp, expected_scores(values, sharp).T, strict=True):
        at_blanks, at_values = expected[blank[:, j]], expected[~np.isnan(values[:, j])]
        error = max(expected.std(), 1e-12) * np.sqrt(1 / len(at_blanks) + 1 / len(at_values))
        shortfalls[j] = (at_values.mean() - at_blanks.mean()) / error
    sure = [j for j in sharp if shortfalls[j] > _SURE and widths[j] < _SHARP]
    together = sum(shortfalls.values()) / np.sqrt(len(sharp))
    if not sure and not (together > _SURE and np.median(list(widths.values())) < _SHARP):
        return []
    return [j for j in sharp if shortfalls[j] > _SURE / 2 or (shortfalls[j] > -2 and widths[j] < _SHARP)]


def _edge_width(rising: np.ndarray) -> float:
    """The width of the lowest tenth of the values, over that of the next three tenths.

    It is about 1.5 for a normal sample, and 0.4 for one that is cut at its 20th percentile. Positive values
    are judged by their logarithms too, since a log-normal sample also crowds at its lower end.
    """
    ends = np.quantile(rising, [0.0, 0.1, 0.4])
    scales = [ends, np.log(ends)] if ends[0] > 0 else [ends]
    return max((own[1] - own[0]) / max(own[2] - own[1], 1e-300) for own in scales)
