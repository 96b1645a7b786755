"""The option `compositional`: which columns are parts of one whole, and the margins that they get."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import listed, named, quoted
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.parts import LARGEST_COARSE_COUNT, Part, Unit, Whole, normal_mean_below
from dirichlet_t.tables.standardize import robust_scaling
from dirichlet_t.tables.table import Table

FEWEST_PARTS = 3
_ROUNDS = 4  # of finding the rows' references and then the columns' scalings
_FEW_ZEROS = 0.1  # of a column's cells, which leave its median and its MAD nearly as they are
_EM_STEPS = 30
_WILD = 3.0  # spreads
_PRIOR_CELLS = 2.0  # the weight of the typical spread in that of a column with many zeros
_WHOLE_MULTIPLES = 0.8  # of the small ratios; by chance, a tenth are within 0.05 of a whole number
_OPTION = "compositional= (--compositional)"


def find_parts(compositional: Any, table: Table, kinds: Sequence[str]) -> tuple[int, ...]:
    """The positions of the parts that the option names. `kinds` has the kind asked for each column.

    Raises:
        InputError: If those columns cannot be the parts of a whole.
    """
    positions = _positions(compositional, table)
    if positions is None:
        return ()
    names = table.columns[positions]
    if len(positions) < FEWEST_PARTS:
        raise InputError(
            f"A whole needs at least {FEWEST_PARTS} parts, but {_OPTION} has {len(positions)}. Name more "
            "columns. Two parts have only one ratio, so fit its logarithm as an ordinary variable."
        )
    for j, name in zip(positions, names, strict=True):
        if kinds[j] not in ("auto", "continuous"):
            raise InputError(
                f"Column {quoted(name)} is a part of a whole, which is fitted by its logarithm, so it cannot "
                f"be {kinds[j]!r}. Give kinds in margins= (--margins) only for the other columns, or leave "
                f"it out of {_OPTION}."
            )
        if j in table.coding.categories:
            raise InputError(
                f"Column {quoted(name)} holds ordered categories, so it cannot be a part of a whole. Name "
                f"only the parts in {_OPTION}."
            )
    records = table.values[:, positions]
    if (records < 0).any():
        i, j = np.argwhere(records < 0)[0]
        raise InputError(
            f"A part of a whole cannot be negative, but row {quoted(table.rows[i])}, column "
            f"{quoted(names[j])} holds {records[i, j]:g}. If that is a code for a missing cell, say so with "
            f"missing= (--missing). Otherwise name only the parts in {_OPTION}, and do not take their "
            "logarithms first."
        )
    is_compared = (records > 0) & (np.sum(~np.isnan(records), axis=1, keepdims=True) > 1)
    if (alone := ~is_compared.any(axis=0)).any():
        raise InputError(
            f"No row has a positive value in {named('column', names[alone])} beside another part, so there "
            f"is no ratio to fit. Leave that out of {_OPTION}."
        )
    return tuple(positions)


def _positions(compositional: Any, table: Table) -> list[int] | None:
    columns = table.columns
    if compositional is None or isinstance(compositional, bool | np.bool_):
        return list(range(len(columns))) if compositional else None
    if isinstance(compositional, str) or not isinstance(compositional, Iterable):
        raise InputError(
            f"compositional must be True, False or a list of the columns that are parts of one whole, not "
            f"{compositional!r}."
        )
    places = {str(name): j for j, name in enumerate(columns)}
    found = set()
    for name in compositional:
        if str(name) not in places:
            similar = get_close_matches(str(name), list(places), n=1)
            hint = f"Did you mean {quoted(similar[0])}?" if similar else f"It has {listed(columns)}."
            raise InputError(
                f"compositional names {quoted(name)}, but the table has no such variable. {hint}"
            )
        found.add(places[str(name)])
    return sorted(found)


def with_parts(margins: Margins, table: Table, positions: Sequence[int]) -> Margins:
    """`margins`, with those of parts of one whole at these positions."""
    if not len(positions):
        return margins
    parts = dict(zip(positions, part_margins(table, positions), strict=True))
    return Margins(tuple(parts.get(j, margin) for j, margin in enumerate(margins.columns)))


def part_margins(table: Table, positions: Sequence[int]) -> list[Part]:
    """The margins of the columns at these positions, which `find_parts` has checked."""
    records = table.values[:, list(positions)]
    records = records[(records > 0).any(axis=1)]
    shares = np.where(records > 0, records, np.nan) / np.nansum(records, axis=1, keepdims=True)
    zeros = np.sum(records == 0, axis=0) / np.sum(~np.isnan(records), axis=0)
    centers, spreads = robust_scaling(np.log(shares))
    whole = Whole(centers, spreads, zeros, np.full(len(zeros), 0.5), _unit(records))
    if whole.unit == "total":
        relative = np.where(records > 0, records, np.nan) / whole.totals(records)[:, None]
        whole = replace(whole, limits=np.nanmin(relative, axis=0))
    for _ in range(_ROUNDS):
        centers, spreads = _scaling(whole, records)
        whole = replace(whole, centers=centers - np.log(np.exp(centers).sum()), spreads=spreads)
    fields = np.column_stack([whole.centers, whole.spreads, whole.zeros, whole.limits]).tolist()
    return [Part(center, spread, zeros, limit, whole.unit) for center, spread, zeros, limit in fields]


def _unit(records: np.ndarray) -> Unit:
    """What a zero is less than.

    Relative abundances are counts over their row's total. A row with zeros then has some count of 1 too, as a
    rule, and its other parts are whole multiples of that.
    """
    if not np.nansum(records % 1):
        return "count"
    sparse = records[(records == 0).any(axis=1)]
    ratios = sparse / np.min(sparse, axis=1, where=sparse > 0, initial=np.inf, keepdims=True)
    small = ratios[(ratios > 1) & (ratios <= LARGEST_COARSE_COUNT)]
    is_multiple = np.abs(small - small.round()) < 0.05
    return "least" if is_multiple.sum() > _WHOLE_MULTIPLES * max(len(small), len(sparse)) else "total"


def _scaling(whole: Whole, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median and the MAD of each latent column, or if it has many zeros, a censored normal's fit."""
    values = whole.intervals(records)[0]
    centers, spreads = robust_scaling(values)
    if (sparse := whole.zeros > _FEW_ZEROS).any():
        start = whole.centers[sparse], whole.spreads[sparse]
        centers[sparse], spreads[sparse] = _censored_normal(
            values[:, sparse], records[:, sparse] == 0, *start, whole.typical_spread
        )
    return centers, spreads


def _censored_normal(
    values: np.ndarray, is_bound: np.ndarray, center: np.ndarray, spread: np.ndarray, typical: float
) -> tuple[np.ndarray, np.ndarray]:
    """Steps of EM for each column, in which a wild cell counts as one `_WILD` spreads out.

    A standard normal variate below b has the mean m = -phi(b) / Phi(b), and the mean square 1 + b m. The
    `typical` spread steadies that of a column with few positive cells.
    """
    counts = np.sum(~np.isnan(values), axis=0)
    for _ in range(_EM_STEPS):
        scores = np.clip((values - center) / spread, -_WILD, _WILD)
        means = np.where(is_bound, normal_mean_below(scores), scores)
        shift = np.nanmean(means, axis=0)
        squares = np.nansum(is_bound + scores * means, axis=0) - counts * shift**2
        center = center + spread * shift
        spread = np.sqrt((spread**2 * squares + _PRIOR_CELLS * typical**2) / (counts + _PRIOR_CELLS))
    return center, spread
