"""What the files of statistical packages declare of a column: labels for its values, and its measure."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from dirichlet_t.reading.notes import Notes, missing_option, named, quoted
from dirichlet_t.reading.numerals import mask_codes
from dirichlet_t.reading.options import ReadOptions

_NO_ANSWER = re.compile(
    r"\b(do(es)? ?n.?t (know|apply)|not (applicable|asked|answered|stated|ascertained)|inapplicable|"
    r"no (answer|response)|refus\w+|declined?|prefer not|can ?n?o?.?t (say|choose)|wei(ß|ss) nicht|"
    r"keine angabe|ne sait pas|no sabe)\b|^(n/?a|dk|nap|iap|missing|unknown|skipped)$",
    re.IGNORECASE,
)


def with_declarations(
    frame: pd.DataFrame,
    labels: Mapping[Any, Mapping[float, str]],
    measures: Mapping[Any, str],
    options: ReadOptions,
    notes: Notes,
) -> pd.DataFrame:
    """A column is ordinal if it is declared so, or if all its values have labels. They keep their numbers."""
    numeric = [name for name, dtype in frame.dtypes.items() if types.is_numeric_dtype(dtype)]
    labelled = [name for name in numeric if name in labels and frame[name].dropna().isin(labels[name]).all()]
    ordinal = [name for name in numeric if name in labelled or measures.get(name) == "ordinal"]
    wanted = [name for name in numeric if options.keeps(name)]
    notes.warnings += _unanswered({name: frame[name] for name in wanted if name in labels}, labels, options)
    nominal = [name for name in labelled if measures.get(name) == "nominal" and frame[name].nunique() > 2]
    aside = *options.needed, *options.text_columns
    if nominal := [name for name in nominal if name in wanted and name not in aside]:
        notes.warnings.append(
            f"The file declares {named('column', nominal)} nominal, but a variable's levels must have an "
            "order. Without one they give false edges: name such columns in covariates= (--covariates) or "
            "exclude= (--exclude). If the levels are in order, there is nothing to do."
        )
    if ordinal:
        notes.notices.append(
            f"Took the values of {named('column', ordinal)} for levels, in the order of their numbers. Leave "
            "out any that have no order with exclude= (--exclude)."
        )
    ordered = pd.CategoricalDtype(ordered=True)
    return frame.astype(dict.fromkeys(ordinal, float)).astype(dict.fromkeys(ordinal, ordered))


def _unanswered(
    columns: dict[Any, pd.Series], labels: Mapping[Any, Mapping[float, str]], options: ReadOptions
) -> list[str]:
    """A warning for the values that are labelled as no answer, but are not declared missing."""
    counts = Counter[tuple[float, str]]()
    names = []
    for name, column in columns.items():
        values = mask_codes(column.to_numpy(float, na_value=np.nan), options.missing)
        for code, label in labels[name].items():
            if _NO_ANSWER.search(label.strip()) and (count := int(np.sum(values == code))):
                counts[float(code), label] += count
                names.append(name)
    if not counts:
        return []
    found = "; ".join(f"{code:g} is labelled {quoted(label)}" for code, label in counts)
    return [
        f"{found}, but counts as an answer: {counts.total():,} cells in "
        f"{named('column', dict.fromkeys(names))}. "
        f"If those are missing, say so with {missing_option(sorted({code for code, _ in counts}))}."
    ]
