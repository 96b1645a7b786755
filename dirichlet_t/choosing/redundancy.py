"""Columns that repeat what others say: duplicates, totals, dummies, and parts that sum to a constant.

An exact relation would dominate the network, and hide the edges of the columns in it.
"""

import re
from collections.abc import Iterator

import numpy as np

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.copies import equal_rows
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import as_is_option, listed, named, quoted
from dirichlet_t.tables.standardize import robust_scaling

_DERIVED = re.compile(
    r"tot|sum|mean|score|avg|average|scale|overall|change|diff|delta|gain|net", re.IGNORECASE
)
_SINGULAR = 1e-10  # An eigenvalue of a correlation matrix that only rounding keeps from zero.
_ROWS_TO_RULE_OUT_CHANCE = 8
_OVERLAP_TO_RULE_OUT_CHANCE = 12  # rows in which independent columns would both be 1
_SPARE_ROWS = 10  # beyond the number of columns, to tell a rounded relation from chance
_COARSEST_ROUNDING = 0.25  # in standard deviations; coarser steps are levels
_WILD = 30  # spreads: a row so far out would imitate a relation by itself
_FEWEST_PARTS = 3


def dummies(view: View) -> Iterator[Finding]:
    """They are one label, which a later step judges. In a table of symptoms, two may exclude each other."""
    if view.options.as_is is True:
        return
    values, columns = view.table.values, view.table.columns
    is_mostly_binary = _are_binary(values).mean() > 0.5
    groups = [
        group
        for group in dummy_columns(values)
        if not any(view.options.stays(columns[j]) for j in group)
        and not (is_mostly_binary and len(group) == 2)
    ]
    reasons = {str(columns[j]): "is a dummy of a category" for group in groups for j in group}
    if reasons and len(columns) - len(reasons) >= 2:
        yield Finding({"set_aside": reasons}, "", "")


def duplicate_columns(view: View) -> Iterator[Finding]:
    if view.options.as_is is True:
        return
    values, columns = view.table.values, view.table.columns
    center, spread = robust_scaling(values)
    originals = _originals(values, (values - center) / spread)
    copies = [j for j, first in enumerate(originals) if first != j and not view.options.stays(columns[j])]
    if copies and len(columns) - len(copies) >= 2:
        names = list(map(str, columns[copies]))
        yield Finding(
            {"exclude": names},
            f"Up to a change of units, {named('column', names)} only repeats "
            f"{listed(columns[originals[copies]])}.",
            f"The repeat is left out. To keep it, use {as_is_option(names)}.",
        )


def linear_relation(view: View) -> Iterator[Finding]:
    """A total or a mean of other columns, or else parts of a constant sum. It finds one at a time."""
    options = view.options
    if options.as_is is True and "compositional" not in options.left:
        return
    is_part = view.is_part
    values = view.table.values[~equal_rows(view.table.values)][:, ~is_part]
    columns = view.table.columns[~is_part]
    if len(columns) < 3:
        return
    relations = _relations(values)
    involved = np.abs(relations).max(axis=0, initial=0) > 0
    for chosen in involved, np.ones_like(involved):
        parts = _complete(values[:, chosen])
        if len(relations) < 2 and chosen.sum() >= _FEWEST_PARTS and _sum_is_constant(parts):
            if options.as_is is not True or "compositional" in options.left:
                yield _parts_of_a_whole(list(map(str, columns[chosen])), chosen.all(), parts)
            return
    names = list(map(str, columns))
    leverages = np.sum(np.linalg.qr(relations.T)[0] ** 2, axis=1) if len(relations) else np.zeros(len(names))
    free = [j for j in np.argsort(-leverages, kind="stable") if involved[j] and not options.stays(names[j])]
    if not free or (len(relations) == 1 and len(free) < involved.sum() and leverages.argmax() not in free):
        return
    derived = _derived(free, names, relations)
    others = [name for j, name in enumerate(names) if involved[j] and j != derived]
    which = f", {listed(others)}" if len(relations) == 1 else ""
    yield Finding(
        {"exclude": [names[derived]]},
        f"Column {quoted(names[derived])} is a sum or a mean of others{which}.",
        f"It is left out. To keep it, use {as_is_option([names[derived]])}.",
    )


