"""Columns that say which row this is, and measure nothing: ids, counters, dates, subjects, days and beeps.

They are told by their values wherever that is possible, since their names may be in any language.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.copies import equal_rows
from dirichlet_t.choosing.scores import FEWEST_ROWS, Explained, scores_with_gaps, without_levels
from dirichlet_t.choosing.source import View
from dirichlet_t.reading.labels import are_dates, names_labels
from dirichlet_t.tables.design.request import side_by_side
from dirichlet_t.tables.design.times import names_time
from dirichlet_t.tables.standardize import evenly_spaced_columns, normal_scores

_NUMBERED = r"([ _.-]?(id|no|nr|num|number|code))?"
_SUBJECT = re.compile(
    r"(?i:\W*(.*[ _.-])?id|[ps]id|(subj(ect)?|part(icipant)?|person|patient|respondent|record|sample|user)"
    r"[ _.-]?(id|no|nr|num|number|code)|subj(ect)?|participant|person|patient|respondent)|.*[a-z](ID|Id)"
)
_PLACE = re.compile(
    rf"(site|batch|cent(re|er)|cohort|plate|lane|country|region|hospital|clinic){_NUMBERED}", re.I
)
_WEIGHT = re.compile(r"(.*[ _.-])?(weights?|wt|wgt|wght|gewicht)[ _.-]?\d*|w", re.IGNORECASE)
_SAMPLING_WEIGHT = re.compile(
    r"(samp(le|ling)?|survey|svy|design|post[ _.-]?strat\w*|raking|raked|final|ip|p|pop(ulation)?)"
    r"[ _.-]?(weights?|wt|wgt|wght)|ipt?w|wt(int|mec)\dyr|wtss\w*|dweight|pspwght|anweight",
    re.IGNORECASE,
)
_FEWEST_COUNTED = 8  # rows
_SURE_COLLISIONS = 8  # pairs of rows that would agree by chance, where none do
_MOST_CANDIDATES = 10
_FEW_LEVELS = 12
_UNEVEN = 1.6  # the chance that two rows share a level, over that chance among equally common levels
_NOMINAL_SHARE = 0.04  # of the other columns' variance, beyond a trend in the numbers


def names_subjects(name: object) -> bool:
    return bool(_SUBJECT.fullmatch(str(name).strip()))


def key_columns(view: View) -> Iterator[Finding]:
    """Move them out of the variables. Later steps find a use for each, or leave it out."""
    if view.options.as_is is True or view.options.kept is True:
        return
    variables = view.variables
    named_levels = {j for j, names in view.table.coding.categories.items() if names}
    free = [
        name for j, name in enumerate(variables) if not view.options.stays(name) and j not in named_levels
    ]
    is_whole = pd.Series((np.nan_to_num(view.table.values) % 1 == 0).all(axis=0), variables.columns)
    whole = variables[[name for name in free if is_whole[name]]]
    reasons = dict(_counters(variables[free]))
    reasons = dict(_identifiers(whole)) | dict(_unordered(view.frame, free)) | reasons

    distinct = ~equal_rows(view.table.values)
    candidates = _evenest(whole.drop(columns=list(reasons), errors="ignore"))
    columns = pd.concat([given_columns(view), variables[[*reasons, *candidates]]], axis=1)
    keys = find_keys(columns.loc[distinct, ~columns.columns.duplicated()])
    members = {name for key in keys for name in key}
    if keys:
        members |= {name for name in whole if names_time(name)}
    reasons = {name: "numbers subjects or occasions" for name in whole if name in members} | reasons
    measured = variables.loc[distinct].drop(columns=list(reasons))
    reasons |= dict.fromkeys(
        _nominal(measured, [name for name in whole if name not in reasons]), "numbers groups"
    )
    if reasons and len(variables.columns) - len(reasons) >= 2:
        yield Finding({"set_aside": reasons}, "", "")


def sampling_weights(view: View) -> Iterator[Finding]:
    """A name such as `weight` may be that of a body. Sampling weights then show by their mean of 1."""
    reasons = {}
    for name, column in view.variables.items():
        is_weight = _SAMPLING_WEIGHT.fullmatch(str(name)) or (
            _WEIGHT.fullmatch(str(name)) and abs(column.mean() - 1) < 0.02
        )
        if is_weight and column.min() >= 0 and not view.options.stays(name):
            reasons[name] = f"holds sampling weights, which weights={name!r} (--weights) would use"
    if reasons and len(view.table.columns) - len(reasons) >= 2:
        yield Finding({"set_aside": reasons}, "", "")


def given_columns(view: View) -> pd.DataFrame:
    """The columns that are not variables, with what the user gave apart from the table."""
    given = view.rows.side(view.table)[0], view.rows.times(view.table)
    return side_by_side(view.others, *given).reset_index(drop=True)


def find_keys(columns: pd.DataFrame) -> list[tuple[str, ...]]:
    """The sets of two or three columns that tell the rows apart, far beyond chance, as none of them does."""
    n = len(columns)
    codes = {str(name): pd.factorize(column)[0] for name, column in columns.items()}
    codes = {name: own for name, own in codes.items() if n and own.min() >= 0 and 0 < own.max() < 0.9 * n}
    codes = dict(list(codes.items())[: 3 * _MOST_CANDIDATES])
    chances = {name: np.sum((np.bincount(own) / n) ** 2) for name, own in codes.items()}
    keys: list[tuple[str, ...]] = []
    for names in (*combinations(codes, 2), *combinations(codes, 3)):
        expected = n * (n - 1) / 2 * np.prod([chances[name] for name in names])
        sizes = [int(codes[name].max()) + 1 for name in names]
        if (
            expected < _SURE_COLLISIONS
            or np.prod(sizes) < 0.98 * n
            or any(set(key) < set(names) for key in keys)
        ):
            continue
        repeats = n - len(pd.unique(np.ravel_multi_index([codes[name] for name in names], sizes)))
        if repeats <= min(expected / 50, n / 100):
            keys.append(names)
    return keys


def _counters(variables: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if len(variables) >= _FEWEST_COUNTED:
        steps = np.diff(variables.to_numpy(), axis=0)
        is_even = (np.abs(steps - steps[0]) < 1e-6 * np.abs(steps[0])).all(axis=0)
        yield from ((name, "counts the rows") for name in variables.columns[is_even])


def _identifiers(whole: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Among columns of whole numbers. Many columns without a repeated value are ranks."""
    crowded = []
    for label, column in whole.items():
        name = str(label)
        numbers = column.dropna().to_numpy()
        levels = np.unique(numbers)
        is_distinct = len(levels) == len(column) >= _FEWEST_COUNTED
        is_sorted = column.is_monotonic_increasing or column.is_monotonic_decreasing
        if len(levels) > 3 and (names_subjects(name) or (is_distinct and names_labels(name))):
            yield name, "holds whole numbers and is named as ids are"
        elif len(levels) > 3 and (
            (names_time(name) and is_sorted) or (len(numbers) > 5 and are_dates(numbers))
        ):
            yield name, "holds times or dates"
        elif _PLACE.fullmatch(name) and len(levels) <= len(column) / 4:
            yield name, "numbers groups"
        elif is_distinct and np.ptp(levels) < max(len(levels), len(levels) ** 2 / (2 * _SURE_COLLISIONS)):
            crowded.append(name)
    if len(crowded) <= 2:
        yield from ((name, "gives each row a number of its own") for name in crowded)


