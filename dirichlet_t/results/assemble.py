"""Build a `Result`, in the data's units, from what the chains kept."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t import __version__
from dirichlet_t.diagnostics.convergence import Diagnosis, diagnose
from dirichlet_t.results import plausibility
from dirichlet_t.results.result import Result
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.tables.covariates.plan import Covariates
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import Table

CELLS, PAIRS = ("row", "variable"), ("variable", "variable_2")
LAGGED = "variable", "source"


@dataclass(frozen=True)
class Samples:
    """A run's output, on the scale that was sampled."""

    num_warmup: int
    num_samples: int
    means: dict[str, np.ndarray]  # (chain, ...) posterior means
    edge_batches: np.ndarray  # (chain, batch, pair)
    draws: dict[str, np.ndarray]  # (chain, draw, ...)
    snapshots: list[dict[str, np.ndarray]]
    partitions: list[np.ndarray] = field(default_factory=list)
    lagged_batches: np.ndarray | None = None  # (chain, batch, target and source)

    def diagnose(self, columns: pd.Index, graph: str) -> Diagnosis:
        scalars = {
            name + (str(list(index)) if index else ""): draws[:, :, *index]
            for name, draws in self.draws.items()
            for index in np.ndindex(draws.shape[2:])
        }
        lagged = None if self.lagged_batches is None else (self.means["lagged_probs"], self.lagged_batches)
        return diagnose(self.means["edge_probs"], self.edge_batches, scalars, columns, graph, lagged)


def assemble(
    samples: Samples,
    table: Table,
    options: dict[str, Any],
    *,
    center: np.ndarray,
    spread: np.ndarray,
    margins: Margins | None = None,
    covariates: Covariates | None = None,
    priors: dict[str, Any] | None = None,
    replacement_scaling: tuple[np.ndarray, np.ndarray] | None = None,
    seed: int | None = None,
    interrupted: bool = False,
    doubts: tuple[str, ...] = (),
) -> Result:
    """The chains saw the latent table less `center`, over `spread`. `doubts` are any that the caller has.

    `replacement_scaling` is the centre and the spread of the density of replacements, in the data's units.
    """
    diagnosis = samples.diagnose(table.columns, options["graph"])
    means = {name: chains.mean(0) for name, chains in samples.means.items()}
    np.fill_diagonal(means["partial_correlations"], 1.0)
    if covariates is not None:
        means["mean"] = np.mean([snapshot["mean"] for snapshot in samples.snapshots], axis=0)
        for name, neutral in ("tau", 1.0), ("outlier_probs", 0.0):
            means[name][~covariates.fitted.usable] = neutral
    margins, mean = margins or Margins.continuous(len(table.columns)), center + spread * means["mean"]
    imputed = np.where(
        np.isnan(table.values), margins.recorded(center + spread * means["imputed"]), table.values
    )
    summary: dict[str, Any] = {
        "data": (CELLS, table.values),
        "imputed": (CELLS, imputed),
        "tau": (CELLS, means["tau"]),
        "outlier_probs": (CELLS, means["outlier_probs"]),
        "chain_edge_probs": (("chain", *PAIRS), samples.means["edge_probs"]),
        "edge_mcse": (PAIRS, diagnosis.edge_mcse),
        "precision": (PAIRS, means["precision"] / np.outer(spread, spread)),
        "partial_correlations": (PAIRS, means["partial_correlations"]),
        "mean": ("variable", mean),
    }
    if "replaced_probs" in means:
        summary["replaced_probs"] = (CELLS, means["replaced_probs"])
    if "lagged_probs" in means:
        summary |= {
            "lagged_probs": (LAGGED, means["lagged_probs"]),
            "lagged_mcse": (LAGGED, diagnosis.lagged_mcse),
        }
    posterior = {
        name: (("chain", "draw", *(f"{name}_dim_{axis}" for axis in range(draws.ndim - 2))), draws)
        for name, draws in sorted(samples.draws.items())
    }
    doubts += (*plausibility.doubts(table, margins, options, mean, means["outlier_probs"]), *diagnosis.doubts)
    snapshots = _snapshots(samples, options, center, spread)
    if "replaced_probs" in means:
        assert replacement_scaling is not None
        snapshots["replacement_center"], snapshots["replacement_spread"] = (
            ("variable", part) for part in replacement_scaling
        )
    drift = plausibility.drift_warnings(options, means["tau"], float(snapshots["nu"].mean()))
    info = RunInfo(
        options=options,
        seed=seed,
        num_chains=len(samples.edge_batches),
        num_warmup=samples.num_warmup,
        num_samples=samples.num_samples,
        converged=not doubts,
        interrupted=interrupted,
        doubts=doubts,
        notices=table.notices,
        warnings=(*table.warnings, *drift),
        source=table.source,
        version=__version__,
    )
    return Result(
        summary=xr.Dataset(summary),
        posterior=xr.Dataset(posterior),
        snapshots=snapshots,
        checks=diagnosis.checks,
        info=info,
        rows=table.rows,
        columns=table.columns,
        margins=margins,
        covariates=covariates,
        priors=priors,
    )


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

    count, source, target = len(samples.snapshots), joined("source"), joined("target")
    lengths = [len(snapshot["value"]) for snapshot in samples.snapshots]
    variables: dict[str, Any] = {
        "mean": (("snapshot", "variable"), center + spread * joined("mean").reshape(count, -1)),
        "diagonal": (("snapshot", "variable"), joined("diagonal").reshape(count, -1) / spread**2),
        "nu": ("snapshot", hyperparameter("nu", np.inf)),
        "alpha": ("snapshot", hyperparameter("alpha", np.nan)),
        "entry_snapshot": ("entry", np.repeat(np.arange(count, dtype=np.int32), lengths)),
        "entry_source": ("entry", source),
        "entry_target": ("entry", target),
        "entry_value": ("entry", joined("value") / (spread[source] * spread[target])),
    }
    if "replacement_weights" in samples.snapshots[0]:
        variables["replaced"] = ("snapshot", hyperparameter("replaced", 0.0))
        variables["replacement_weights"] = (("snapshot", "bin"), joined("replacement_weights"))
    if "levels" in samples.snapshots[0]:
        owners = np.repeat(
            np.arange(count, dtype=np.int32), [len(seen["lag_place"]) for seen in samples.snapshots]
        )
        variables |= {
            "slopes": (("snapshot", "term", "variable"), joined("slopes")),
            "levels": (("snapshot", "level", "variable"), joined("levels")),
            "lag_snapshot": ("lag_entry", owners),
            **{name: ("lag_entry", joined(name)) for name in ("lag_place", "lag_value")},
        }
    if "patterns" in samples.snapshots[0]:
        variables["patterns"] = (("snapshot", "row"), joined("patterns"))
        variables["row_alpha"] = ("snapshot", hyperparameter("row_alpha", np.nan))
    if "pattern_roots" in samples.snapshots[0]:
        variables["pattern_roots"] = (("pattern", "variable"), joined("pattern_roots"))
        variables["typical_roots"] = (("snapshot", "variable"), joined("typical_roots"))
    if samples.partitions:
        variables["clusters"] = (("partition", *CELLS), np.stack(samples.partitions))
    return xr.Dataset(variables)
