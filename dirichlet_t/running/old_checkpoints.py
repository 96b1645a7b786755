"""What checkpoints of earlier formats need in order to go on today."""

import re
from dataclasses import replace
from typing import Any

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.choosing.options import OFF, TableOptions
from dirichlet_t.preparation import defaults
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.running.run_options import RunOptions

Parts = dict[str, dict]
FORMAT_1_NOTICE = (
    "The checkpoint began before margins, replaced cells and the neutral prior, and goes on without them. "
    "To use them, give checkpoint= (--checkpoint) a new path."
)
AS_IT_STOOD_NOTICE = (
    "The checkpoint began with the table as it stands, and goes on so. To let the fit inspect the table, "
    "give checkpoint= (--checkpoint) a new path."
)
FIXED_WARMUP = {"general": 500, "decomposable": 2000}
# Today's name for each array that had another, by its group and its name in that group.
_RENAMED = {
    ("state", "values"): "cells",
    ("state", "mean"): "terms.mean.mean",
    ("effects", "slopes"): "terms.slopes.slopes",
    ("effects", "levels"): "terms.levels.levels",
    ("effects", "lagged"): "terms.lags.lagged",
    ("effects", "lagged_probs"): "terms.lags.lagged_probs",
    ("effects", "offsets"): "offsets",
    ("sums", "mean"): "terms.mean.mean",
    ("sums", "lagged_probs"): "terms.lags.lagged_probs",
}


def with_defaults_of(first_format: int, options: FitOptions) -> FitOptions:
    """A run goes on with the defaults that it began with."""
    if first_format == 1:
        return replace(options, automatic=False, notices=(*options.notices, FORMAT_1_NOTICE))
    if first_format < 4 and not options.standardize:  # which then turned those three off too
        return replace(options, automatic=False)
    if first_format < 4 and options.may_replace and not options.replaces_by_default:
        options = replace(options, model=options.model | {"replaced": True})
    # Under format 2, slab_scale fixed the scale on decomposable graphs too.
    given = {name for name, value in options.model.items() if value is not None}
    if first_format == 2 and "slab_scale" in given and "scale" not in given:
        return replace(options, model=options.model | {"scale": defaults.SCALE})
    return options


def choices_of(table: TableOptions) -> Choices:
    """Before format 4, a run took its table as it stood, and an option that was not given was off."""
    values = {name: off for name, off in OFF.items() if name in table.left} | {"as_is": True}
    return Choices(values, {"as_is": [AS_IT_STOOD_NOTICE]})


def with_warmup_of(first_format: int, run: RunOptions, graph: str) -> RunOptions:
    """Before format 3, the default warm-up had a fixed length."""
    if first_format >= 3 or run.num_warmup is not None:
        return run
    return replace(run, num_warmup=FIXED_WARMUP.get(graph))


def comparable(format_version: int, saved: dict[str, Any], wanted: dict[str, Any]) -> tuple[dict, dict]:
    """Two identities in the same terms. Format 1 had no margins, and knew priors by their descriptions."""
    if format_version > 1:
        return saved, wanted
    known = {name: value for name, value in wanted.items() if not name.startswith("prior of ")}
    return saved | {"margins": "continuous", "replaced": False}, known


def migrated(format_version: int, groups: Parts, series: Parts) -> tuple[Parts, Parts]:
    """One chain's groups of arrays and its series, as today's format has them."""
    if format_version < 3:
        groups, series = _as_format_3(groups, series)
    if format_version < 4:
        state = {re.sub(r"^groups\.", "network.", name): array for name, array in groups["state"].items()}
        groups = groups | {"state": state}
    return groups, series


def _as_format_3(groups: Parts, series: Parts) -> tuple[Parts, Parts]:
    def renamed(group: str, prefix: str = "") -> dict[str, Any]:
        arrays = groups.get(group, {})
        return {_RENAMED.get((group, name), prefix + name): array for name, array in arrays.items()}

    state = renamed("state") | renamed("effects")
    state |= renamed("learned", "learned.") | renamed("replacements", "replacements.")
    snapshots = {sweep: seen | {"mean": seen["mean"][None]} for sweep, seen in series["snapshots"].items()}
    return groups | {"state": state, "sums": renamed("sums")}, series | {"snapshots": snapshots}