def _unordered(frame: pd.DataFrame, names: list[str]) -> Iterator[tuple[str, str]]:
    """Categoricals of numbers without an order. Several with the same levels are the items of a scale."""
    levels = {
        str(name): tuple(dtype.categories)
        for name, dtype in frame.dtypes.items()
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered and str(name) in names
    }
    if 2 * len(levels) < len(names):
        sharing = Counter(levels.values())
        yield from (
            (name, "numbers groups") for name, own in levels.items() if sharing[own] < 3 and len(own) > 2
        )


def _unevenness(column: pd.Series) -> float:
    shares = column.value_counts(normalize=True).to_numpy()
    return float(np.sum(shares**2) * len(shares))


def _evenest(whole: pd.DataFrame) -> list[str]:
    """Subjects, days and beeps have about equally common levels, as measurements seldom do."""
    complete = whole.loc[:, whole.notna().all()]
    unevenness = {name: 0.0 if names_time(name) else _unevenness(complete[name]) for name in complete}
    even = [
        name for name in sorted(unevenness, key=lambda name: unevenness[name]) if unevenness[name] < _UNEVEN
    ]
    return even[:_MOST_CANDIDATES]


def _nominal(variables: pd.DataFrame, candidates: list[str]) -> Iterator[str]:
    """Those whose levels shift the other columns in no order, as numbers for sites or subjects do."""
    if len(variables) < FEWEST_ROWS or not candidates:
        return
    scales = {name: (variables[name].min(), variables[name].max()) for name in candidates}
    sharing = Counter(scales.values())  # several columns on one scale are items
    candidates = [
        name for name in candidates if sharing[scales[name]] < 3 and _could_be_label(variables[name])
    ]
    if not candidates:
        return
    seen = variables.iloc[:, evenly_spaced_columns(variables.shape[1], 6 * _MOST_CANDIDATES)]
    scores = scores_with_gaps(seen.to_numpy())
    for name in candidates[: 3 * _MOST_CANDIDATES]:
        others = scores[:, seen.columns != name]
        codes = pd.factorize(variables[name])[0]
        degree = 1 if codes.max() < 7 else 3
        trend = np.vander(normal_scores(variables[[name]].to_numpy())[:, 0], degree + 1)
        beyond_trend = others - trend @ np.linalg.lstsq(trend, np.nan_to_num(others))[0]
        found = Explained.of(beyond_trend, without_levels(others, codes), codes.max() - degree, degree + 1)
        if found.shares.mean() > _NOMINAL_SHARE and found.is_sure.sum() >= max(2, others.shape[1] / 3):
            yield name


def _could_be_label(column: pd.Series) -> bool:
    """A series that wanders among whole numbers explains other slow series too, and is no label."""
    count = column.nunique()
    if column.isna().any() or not 3 <= count <= len(column) / 2:
        return False
    steps = np.diff(column.to_numpy())
    if np.count_nonzero(steps) == count - 1:
        return True
    wanders = np.mean(steps**2) < column.var()
    return not wanders and (count <= _FEW_LEVELS or _unevenness(column) < 1.4)
