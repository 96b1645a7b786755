"""The wait for a small table, beside an earlier release: whole processes, in interleaved rounds."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from inference.benchmark.isolation import Figures

FIT = "import sys, dirichlet_t as dt; dt.fit(sys.argv[1], progress_bar=False)"
TEN_FITS = """
import dirichlet_t as dt
for n in range(100, 200, 10):
    dt.fit(dt.simulate(dt.chain_precision(10), n, kind="contaminated", seed=n).data, progress_bar=False)
"""


def whole_process(arguments: list[str], source: Path, home: str) -> Figures:
    """Of Python with the package in `source`, and its caches in `home`."""
    environment = {name: value for name, value in os.environ.items() if "CACHE_DIR" not in name}
    environment |= {"PYTHONPATH": str(source.resolve()), "XDG_CACHE_HOME": home}
    quiet, began = subprocess.DEVNULL, time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *arguments], env=environment, cwd=home, stdout=quiet, stderr=quiet
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, child.args)
    return {"seconds": time.perf_counter() - began, "peak MB": usage.ru_maxrss / 1e3}


def compare(earlier: Path | None, tables: list[Path], quick: bool) -> pd.DataFrame:
    """Medians for the last of `tables`. Each plan starts with empty caches."""
    if earlier is None or not tables:
        print("Skipping the earlier release, which needs --release and --table.", file=sys.stderr)
        return pd.DataFrame()
    table = str(tables[-1].resolve())
    fit, command = ["-c", FIT, table], ["-m", "dirichlet_t", "fit", table, "--out", "out"]
    plans = [
        {"fit, first process": fit, "fit, second process": fit},
        {"the command, first run": command, "the command, second run": command},
        {"ten fits of 100 to 190 rows": ["-c", TEN_FITS]},
    ]
    rows = {}
    for turn in range(1 if quick else 3):
        for plan in plans[:1] if quick else plans:
            for version, source in ("earlier", earlier), ("now", Path(__file__).parents[2]):
                with tempfile.TemporaryDirectory() as home:
                    rows |= {
                        (name, version, turn): whole_process(run, source, home) for name, run in plan.items()
                    }
    found = (
        pd.DataFrame(rows)
        .T.rename_axis(["run", "release", "round"])
        .groupby(level=[0, 1], sort=False)
        .median()
    )
    return found.join((found / found.groupby("run").transform("first")).add_prefix("ratio of "))
