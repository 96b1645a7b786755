"""Ten small tables whose posteriors are known by enumeration and quadrature."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dirichlet_t as dt
from inference.benchmark.timing import timed_fit

EXACT_CASES = json.loads((Path(__file__).parents[2] / "tests/oracles/exact_cases.json").read_text("utf-8"))
LIMITS = pd.Series({"edges": 0.02, "tau": 0.06})
LOCKSTEP = dt.Schedule(lockstep=True)


def largest_errors(result: dt.Result, case: dict[str, Any]) -> pd.Series:
    edges = np.abs(result.edge_probs.to_numpy() - case["edge_probs"]).max()
    tau = np.abs(result.tau.to_numpy() - case.get("tau", 1)).max()
    return pd.Series({"edges": edges, "tau": tau})


def check_case(case: dict[str, Any], device: str) -> pd.Series:
    """A GPU takes as long for many chains as for a few, so there the same draws come from short chains."""
    run = {"num_samples": 8192} if device == "cpu" else {"num_chains": 32, "num_samples": 1024}
    options = case["options"] | run | {"schedule": LOCKSTEP, "device": device}
    return largest_errors(timed_fit(np.array(case["data"]), **options)[0], case)
