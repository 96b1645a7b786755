"""BDgraph, through Rscript, with its own defaults for everything but the number of iterations."""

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
