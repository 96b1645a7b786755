"""The option `margins`, and what to tell the user about the outcome."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import listed, named, quoted
from dirichlet_t.tables.margins import KINDS
from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import Table

_TREATMENTS = {
    "skewed": "Transformed {} to take out skew or join two humps.",
    "ordinal": "Took {} for ordered levels or counts.",
    "censored": "Allowed for a floor or a ceiling in {}.",
}
_FINDINGS = {
    "skewed": "The values are skewed or have two humps in {}.",
    "ordinal": "There are few levels, or many ties, in {}.",
    "censored": "Many rows sit at a floor or a ceiling in {}.",
}


def requested_kinds(margins: Any, columns: pd.Index) -> list[str]:
    """A kind or "auto" for each column."""
    if isinstance(margins, str):
        arguments.choice("margins", margins, KINDS)
        return [margins] * len(columns)
    if not isinstance(margins, Mapping | pd.Series):
        raise InputError(f"margins must be one of {listed(KINDS)}, or a dict from columns to those.")
    places = {str(name): j for j, name in enumerate(columns)} | {name: j for j, name in enumerate(columns)}
    kinds = ["auto"] * len(columns)
    for name, kind in margins.items():
        if name not in places:
            similar = get_close_matches(str(name), list(map(str, columns)), n=1)
            hint = f"Did you mean {quoted(similar[0])}?" if similar else f"It has {listed(columns)}."
            raise InputError(f"margins names {quoted(name)}, but the table has no such variable. {hint}")
        arguments.choice(f"margins[{quoted(name)}]", kind, KINDS)
        kinds[places[name]] = kind
    return kinds


def notices(margins: Margins, table: Table, kinds: list[str]) -> Iterator[str]:
    """What was chosen automatically, with the option that undoes it."""
    columns = table.columns
    automatic = np.array(kinds) == "auto"
    if blank := [j for j in table.coding.blank_limits if automatic[j]]:
        automatic[blank] = False
        yield (
            f"The blanks in {named('column', columns[blank])} are taken for values below a limit of "
            "detection, since the values stop sharply and the rest of those rows foretells low ones. To take "
            "them as missing at random, name another kind, as in "
            f"margins={{{quoted(columns[blank[0]])}: 'skewed'}} (--margins)."
        )
    for kind, treatment in _TREATMENTS.items():
        if (chosen := (margins.kinds == kind) & automatic).any():
            yield (
                f"{treatment.format(named('column', columns[chosen]))} "
                "To fit the values as they are, use margins='continuous' (--margins continuous)."
            )
    for name, margin in zip(columns, margins.columns, strict=True):
        if isinstance(margin, Ordinal) and margin.strays:
            yield (
                f"In column {quoted(name)}, {listed(margin.strays)} lies far from the levels, and is taken "
                "for an outlier. If it is a code for a missing cell, say so with missing= (--missing)."
            )


def warnings(columns: pd.Index, kinds: list[str], shown: Margins, finds_outliers: bool) -> Iterator[str]:
    """For the columns that were kept continuous, although their values show another kind."""
    kept = np.array(kinds) == "continuous"
    harm = "may find false edges" + ", or take ordinary values for outliers" * finds_outliers
    for kind, finding in _FINDINGS.items():
        if (unsuited := kept & (shown.kinds == kind)).any():
            names = columns[unsuited]
            yield (
                f"{finding.format(named('column', names))} The model suits such data badly as they are: it "
                f"{harm}. Name their kind, as in "
                f"margins={{{quoted(names[0])}: {kind!r}}} (--margins {quoted(f'{names[0]}={kind}')})."
            )
