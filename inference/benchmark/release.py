"""The wait beside an earlier release, on small tables and a wide one: whole processes, interleaved."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from inference.benchmark.isolation import Figures

FIT = "import sys, dirichlet_t as dt; dt.fit(sys.argv[1], progress_bar=False)"
TEN_FITS = """
import dirichlet_t as dt
for n in range(100, 200, 10):
    dt.fit(dt.simulate(dt.chain_precision(10), n, kind="contaminated", seed=n).data, progress_bar=False)
"""
WIDE = """
import json, sys, time, warnings, dirichlet_t as dt
warnings.simplefilter("ignore")
n, p, sweeps = map(int, sys.argv[1:])
table = dt.simulate(dt.chain_precision(p), n, kind="contaminated").data
def seconds(num_warmup):
    began = time.perf_counter()
    dt.fit(table, num_warmup=num_warmup, num_samples=1, progress_bar=False)
    return time.perf_counter() - began
seconds(0)
start, longer = seconds(0), seconds(sweeps)
json.dump({"start": start, "a sweep of four chains": (longer - start) / sweeps}, open("steps.json", "w"))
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


def small_table(table: Path, quick: bool, source: Path) -> dict[str, Figures]:
    """Each plan starts with empty caches."""
    path = str(table.resolve())
    fit, command = ["-c", FIT, path], ["-m", "dirichlet_t", "fit", path, "--out", "out"]
    plans = [
        {"fit, first process": fit, "fit, second process": fit},
        {"the command, first run": command, "the command, second run": command},
        {"ten fits of 100 to 190 rows": ["-c", TEN_FITS]},
    ]
    rows = {}
    for plan in plans[:1] if quick else plans:
        with tempfile.TemporaryDirectory() as home:
            rows |= {name: whole_process(run, source, home) for name, run in plan.items()}
    return rows


def wide_table(quick: bool, source: Path) -> dict[str, Figures]:
    """Both leave out compiling. The start is a whole fit of one sweep."""
    with tempfile.TemporaryDirectory() as home:
        sizes = (40, 20, 4) if quick else (200, 1000, 32)
        whole = whole_process(["-c", WIDE, *map(str, sizes)], source, home)
        steps = json.loads(Path(home, "steps.json").read_text())
    return {name: whole | {"seconds": seconds} for name, seconds in steps.items()}


def beside(earlier: Path, measure: Callable[[Path], dict[str, Figures]], quick: bool) -> pd.DataFrame:
    """Medians of what `measure` finds for each source, and their ratios."""
    rows = {
        (name, version, turn): figures
        for turn in range(1 if quick else 3)
        for version, source in (("earlier", earlier), ("now", Path(__file__).parents[2]))
        for name, figures in measure(source).items()
    }
    rounds = pd.DataFrame(rows).T.rename_axis(["run", "release", "round"])
    found = rounds.groupby(level=[0, 1]).median().loc[rounds.index.unique("run")]
    return found.join((found / found.groupby("run").transform("first")).add_prefix("ratio of "))


def compare(earlier: Path | None, tables: list[Path], quick: bool) -> pd.DataFrame:
    """On the last of `tables`."""
    if earlier is None or not tables:
        print("Skipping the earlier release, which needs --release and --table.", file=sys.stderr)
        return pd.DataFrame()
    return beside(earlier, partial(small_table, tables[-1], quick), quick)


def compare_wide(earlier: Path | None, quick: bool) -> pd.DataFrame:
    if earlier is None:
        print("Skipping the wide table, which needs --release.", file=sys.stderr)
        return pd.DataFrame()
    return beside(earlier, partial(wide_table, quick), quick)
