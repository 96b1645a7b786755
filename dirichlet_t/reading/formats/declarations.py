"""What the files of statistical packages declare of a column: labels for its values, and its measure."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from dirichlet_t.reading.common_scales import is_scale_word
from dirichlet_t.reading.non_answers import non_answers
from dirichlet_t.reading.notes import Notes, as_is_option, named, number_text
from dirichlet_t.reading.numerals import Kind, kind_of, mask_codes
from dirichlet_t.reading.options import ReadOptions, is_as_is

Labels = Mapping[float, str]

_FEWEST_ITEMS = 3


def with_declarations(
    frame: pd.DataFrame,
    labels: Mapping[Any, Labels],
    measures: Mapping[Any, str],
    options: ReadOptions,
    notes: Notes,
) -> pd.DataFrame:
    """A nominal column becomes an unordered categorical of its labels, and a non-answer becomes missing.

    Any other column is ordinal if it is declared so, or if all its values have labels. It keeps its numbers.
    """
    numeric = [name for name, dtype in frame.dtypes.items() if types.is_numeric_dtype(dtype)]
    labelled = [name for name in numeric if name in labels and frame[name].dropna().isin(labels[name]).all()]
    open_to_choice = [
        name
        for name in numeric
        if name in labels
        and options.keeps(name)
        and not (is_as_is(options.as_is, name) or name in options.text_columns)
    ]
    declared = [name for name in open_to_choice if name in labelled and measures.get(name) == "nominal"]
    nominal = _without_order(frame, {name: labels[name] for name in declared}, options, notes)
    ordinal = [
        name
        for name in numeric
        if (name in labelled or measures.get(name) == "ordinal") and name not in nominal
    ]
    # For a categorical covariate, "Refused" is one more level.
    categorical = options.as_written if options.stream else set(options.needed) & set(ordinal)
    answered = [name for name in open_to_choice if name not in nominal and name not in categorical]
    frame = _without_non_answers(frame, {name: labels[name] for name in answered}, options, notes)
    for name in nominal:
        frame[name] = _as_labels(frame[name], labels[name], options)
    if nominal:
        notes.notices.append(
            f"Took {named('column', nominal)} for labels and not for variables, as the file declares them "
            f"nominal. If their levels are in order, use {as_is_option(nominal)}."
        )
    if ordinal:
        notes.notices.append(
            f"Took the values of {named('column', ordinal)} for levels, in the order of their numbers. Leave "
            "out any that have no order with exclude= (--exclude)."
        )
    ordered = pd.CategoricalDtype(ordered=True)
    return frame.astype(dict.fromkeys(ordinal, float)).astype(dict.fromkeys(ordinal, ordered))


def _without_order(
    frame: pd.DataFrame, declared: Mapping[Any, Labels], options: ReadOptions, notes: Notes
) -> list[Any]:
    """Of the columns that are declared nominal, those that cannot be variables.

    Two levels need no order. SPSS also declares any column of few values nominal unless it is told otherwise,
    so several columns that share their labels are taken for the items of a rating scale.
    """
    if options.stream:  # New rows follow the fit, whose levels are the labels or else the numbers.
        return [
            name
            for name, labels in declared.items()
            if name in options.as_written and set(_as_words(labels).values()) & set(options.known_words)
        ]
    scales = {}
    for name, labels in declared.items():
        unanswered = non_answers(labels.values())
        scale = {code: label for code, label in labels.items() if label not in unanswered}
        is_variable = name in (options.columns or ()) and name not in options.needed
        if _numbers(frame[name], options).where(frame[name].isin(scale)).nunique() > 2 and not is_variable:
            scales[name] = frozenset(scale.items())
    sharing = Counter(scales.values())
    if items := [name for name, scale in scales.items() if sharing[scale] >= _FEWEST_ITEMS]:
        notes.notices.append(
            f"The file declares {named('column', items)} nominal, but they share their labels as the items "
            "of a rating scale do, so they stay variables. If they have no order, use exclude= (--exclude)."
        )
    return [] if options.transpose else [name for name in scales if name not in items]


def _without_non_answers(
    frame: pd.DataFrame, labels: Mapping[Any, Labels], options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    found: dict[str, dict[str, float | None]] = {}
    count = 0
    for name, own in labels.items():
        values = _numbers(frame[name], options)
        unanswered = non_answers(own.values())
        codes = [code for code, label in own.items() if label in unanswered and (values == code).any()]
        if codes:
            found[str(name)] = {f"{number_text(code)} = {own[code]}": float(code) for code in codes}
            count += int(values.isin(codes).sum())
            frame[name] = values.mask(values.isin(codes))
    notes.add_non_answers(found, count)
    return frame


def _numbers(column: pd.Series, options: ReadOptions) -> pd.Series:
    return pd.Series(mask_codes(column.to_numpy(float, na_value=np.nan), options.missing), column.index)


def _as_labels(column: pd.Series, labels: Labels, options: ReadOptions) -> pd.Series:
    """The categories are in the order of their codes."""
    words = {float(code): word for code, word in _as_words(labels).items()}
    return _numbers(column, options).astype("category").cat.rename_categories(words)


def _as_words(labels: Labels) -> dict[float, str]:
    """A label gets its code added if it is not unique, or could be read as a number or a missing cell."""
    counts = Counter(label.strip() for label in labels.values())
    return {
        code: label.strip()
        if (is_scale_word(label) or kind_of(label.strip()) == Kind.WORD) and counts[label.strip()] == 1
        else f"{label.strip()} (code {number_text(code)})".strip()
        for code, label in labels.items()
    }
