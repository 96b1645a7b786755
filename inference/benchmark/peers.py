"""BDgraph and robpy, each in a process of its own, with their defaults for all but the length of a run."""

import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from inference.benchmark.isolation import Figures

DEFAULT_ITERATIONS = 5000


@cache
def has_bdgraph() -> bool:
    probe = ["Rscript", "-e", "library(BDgraph)"]
    found = bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0
    if not found:
        print("Skipping BDgraph, which is not installed (Debian: r-cran-bdgraph).", file=sys.stderr)
    return found


def run_bdgraph(y: np.ndarray, method: str, iterations: int) -> tuple[np.ndarray, Figures]:
    """Edge probabilities above the diagonal, and the cost. `method` is "ggm", "gcgm" or "mpl"."""
    with tempfile.TemporaryDirectory() as folder:
        data, probabilities = Path(folder, "data.csv"), Path(folder, "probabilities.csv")
        np.savetxt(data, y, delimiter=",")
        script = Path(__file__).with_name("bdgraph.R")
        command = ["Rscript", str(script), str(data), method, str(iterations), str(probabilities)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        seconds, megabytes = map(float, printed.split()[-2:])
        return np.loadtxt(probabilities, delimiter=","), {"seconds": seconds, "peak MB": megabytes}


@cache
def has_robpy(python: str) -> bool:
    found = (
        bool(shutil.which(python))
        and subprocess.run([python, "-c", "import robpy"], capture_output=True).returncode == 0
    )
    if not found:
        print(
            "Skipping DDC and CellMCD. Give --robpy a Python that has robpy and NumPy<2.3.", file=sys.stderr
        )
    return found


def run_robpy(python: str, y: np.ndarray, method: str) -> np.ndarray | None:
    """Each cell's score and whether it is flagged, or None if "DDC" or "CellMCD" refuses the table."""
    with tempfile.TemporaryDirectory() as folder:
        data, found = Path(folder, "data.npy"), Path(folder, "found.npy")
        np.save(data, y)
        script = Path(__file__).with_name("robpy_cells.py")
        outcome = subprocess.run([python, script, method, data, found], capture_output=True, text=True)
        if outcome.returncode:
            print(f"Skipping {method}: {outcome.stderr.strip().splitlines()[-1]}", file=sys.stderr)
        return None if outcome.returncode else np.load(found)
