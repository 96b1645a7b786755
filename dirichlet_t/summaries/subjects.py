"""One subject's part of a result, and the network between subjects, each in the form of a plain result."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.errors import InputError
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents

PAIRS = "variable", "variable_2"
_OF_ALL_SUBJECTS = "subject_", "between_"  # how the names of such arrays begin

_made: WeakKeyDictionary[Contents, dict[int, Contents]] = WeakKeyDictionary()


def has_subjects(contents: Contents) -> bool:
    return "subject_scales" in contents.snapshots


def varies(contents: Contents) -> bool:
    return "variation_probs" in contents.summary


def subject_labels(contents: Contents) -> pd.Index:
    if (
        contents.covariates is None
        or contents.covariates.subject_labels is None
        or not has_subjects(contents)
    ):
        reason = "Fit with series= (--series)."
        if contents.info.options.get("series"):
            reason = "The fit's notices say why its series have no random means."
        raise InputError(f"The result has no subjects. {reason}")
    return contents.covariates.subject_labels


def subject_contents(contents: Contents, number: int) -> Contents:
    """The subject's rows and networks. If there are groups, `contents` are those of the subject's own."""
    made = _made.setdefault(contents, {})
    if number not in made:
        made[number] = _of_subject(contents, number)
    return made[number]


def precision_draws(contents: Contents, number: int) -> np.ndarray:
    """(snapshot, p, p) of one subject."""
    kept = contents.snapshots
    draws = snapshots.dense_precisions(kept)
    if "subject_departures" in kept:
        roots = np.sqrt(kept["diagonal"].values)
        sources, targets = np.triu_indices(len(contents.columns), 1)
        departures = kept["subject_departures"].values[:, number] * roots[:, sources] * roots[:, targets]
        draws[:, sources, targets] += departures
        draws[:, targets, sources] += departures
    scales = kept["subject_scales"].values[:, number].astype(float)
    return draws * scales[:, :, None] * scales[:, None]


def _of_subject(contents: Contents, number: int) -> Contents:
    """An entry's probability is that of its likelier sign, since one that varies is never exactly zero."""
    assert contents.regressors is not None
    draws = precision_draws(contents, number)
    roots = np.sqrt(np.diagonal(draws, axis1=1, axis2=2))
    partials = 2 * np.eye(draws.shape[1]) - draws / roots[:, :, None] / roots[:, None]
    own = contents.of_rows(np.flatnonzero(contents.regressors.level == number))
    kept, summary = snapshots.with_precisions(own.snapshots, draws), own.summary
    num_levels = kept.sizes["level"]
    kept = kept.isel(level=[number])
    summary = summary.assign(precision=(PAIRS, draws.mean(axis=0)))
    if varies(contents):
        probs, errors = _sign_probs(draws * ~np.eye(draws.shape[1], dtype=bool))
        summary = (
            summary.drop_dims("chain")
            .drop_vars("selecting_probs", errors="ignore")
            .assign(
                chain_edge_probs=(("chain", *PAIRS), probs[None]),
                edge_mcse=(PAIRS, errors),
                partial_correlations=(PAIRS, summary["subject_partial_correlations"].values[number]),
            )
        )
    else:
        summary = summary.assign(partial_correlations=(PAIRS, partials.mean(axis=0)))
    if "subject_lagged" in kept:
        kept = snapshots.with_lagged_changes(kept, kept["subject_lagged"].values[:, number])
        probs, errors = _sign_probs(snapshots.dense_lagged(kept))
        dims = summary["lagged_probs"].dims
        summary = summary.assign(lagged_probs=(dims, probs), lagged_mcse=(dims, errors))
    # Every level stands for this subject, so that the rows' regressors can stay as they are.
    levels = np.broadcast_to(kept["levels"].values, (len(draws), num_levels, draws.shape[1]))
    kept = _without_subjects(kept.drop_dims("level")).assign(levels=(kept["levels"].dims, levels))
    return replace(own, summary=_without_subjects(summary), snapshots=kept)


def _sign_probs(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With their Monte Carlo errors, for draws that are thinned enough to be independent."""
    probs = np.maximum((draws > 0).mean(axis=0), (draws < 0).mean(axis=0))
    return probs, np.sqrt(probs * (1 - probs) / len(draws))


def _without_subjects(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars([name for name in dataset if str(name).startswith(_OF_ALL_SUBJECTS)])


def between_contents(contents: Contents) -> Contents:
    subject_labels(contents)
    summary, kept = contents.summary, contents.snapshots
    summary = summary.assign(
        chain_edge_probs=summary["between_edge_probs"],
        edge_mcse=summary["between_edge_mcse"],
        precision=summary["between_precision"],
        partial_correlations=summary["between_partial_correlations"],
    ).drop_vars("selecting_probs", errors="ignore")
    entries = {
        f"entry_{part}": ("entry", kept[f"between_{part}"].values)
        for part in ("snapshot", "source", "target", "value")
    }
    kept = kept.drop_dims("entry").assign(entries).assign(diagonal=kept["between_diagonal"])
    return replace(contents, summary=summary, snapshots=kept)


def variation_table(contents: Contents) -> pd.DataFrame:
    """A row for each pair, whose lag is 0, and for each lagged effect."""
    subject_labels(contents)
    if not varies(contents):
        raise InputError("The subjects of this fit share their networks. Fit with varying=True (--varying).")
    p = len(contents.columns)
    labels = contents.columns.to_flat_index()
    sources, targets = pairs = np.triu_indices(p, 1)
    names = "variation_probs", "variation_mcse", "partial_correlations", "partial_spreads"
    parts = [(sources, targets, 0 * sources, *(contents[name][pairs] for name in names))]
    if contents.lags:
        targets, sources = np.indices(contents["lagged_probs"].shape).reshape(2, -1)
        common = snapshots.dense_lagged(contents.snapshots).mean(axis=0)
        tables = (
            contents["lag_variation_probs"],
            contents["lag_variation_mcse"],
            common,
            contents["lag_spreads"],
        )
        parts.append((sources % p, targets, sources // p + 1, *map(np.ravel, tables)))
    columns = ["source", "target", "lag", "probability", "mcse", "common", "spread"]
    table = pd.DataFrame(dict(zip(columns, map(np.concatenate, zip(*parts, strict=True)), strict=True)))
    table = table.assign(source=labels[table["source"]], target=labels[table["target"]])
    return table.sort_values(["probability", "spread"], ascending=False, kind="stable", ignore_index=True)
