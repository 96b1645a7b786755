"""Columns whose type says that they are ordered levels: ordered categoricals, and booleans."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from dirichlet_t.errors import InputError
from dirichlet_t.reading.non_answers import non_answers
from dirichlet_t.reading.notes import Notes, listed, named, quoted
from dirichlet_t.reading.options import AsIs, is_as_is

TRUTH_VALUES = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}


def number_categories(
    frame: pd.DataFrame, notes: Notes, missing: Sequence[str] = (), as_is: AsIs = ()
) -> tuple[pd.DataFrame, dict[int, tuple[str, ...]]]:
    """The frame with numbers in those columns, and by position the names that 0, 1, 2 and so on stand for.

    Categories that are rising numbers, and booleans, keep their values and need no names. A category that
    is among the `missing` codes, or means that there was no answer, becomes NaN.
    """
    frame = frame.copy(deep=False)
    ordered = dict[int, tuple[str, ...]]()
    unanswered: dict[str, dict[str, float | None]] = {}
    count = 0
    for j, (name, column) in enumerate(list(frame.items())):
        if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
            levels = column.cat.categories
            rising = types.is_any_real_numeric_dtype(levels.dtype) and levels.is_monotonic_increasing
            numbers = levels.to_numpy(float) if rising else np.arange(len(levels), dtype=float)
            ordered[j] = () if rising else tuple(map(str, levels))
            words = [] if is_as_is(as_is, name) else non_answers(ordered[j])
            if (is_unanswered := column.isin(words)).any():
                unanswered[str(name)] = dict.fromkeys(column[is_unanswered].unique())
                count += int(is_unanswered.sum())
            numbers = np.where(levels.isin([*words, *missing]), np.nan, numbers)
            frame.isetitem(j, np.append(numbers, np.nan)[column.cat.codes])
        elif types.infer_dtype(column) == "boolean":
            ordered[j] = ()
            frame.isetitem(j, column.astype("boolean").to_numpy(float, na_value=np.nan))
    notes.add_non_answers(unanswered, count)
    if numbered := [frame.columns[j] for j, names in ordered.items() if names]:
        notes.notices.append(
            f"Numbered the categories of {named('column', numbered)} from 0, in their order."
        )
    return frame, ordered


def number_like(column: pd.Series, names: tuple[str, ...]) -> pd.Series:
    """A column of new rows, with the numbers that the fit gave to these names.

    Values that are not all names may be those numbers themselves, as in a result's own tables.
    """
    if not names:
        is_numeric = types.is_numeric_dtype(column.dtype)
        return (
            column
            if is_numeric
            else column.astype(object).map(lambda cell: TRUTH_VALUES.get(str(cell), cell))
        )
    codes, distinct = pd.factorize(column)
    places = places_among(distinct, names)
    if (unknown := places < 0).any():
        places = places_among(distinct, list(map(str, range(len(names)))))
    if (places < 0).any():
        raise InputError(
            f"Column {quoted(column.name)} of the new rows holds {listed(distinct[unknown])}, but must hold "
            f"the categories {listed(names)}. Correct those cells, or make them missing."
        )
    return pd.Series(np.append(places, np.nan)[codes], column.index)


def level_text(level: Any) -> str:
    """3, 3.0 and "3" are one level, as a file cannot tell them apart. So is 0.1 at any precision."""
    if not isinstance(level, float | np.floating):
        return str(level)
    if float(level).is_integer():
        return str(int(level))
    is_single = abs(float(level)) < float(np.finfo(np.float32).max) and float(np.float32(level)) == float(
        level
    )
    return str(np.float32(level) if is_single else level)


def spelling(level: str) -> str:
    """What the spellings of one level share. Capitals count in one or two letters, as in the genotype Aa."""
    text = " ".join(unicodedata.normalize("NFKC", level).split())
    return text.casefold() if len(text) > 2 else text


def places_among(values: Iterable[Any], names: Sequence[str]) -> np.ndarray:
    """The position of each value among the names of some levels, or -1. A file may respell a number."""

    def respelled(text: str) -> Any:
        try:
            return level_text(float(TRUTH_VALUES.get(text, text)))
        except ValueError:
            return spelling(text.removesuffix(" 00:00:00"))

    exact = {name: place for place, name in enumerate(names)}
    loose = {respelled(name): place for place, name in enumerate(names)}
    return np.array(
        [exact.get(text, loose.get(respelled(text), -1)) for text in map(level_text, values)], int
    )
