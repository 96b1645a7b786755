"""`settle`: run the detectors in order, and act on what they find."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.choosing import (
    codes,
    depth,
    effects,
    factors,
    groups,
    keys,
    labels,
    redundancy,
    refusals,
    rows,
    time,
)
from dirichlet_t.choosing.choices import Choices, Finding
from dirichlet_t.choosing.leftovers import unused_columns
from dirichlet_t.choosing.options import ADDED, AUTO, OFF, TableOptions
from dirichlet_t.choosing.source import Source, View
from dirichlet_t.reading.arrange import among
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.request import notices as margin_notices
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.table import Table, without_margins

# A detector yields findings, or refuses the table and returns None.
Detector = Callable[[View], Iterable[Finding] | None]

# One choice can hide or reveal another, so the order matters. Cells, rows and columns come first.
TIDYING: tuple[Detector, ...] = (
    refusals.refuse_other_shapes,
    rows.stacked_imputations,
    rows.odd_rows,
    keys.key_columns,
    refusals.refuse_long_tables,
    keys.sampling_weights,
    codes.missing_codes,
    codes.unanswered_items,
    codes.refuse_coded_covariates,
    rows.copied_rows,
    redundancy.dummies,
)
REDUNDANCY: tuple[Detector, ...] = (redundancy.duplicate_columns, redundancy.linear_relation)
DETECTORS: tuple[Detector, ...] = (
    *TIDYING,
    time.subjects,
    time.fixed_in_series,
    *REDUNDANCY,
    labels.shifting_label,
    effects.bent_effects,
    time.order_in_time,
    effects.passing_shifts,
    unused_columns,
    time.further_lag,
    time.own_networks,
    depth.varying_depth,
    factors.hidden_factors,
    refusals.refuse_unseen_pairs,
    groups.refuse_within_groups,
    refusals.refuse_selected_rows,
)
# These find one thing at a time, and run again on what that leaves.
_REPEATED = redundancy.linear_relation, labels.shifting_label, effects.bent_effects, time.further_lag

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]*")


@dataclass(frozen=True, eq=False)
class Settled:
    """A table, and options of which none is left to choose but the margins.

    Attributes:
        table: Its notices end with the sentences of the choices.
        side: The columns of the data that are not variables, in the table's rows.
    """

    table: Table
    rows: RowOptions
    options: TableOptions
    choices: Choices
    side: pd.DataFrame


def settle(
    data: Any,
    options: TableOptions,
    reading: dict[str, Any] | None = None,
    earlier: Choices | None = None,
) -> Settled:
    """Fill in every option that was left to the fit.

    Args:
        reading: For a file, options of `read_table`.
        earlier: The choices with which a run began. They are taken again, and the table is not inspected.

    Raises:
        InputError: If the table has several readings with different networks.
    """
    source = Source(data, options, reading)
    if earlier is not None:
        return _settled(source.view(_as_before(options, earlier)), earlier, [])
    return settle_source(source, options)


def settle_source(
    source: Source, options: TableOptions, detectors: Iterable[Detector] = DETECTORS
) -> Settled:
    """Run the detectors in turn. Each sees the table under all the findings before it."""
    view = source.view(options)
    reasons: dict[str, list[str]] = defaultdict(list)
    warnings = []
    for detector in detectors:
        seen = None
        while seen is None or (view is not seen and detector in _REPEATED):
            seen = view
            for finding in detector(seen) or ():
                if (obstacle := _obstacle(view.options, finding)) is not None:
                    warnings.append(f"{finding.evidence} {obstacle}")
                    continue
                if finding.sentence:
                    reasons[finding.option].append(finding.sentence)
                view = source.view(view.options.with_settings(finding.settings))
    return _settled(view, Choices(_chosen(options, view.options), reasons), warnings)


def tidied(data: Any, as_is: Any, for_variables: dict[str, Any] | None = None) -> Table:
    """The table of a point estimate, which has no margins and no terms of the mean.

    `for_variables` are options of `fit` whose entries say which columns must stay.
    """
    keywords = OFF | {"imputation": AUTO, "margins": "continuous", "as_is": as_is} | (for_variables or {})
    options = TableOptions.of(keywords)
    settled = settle_source(Source(data, options), options, (*TIDYING, *REDUNDANCY, unused_columns))
    settled.choices.announce()
    return without_margins(settled.table)


def _obstacle(options: TableOptions, finding: Finding) -> str | None:
    """Why the fit may not act on a finding. What the user gave always wins."""
    name = finding.option
    if name not in OFF:
        return None
    if name not in options.left:
        return f"The {name}= that was given does not allow for that. To let the fit choose, leave it out."
    if name in options.barred:
        return f"The fit cannot allow for that with {options.barred[name]}. To let it, leave that out."
    return None


def _chosen(given: TableOptions, final: TableOptions) -> dict[str, Any]:
    """Plain values, with which `fit` would find the same table and look no further."""
    values = {name: getattr(final, name) for name in OFF if name in given.left}
    for name in ADDED:
        before, after = (_plain(options, name) for options in (given, final))
        if after != before or not (before or given.as_is is True):
            values[name] = after
    return values | ({} if given.as_is is True else {"as_is": True})


def _plain(options: TableOptions, name: str) -> Any:
    if name == "missing":
        return options.missing.as_option
    value = getattr(options, name)
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [int(text) if name == "drop_rows" and _WHOLE_NUMBER.fullmatch(text) else text for text in value]


def _as_before(options: TableOptions, earlier: Choices) -> TableOptions:
    taken = {name: earlier[name] for name in earlier if name in (*options.left, *ADDED, "as_is")}
    if not taken.get("drop_rows"):
        taken.pop("drop_rows", None)
    return replace(options.with_settings(taken), left=frozenset())


def _settled(view: View, choices: Choices, warnings: list[str]) -> Settled:
    table = view.table
    unsaid = replace(table.unsaid, warnings=[*warnings, *table.unsaid.warnings])
    table = replace(table, notices=(*table.notices, *choices.main_sentences), unsaid=unsaid)
    is_variable = among(view.frame.columns, list(map(str, table.columns)))
    side = view.frame.iloc[:, np.flatnonzero(~is_variable)].rename(columns=str)
    return Settled(table, view.rows, view.options, choices, side)


def with_margins(choices: Choices, request: Request, margins: Margins) -> Choices:
    """With the kinds of the columns, if any was left to the fit."""
    if "auto" not in request.kinds:
        return choices
    reasons = list(margin_notices(margins, request.table, request.kinds))
    return Choices(
        dict(choices) | {"margins": request.kinds_as_option(margins)},
        choices.reasons | ({"margins": reasons} if reasons else {}),
    )