def _parts_of_a_whole(names: list[str], is_all: bool, parts: np.ndarray) -> Finding:
    return Finding(
        {"compositional": True if is_all else names},
        f"Columns {listed(names)} are parts that sum to a constant, {np.median(parts.sum(axis=1)):.4g}.",
        "So the network is that of the logarithms of the amounts behind those shares. To fit the shares "
        "themselves, use compositional=False (--compositional none).",
    )


def _derived(candidates: list[int], names: list[str], relations: np.ndarray) -> int:
    """A total varies more than any of its terms, so it has the largest weight among standardised columns.

    Three columns may instead be two measurements and their difference, which only a name or a place tells.
    """
    largest = candidates[0]
    if len(relations) > 1:
        return largest
    named_so = [j for j in candidates if _DERIVED.search(names[j])]
    if len(named_so) == 1:
        return named_so[0]
    if len(candidates) == 3 and largest != max(candidates):
        three = [names[j] for j in sorted(candidates)]
        raise InputError(
            f"Each of the columns {listed(three)} can be worked out from the other two, and the network "
            "depends on which was. Leave that one out, as with "
            f"exclude={quoted(three[-1])} (--exclude {quoted(three[-1])})."
        )
    return largest


def _relations(values: np.ndarray) -> np.ndarray:
    """Rows of weights on the standardised columns that give a constant, exactly or but for rounding."""
    p = values.shape[1]
    for chosen in _sets_to_try(values):
        complete = _complete(values[:, chosen])
        found = _exact_relations(complete)
        if len(found := found if len(found) else _rounded_relations(complete)):
            relations = np.zeros((len(found), p))
            relations[:, chosen] = found
            return relations
    return _total_of_all(values)


def _sets_to_try(values: np.ndarray) -> Iterator[np.ndarray]:
    """All columns. If too few rows are complete, those that predict the best predicted column."""
    n, p = values.shape
    if len(_complete(values)) >= p + 2:
        yield np.ones(p, bool)
    if len(_complete(values)) < p + _SPARE_ROWS <= n:
        center, spread = robust_scaling(values)
        filled = np.clip(np.nan_to_num((values - center) / spread), -_WILD, _WILD)
        precision = np.linalg.inv(np.corrcoef(filled.T) + 1e-6 * np.eye(p))
        weights = np.abs(precision[np.diag(precision).argmax()])
        yield weights >= np.sort(weights)[-2] / 4


def _complete(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values).any(axis=1)]


def _exact_relations(complete: np.ndarray) -> np.ndarray:
    """With too few rows there always is one, so none is given."""
    n, p = complete.shape
    varying = np.ptp(complete, axis=0) > 0 if n else np.zeros(p, bool)
    if n < p + 2 or not varying.any():
        return np.zeros((0, p))
    center, spread = robust_scaling(complete[:, varying])
    design = np.column_stack([(complete[:, varying] - center) / spread, np.ones(n)])
    # Shrinking each row keeps every exact relation, and stops one wild row from imitating one.
    design /= np.abs(design).max(axis=1, keepdims=True)
    design /= np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
    eigenvalues, eigenvectors = np.linalg.eigh(design.T @ design)
    relations = np.zeros((int(np.sum(eigenvalues < _SINGULAR)), p))
    relations[:, varying] = eigenvectors[:-1, eigenvalues < _SINGULAR].T
    relations = np.where(np.abs(relations) > 1e-3, relations, 0.0)
    # Columns that nearly always hold one value can agree in every complete row by chance.
    is_telling = np.sum(complete != np.median(complete, axis=0), axis=0) >= _ROWS_TO_RULE_OUT_CHANCE
    return relations[(np.count_nonzero(relations, axis=1) > 1) & (is_telling | (relations == 0)).all(axis=1)]


def _rounded_relations(complete: np.ndarray) -> np.ndarray:
    """Those whose error is no more than the rounding of their columns gives."""
    p = complete.shape[1]
    center, spread = robust_scaling(complete)
    complete = complete[(np.abs(complete - center) < _WILD * spread).all(axis=1)]
    n = len(complete)
    if n < p + _SPARE_ROWS or not (spreads := complete.std(axis=0)).all():
        return np.zeros((0, p))
    steps = _rounding_steps(complete) / spreads
    noise = np.where(steps < _COARSEST_ROUNDING, steps**2 / 12, 0.0)
    eigenvalues, eigenvectors = np.linalg.eigh(np.corrcoef(complete.T))
    relations = eigenvectors[:, eigenvalues * n / (n - p) < 2 * noise @ eigenvectors**2].T
    return np.where(np.abs(relations) > 0.2 / np.sqrt(p), relations, 0.0)


