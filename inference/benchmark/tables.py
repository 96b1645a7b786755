"""Default fits of real tables, beside BDgraph's default run on each table that has no missing cell."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import dirichlet_t as dt
from inference.benchmark.isolation import Figures, isolated
from inference.benchmark.peers import DEFAULT_ITERATIONS, has_bdgraph, run_bdgraph
from inference.benchmark.timing import timed_fit

MOST_COLUMNS_FOR_COMMAND = 25  # beyond that, compilation is a small part of a run


def default_fit(path: Path) -> Figures:
    result, seconds = timed_fit(path)
    return {"seconds": seconds, "sweeps": result.info.num_samples, "converged": float(result.converged)}


def command_seconds(path: Path) -> list[float]:
    """Of two runs of the command, which share a compilation cache that starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dirichlet_t", "fit", str(path), "--out", f"{folder}/out"]
        environment = os.environ | {"DIRICHLET_T_CACHE_DIR": f"{folder}/cache"}
        seconds = []
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(command, env=environment, capture_output=True, check=True)
            seconds.append(time.perf_counter() - began)
    return seconds


def compare(paths: list[Path], quick: bool) -> pd.DataFrame:
    """Every method may use all cores. Ratios are to the first row, so name a complete table first."""
    rows = {}
    for path in paths:
        table = dt.read_table(path)
        if table.notna().all(axis=None) and has_bdgraph():
            for method in "ggm", "gcgm":
                iterations = 200 if quick else DEFAULT_ITERATIONS
                rows[path.name, f"BDgraph {method}"] = run_bdgraph(table.to_numpy(), method, iterations)[1]
        rows[path.name, "fit, with compilation"] = isolated(default_fit, path, cores=None)
        if table.shape[1] <= MOST_COLUMNS_FOR_COMMAND:
            for run, seconds in zip(("first", "second"), command_seconds(path), strict=True):
                rows[path.name, f"the command, {run} run"] = {"seconds": seconds}
    if not rows:
        return pd.DataFrame()
    found = pd.DataFrame(rows).T.rename_axis(["table", "method"])
    return found.assign(ratio=found["seconds"] / found["seconds"].iloc[0])
