"""Default fits of real tables, beside BDgraph's default run on each table that has no missing cell."""

import os
import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import dirichlet_t as dt
from inference.benchmark.isolation import Figures, isolated
from inference.benchmark.peers import DEFAULT_ITERATIONS, has_bdgraph, run_bdgraph
from inference.benchmark.timing import timed_fit

NUM_SEEDS = 3


def default_fit(path: Path, seed: int, folder: Path) -> Figures:
    """The seeds share a cache in `folder`, as a user's fits would, and leave their probabilities there."""
    os.environ["DIRICHLET_T_CACHE_DIR"] = str(folder / "cache")
    jax.config.update("jax_enable_compilation_cache", True)
    result, seconds = timed_fit(path, seed=seed)
    gaps = [np.abs(result.edge_probs.to_numpy() - np.load(other)).max() for other in folder.glob("*.npy")]
    np.save(folder / f"{seed}.npy", result.edge_probs)
    return {
        "seconds": seconds,
        "sweeps": result.info.num_samples,
        "converged": float(result.converged),
        "largest difference from earlier seeds": max(gaps, default=np.nan),
    }


def compare(paths: list[Path], quick: bool) -> pd.DataFrame:
    """Every method may use all cores. Ratios are to each table's first row. The first seed compiles."""
    rows = {}
    for path in paths:
        table = dt.read_table(path)
        if table.notna().all(axis=None) and has_bdgraph():
            for method in "ggm", "gcgm":
                iterations = 200 if quick else DEFAULT_ITERATIONS
                rows[path.name, f"BDgraph {method}"] = run_bdgraph(table.to_numpy(), method, iterations)[1]
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(1 if quick else NUM_SEEDS):
                rows[path.name, f"fit, seed {seed}"] = isolated(
                    default_fit, path, seed, Path(folder), cores=None
                )
    if not rows:
        return pd.DataFrame()
    found = pd.DataFrame(rows).T.rename_axis(["table", "method"])
    return found.assign(ratio=found["seconds"] / found["seconds"].groupby("table").transform("first"))
