"""Default fits of real tables, beside BDgraph's default run on each table that has no missing cell."""

from pathlib import Path

import pandas as pd

import dirichlet_t as dt
from inference.benchmark.isolation import Figures, isolated
from inference.benchmark.peers import DEFAULT_ITERATIONS, has_bdgraph, run_bdgraph
from inference.benchmark.timing import timed_fit

NUM_SEEDS = 3


def default_fit(path: Path, seed: int) -> Figures:
    result, seconds = timed_fit(path, seed=seed)
    return {"seconds": seconds, "sweeps": result.info.num_samples, "converged": float(result.converged)}


def compare(paths: list[Path], quick: bool) -> pd.DataFrame:
    """Every method may use all cores. Ratios are to each table's first row. Our times include compiling."""
    rows = {}
    for path in paths:
        table = dt.read_table(path)
        if table.notna().all(axis=None) and has_bdgraph():
            for method in "ggm", "gcgm":
                iterations = 200 if quick else DEFAULT_ITERATIONS
                rows[path.name, f"BDgraph {method}"] = run_bdgraph(table.to_numpy(), method, iterations)[1]
        for seed in range(1 if quick else NUM_SEEDS):
            rows[path.name, f"fit, seed {seed}"] = isolated(default_fit, path, seed, cores=None)
    if not rows:
        return pd.DataFrame()
    found = pd.DataFrame(rows).T.rename_axis(["table", "method"])
    return found.assign(ratio=found["seconds"] / found["seconds"].groupby("table").transform("first"))
