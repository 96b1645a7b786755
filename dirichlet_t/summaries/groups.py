"""One group's part of a result, in the form of a result without groups."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.errors import InputError
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY
from dirichlet_t.tables.categories import level_text
from dirichlet_t.tables.design.basis import Basis
from dirichlet_t.tables.design.groups import LAG_DIFFERENCE_CHANCE

_DRAWS_FOR_THE_MEAN = 256
_OF_ALL_GROUPS = "group_", "difference_", "sameness_", "prior_of_"  # how the names of such arrays begin

_made: WeakKeyDictionary[Contents, list[Contents]] = WeakKeyDictionary()


def group_labels(contents: Contents) -> pd.Index:
    if contents.group_labels is None:
        raise InputError("The result has no groups to compare. Fit with groups= (--groups).")
    return contents.group_labels


def group_contents(contents: Contents) -> list[Contents]:
    """For each group: its rows and its network."""
    if contents not in _made:
        _made[contents] = [_of_group(contents, number) for number in range(len(group_labels(contents)))]
    return _made[contents]


def by_group(contents: Contents, regressors: Any, count: int) -> Iterator[tuple[Contents, np.ndarray]]:
    """For `count` rows: the contents of each group, and the positions of its rows."""
    if contents.group_labels is None:
        yield contents, np.arange(count)
        return
    for number, own in enumerate(group_contents(contents)):
        if len(positions := np.flatnonzero(regressors.group == number)):
            yield own, positions


def _of_group(contents: Contents, number: int) -> Contents:
    regressors = contents.regressors
    assert regressors is not None
    kept = contents.snapshots
    if "patterns" in kept:
        kept = kept.assign(
            all_patterns=(("snapshot", "any_row"), kept["patterns"].values),
            all_usable=("any_row", regressors.usable),
        )
    own = replace(contents, snapshots=kept).of_rows(np.flatnonzero(regressors.group == number))
    summary = own.summary.isel(group=number).assign(_for_selecting(contents, number))
    kept = own.snapshots.isel(group=number, group_entry=own.snapshots["group_number"].values == number)
    kept = _with_own_coefficients(contents, kept)
    if "group_lagged_probs" in summary:
        summary = summary.assign(
            lagged_probs=summary["group_lagged_probs"], lagged_mcse=summary["group_lagged_mcse"]
        )
    if "group_replaced" in kept:
        kept = kept.assign(replaced=kept["group_replaced"])
    summary = summary.assign(
        chain_edge_probs=summary["group_edge_probs"],
        edge_mcse=summary["group_edge_mcse"],
        precision=summary["group_precision"],
        partial_correlations=summary["group_partial_correlations"],
        mean=("variable", _average_row(replace(own, snapshots=kept))),
    )
    entries = {
        f"entry_{part}": ("entry", kept[f"group_{part}"].values)
        for part in ("snapshot", "source", "target", "value")
    }
    kept = kept.drop_dims("entry").assign(entries).assign(diagonal=kept["group_diagonal"])
    options = contents.info.options | {"group": level_text(group_labels(contents)[number])}
    return replace(
        own,
        summary=_without_groups(summary),
        snapshots=_without_groups(kept),
        info=replace(own.info, options=options),
    )


def _for_selecting(contents: Contents, number: int) -> dict[str, Any]:
    """The probabilities by which edges are listed. A pair that does not differ has one for all groups."""
    each = contents["group_edge_probs"].mean(axis=0)
    each = np.where(contents["difference_probs"] < LIKELY, each.mean(axis=0), each)
    pairs = contents.summary["edge_mcse"].dims
    return {"selecting_probs": (pairs, each[number]), "probs_of_all_groups": (("any_group", *pairs), each)}


def _with_own_coefficients(contents: Contents, kept: xr.Dataset) -> xr.Dataset:
    """`kept` are one group's snapshots, with the coefficients that the groups have on average."""
    if "group_lagged" in kept:
        kept = snapshots.with_lagged_changes(kept, kept["group_lagged"].values)
    if "group_slopes" not in kept:
        return kept
    covariates = contents.covariates
    assert covariates is not None
    centers = Basis.of(covariates.formula, *covariates.fitted[:2], covariates.counted).level_means
    changes = kept["group_slopes"].values
    return kept.assign(slopes=kept["slopes"] + changes, levels=kept["levels"] - centers @ changes)


def _without_groups(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars([name for name in dataset if str(name).startswith(_OF_ALL_GROUPS)])


def _average_row(contents: Contents) -> np.ndarray:
    """The posterior mean of the mean of these rows. One row with average values stands for each level."""
    assert contents.regressors is not None
    rows = contents.regressors.take(contents.regressors.usable)
    _, first, sizes = np.unique(rows.level, return_index=True, return_counts=True)
    typical = rows.take(first)._replace(
        values=np.tile(rows.values.mean(axis=0), (len(first), 1)),
        past=np.tile(rows.past.mean(axis=0), (len(first), 1)),
    )
    draws = snapshots.unpack(
        contents.snapshots, snapshots.evenly_spaced(contents.snapshots, _DRAWS_FOR_THE_MEAN)
    )
    return sizes / sizes.sum() @ np.mean([draw.location(typical) for draw in draws], axis=0)


def is_of_one_group(contents: Contents) -> bool:
    return "group" in contents.info.options


def counts_edges(contents: Contents) -> bool:
    """Whether edge probabilities are shares of the draws, and not averages of conditional probabilities."""
    options = contents.info.options
    return options["graph"] != "general" or contents.num_groups > 1 or bool(options.get("varying"))


def require_all_groups(contents: Contents) -> None:
    if is_of_one_group(contents):
        raise InputError(
            "This result holds the rows of one group only, and a refit needs them all. Use the whole result. "
            "One group's sensitivity is also known until it is saved apart."
        )


def lag_groups_agree(contents: Contents) -> float:
    """The prior chance that no group of these contents has a value of its own for a lagged coefficient."""
    if contents.num_groups < 2 or not (contents.covariates and contents.covariates.formula.samples_past):
        return 1.0
    return (1 - LAG_DIFFERENCE_CHANCE) ** (1 if is_of_one_group(contents) else contents.num_groups)
