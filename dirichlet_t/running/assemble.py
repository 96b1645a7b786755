"""Build the contents of a result, in the data's units, from what the chains kept."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from dirichlet_t import __version__
from dirichlet_t.choosing.choices import Choices
from dirichlet_t.core.axes import ROWS, VARIABLES, Axes, has_entries, owners_name
from dirichlet_t.diagnostics.convergence import STRICT, Standard, suggested_length
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.running import plausibility
from dirichlet_t.running.samples import Samples
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.hidden_factors import factor_warnings
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.tails import Tails
from dirichlet_t.tables.table import Table

ROUNDING = 1e-12
CELLS = ("row", "variable")
PAIRS = ("variable", "variable_2")
DIMENSIONS = {VARIABLES: "variable", ROWS: "row"}  # the names that results give to the axes of a state


def assemble(
    samples: Samples,
    table: Table,
    options: dict[str, Any],
    *,
    center: np.ndarray,
    spread: np.ndarray,
    margins: Margins | None = None,
    covariates: Covariates | None = None,
    priors: FittedPriors | None = None,
    replacement_scaling: tuple[np.ndarray, np.ndarray] | None = None,
    standard: Standard = STRICT,
    tolerance: float | None = None,
    seed: int | None = None,
    device: str = "cpu",
    interrupted: bool = False,
    doubts: tuple[str, ...] = (),
    notices: tuple[str, ...] = (),
    choices: Choices | None = None,
) -> Contents:
    """The chains saw the latent table less `center`, over `spread`.

    `doubts` and `notices` are any that the caller has.
    `replacement_scaling` is the centre and the spread of the density of replacements, in the data's units.
    """
    diagnosis = samples.diagnose(table.columns, options["graph"], standard)
    means = {name: chains.mean(0) for name, chains in samples.means.items()}
    np.fill_diagonal(means["partial_correlations"], 1.0)
    margins = margins or Margins.continuous(len(table.columns))
    mean = center + spread * means["mean"]
    filled = Tails(margins, table.values).estimates(center + spread * means["imputed"], table.values)
    imputed = np.where(np.isnan(table.values), filled, table.values)
    summary: dict[str, Any] = {
        "data": (CELLS, table.values),
        "imputed": (CELLS, imputed),
        "tau": (CELLS, means["tau"]),
        "outlier_probs": (CELLS, means["outlier_probs"]),
        "chain_edge_probs": (("chain", *PAIRS), _within_bounds(samples.means["edge_probs"])),
        "edge_mcse": (PAIRS, diagnosis.edge_mcse),
        "precision": (PAIRS, means["precision"] / np.outer(spread, spread)),
        "partial_correlations": (PAIRS, means["partial_correlations"]),
        "mean": ("variable", mean),
    }
    summary |= {name: (CELLS, means[name]) for name in ("replaced_probs", "inflated_probs") if name in means}
    if table.censoring is not None:
        summary["censoring"] = (CELLS, table.censoring)
    if table.weights is not None:
        summary["weights"] = ("row", table.weights)
    for name, axes in samples.mean_axes.items():
        if name.endswith("_edge_probs"):
            summary[name] = (("chain", *_dimensions(axes)), samples.means[name])
        else:
            summary[name] = (_dimensions(axes), means[name])
    for kind, errors in diagnosis.term_mcse.items():
        summary[f"{kind}_mcse"] = (_dimensions(samples.mean_axes[f"{kind}_probs"]), errors)
    posterior = {
        name: (("chain", "draw", *(f"{name}_dim_{axis}" for axis in range(draws.ndim - 2))), draws)
        for name, draws in sorted(samples.draws.items())
    }
    discounted = np.maximum(means["outlier_probs"], means.get("inflated_probs", 0.0))
    doubts += (*plausibility.doubts(table, margins, options, mean, discounted), *diagnosis.doubts)
    snapshots = _snapshots(samples, options, center, spread)
    if "replaced_probs" in means:
        assert replacement_scaling is not None
        snapshots["replacement_center"], snapshots["replacement_spread"] = (
            (("group", "variable")[-part.ndim :], part) for part in replacement_scaling
        )
    drift = plausibility.drift_warnings(options, means["tau"], float(snapshots["nu"].mean()))
    suggested = None
    if diagnosis.growth is not None:
        suggested = suggested_length(samples.num_samples, diagnosis.growth)
        doubts += (f"If more sweeps are all that the run lacks, about num_samples={suggested} would do.",)
    info = RunInfo(
        options=options,
        seed=seed,
        device=device,
        num_chains=len(samples.means["edge_probs"]),
        num_warmup=samples.num_warmup,
        num_samples=samples.num_samples,
        converged=not doubts,
        interrupted=interrupted,
        doubts=doubts,
        notices=(*table.notices, *notices, *diagnosis.notices),
        tolerance=tolerance,
        suggested_samples=suggested,
        warnings=(*table.warnings, *drift),
        source=table.source,
        version=__version__,
    )
    contents = Contents(
        summary=xr.Dataset(summary),
        posterior=xr.Dataset(posterior),
        snapshots=snapshots,
        checks=diagnosis.checks,
        info=info,
        rows=table.rows,
        columns=table.columns,
        margins=margins,
        covariates=covariates,
        priors=priors or FittedPriors(),
        coding=table.coding,
        choices=choices or Choices(),
    )
    info = replace(info, warnings=(*info.warnings, *factor_warnings(contents)))
    return replace(contents, info=info)


def _within_bounds(chain_probs: np.ndarray) -> np.ndarray:
    """A control variate can carry an estimate a little past 0 or 1, where the truth cannot lie.

    The chains are then drawn towards their mean, which itself changes only if it is outside too.
    """
    outside = ((chain_probs < -ROUNDING) | (chain_probs > 1 + ROUNDING)).any(0)
    some = chain_probs[:, outside]
    deviations, mean = some - some.mean(0), some.mean(0).clip(0, 1)
    room = np.where(deviations > 0, 1 - mean, mean) / np.maximum(np.abs(deviations), ROUNDING)
    bounded = chain_probs.copy()
    bounded[:, outside] = (mean + room.min(0, initial=1.0) * deviations).clip(0, 1)
    return bounded


def _dimensions(axes: Axes) -> tuple[str, ...]:
    names = tuple(DIMENSIONS.get(axis, axis) for axis in axes)
    return (*names[:-2], *PAIRS) if axes[-2:] == (VARIABLES, VARIABLES) else names


def _snapshots(
    samples: Samples, options: dict[str, Any], center: np.ndarray, spread: np.ndarray
) -> xr.Dataset:
    def joined(name: str) -> np.ndarray:
        return np.concatenate([snapshot[name] for snapshot in samples.snapshots])

    def hyperparameter(name: str, otherwise: float) -> np.ndarray:
        return (
            joined(name)
            if name in samples.snapshots[0]
            else np.full(count, options.get(name, otherwise), float)
        )

    def owners(name: str) -> np.ndarray:
        """The number of the snapshot that each entry of a list belongs to."""
        lengths = [len(snapshot[name]) for snapshot in samples.snapshots]
        return np.repeat(np.arange(count, dtype=np.int32), lengths)

    count = len(samples.snapshots)
    source = joined("source")
    target = joined("target")
    variables: dict[str, Any] = {
        "mean": (("snapshot", "variable"), center + spread * joined("mean").reshape(count, -1)),
        "diagonal": (("snapshot", "variable"), joined("diagonal").reshape(count, -1) / spread**2),
        "nu": ("snapshot", hyperparameter("nu", np.inf)),
        "alpha": ("snapshot", hyperparameter("alpha", np.nan)),
        "entry_snapshot": ("entry", owners("value")),
        "entry_source": ("entry", source),
        "entry_target": ("entry", target),
        "entry_value": ("entry", joined("value") / (spread[source] * spread[target])),
    }
    if "replacement_weights" in samples.snapshots[0]:
        variables["replaced"] = ("snapshot", hyperparameter("replaced", 0.0))
        variables["replacement_weights"] = (("snapshot", "bin"), joined("replacement_weights"))
    if "replaced_by_part" in samples.snapshots[0]:
        variables["group_replaced"] = (("snapshot", "group"), joined("replaced_by_part"))
    for name, axes in samples.snapshot_axes.items():
        if has_entries(axes):
            variables[name] = (_dimensions(axes), joined(name))
            variables[owners_name(axes)] = (axes[0], owners(name))
        else:
            variables[name] = (("snapshot", *_dimensions(axes)), joined(name))
    if "patterns" in samples.snapshots[0]:
        variables["patterns"] = (("snapshot", "row"), joined("patterns"))
        variables["row_alpha"] = ("snapshot", hyperparameter("row_alpha", np.nan))
    if "pattern_roots" in samples.snapshots[0]:
        variables["pattern_roots"] = (("pattern", "variable"), joined("pattern_roots"))
        variables["typical_roots"] = (("snapshot", "variable"), joined("typical_roots"))
    if samples.partitions:
        variables["clusters"] = (("partition", *CELLS), np.stack(samples.partitions))
    return xr.Dataset(variables)