def _total_of_all(values: np.ndarray) -> np.ndarray:
    """A first or last column that is the sum or the mean of all the others. It shows in a wide table too."""
    p = values.shape[1]
    for place in -1, 0:
        others = np.delete(values, place, axis=1)
        seen = ~np.isnan(values[:, place]) & ~np.isnan(others).all(axis=1)
        own, sums = values[seen, place], np.nansum(others[seen], axis=1)
        allowed = max(_rounding_steps(own[:, None])[0] / 2, 1e-6 * np.ptp(own)) if len(own) else 0.0
        if len(own) < _ROWS_TO_RULE_OUT_CHANCE or allowed > own.std() / 20:
            continue
        means = sums / np.sum(~np.isnan(others[seen]), axis=1)
        if any(np.abs(own - total).max() <= 1.001 * allowed for total in (sums, means)):
            return np.where(np.arange(p) == place % p, 1.0, -1 / p)[None]
    return np.zeros((0, p))


def _are_binary(values: np.ndarray) -> np.ndarray:
    return (np.isin(values, (0, 1)) | np.isnan(values)).all(axis=0)


def dummy_columns(values: np.ndarray) -> list[list[int]]:
    """The positions of each set of 0-or-1 columns that are never 1 together, far beyond chance.

    Rare levels belong to a set if they complete it, so that each row has exactly one 1.
    """
    binary = np.flatnonzero(_are_binary(values))
    ones = np.nan_to_num(values[:, binary])
    together = ones.T @ ones
    counts = np.diag(together)
    groups = []
    left = np.argsort(-counts, kind="stable").tolist()
    while left:
        first = left.pop(0)
        sure, whole = [first], [first]
        for other in left:
            expected = counts[other] * counts[sure].sum() / len(values)
            if expected >= _OVERLAP_TO_RULE_OUT_CHANCE and not together[other, sure].any():
                sure.append(other)
            if not together[other, whole].any():
                whole.append(other)
        is_whole = len(values) >= 2 * _OVERLAP_TO_RULE_OUT_CHANCE and counts[whole].sum() == len(values)
        group = whole if is_whole and len(whole) > 2 else sure
        left = [other for other in left if other not in group]
        if len(group) > 1:
            groups.append(sorted(binary[group].tolist()))
    return groups


def _originals(values: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """For each column, the first column that it repeats, which may be itself."""
    first_seen: dict[int, int] = {}
    originals = np.arange(values.shape[1])
    for j in range(len(originals)):
        column = values[:, j]
        if (~np.isnan(column)).sum() >= _ROWS_TO_RULE_OUT_CHANCE:
            column = scaled[:, j].round(6)
            column = column * np.sign(column[np.argmax(np.abs(column) > 0)])
        fingerprint = hash((np.nan_to_num(column, nan=np.inf) + 0.0).tobytes())
        originals[j] = first_seen.setdefault(fingerprint, j)
    return originals


def _rounding_steps(values: np.ndarray) -> np.ndarray:
    """For each column, the largest power of ten up to 1 that divides nearly all its cells, or 0."""
    steps = np.zeros(values.shape[1])
    for step in 10.0 ** np.arange(-6, 1):
        multiples = values[:200] / step
        steps[np.mean(np.abs(multiples - multiples.round()) < 1e-3, axis=0) > 0.9] = step
    return steps


def _sum_is_constant(parts: np.ndarray) -> bool:
    """Far steadier than a sum of independent parts would be, in nine rows of ten."""
    if len(parts) < _ROWS_TO_RULE_OUT_CHANCE or parts.shape[1] < 2 or parts.min() < 0:
        return False
    rounding = np.minimum(_rounding_steps(parts), _COARSEST_ROUNDING * parts.std(axis=0))
    allowed = max(0.02 * np.linalg.norm(robust_scaling(parts)[1]), np.linalg.norm(rounding))
    return bool(np.ptp(np.quantile(parts.sum(axis=1), [0.05, 0.95])) < 1.5 * allowed)
