"""Check the sampler on a GPU against ten posteriors that are known exactly, and time it beside the CPU."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dirichlet_t as dt
from dirichlet_t.running.placement import named_devices
from inference.benchmark.timing import first_sweep_seconds, timed_fit
from inference.methods import contaminated_table

EXACT_CASES = json.loads((Path(__file__).parents[1] / "tests/oracles/exact_cases.json").read_text("utf-8"))
LIMITS = pd.Series({"edges": 0.02, "tau": 0.06})
LOCKSTEP = dt.Schedule(lockstep=True)
TIMED_SWEEPS = 32
TIMED_SIZES = [(100, 25, 4), (100, 25, 64), (100, 25, 512), (100, 100, 64), (1000, 100, 64)]


def largest_errors(result: dt.Result, case: dict[str, Any]) -> pd.Series:
    edges = np.abs(result.edge_probs.to_numpy() - case["edge_probs"]).max()
    tau = np.abs(result.tau.to_numpy() - case.get("tau", 1)).max()
    return pd.Series({"edges": edges, "tau": tau})


def check_case(case: dict[str, Any], device: str) -> pd.Series:
    options = case["options"] | {"schedule": LOCKSTEP, "device": device, "num_samples": 8192}
    return largest_errors(timed_fit(np.array(case["data"]), **options)[0], case)


def sweep_milliseconds(y: np.ndarray, **options: Any) -> float:
    """For all the chains, after compiling and less the start."""
    first_sweep_seconds(y, **options)
    start = first_sweep_seconds(y, **options)
    whole = timed_fit(y, num_warmup=TIMED_SWEEPS, num_samples=1, **options)[1]
    return 1000 * (whole - start) / TIMED_SWEEPS


def time_beside_cpu(sizes: list[tuple[int, int, int]], device: str, **model: Any) -> pd.DataFrame:
    """Each device runs the form of the sweep that suits it."""
    rows = {}
    for n, p, num_chains in sizes:
        y = contaminated_table(n, p, seed=0).data
        options = model | {"num_chains": num_chains, "margins": "continuous"}
        here = sweep_milliseconds(y, device=device, schedule=LOCKSTEP, **options)
        on_cpu = sweep_milliseconds(y, device="cpu", **options)
        rows[n, p, num_chains] = {"ms a sweep": here, "on the CPU": on_cpu, "times the CPU": here / on_cpu}
    return pd.DataFrame(rows).T.rename_axis(["n", "p", "chains"])


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m inference.check_device", description=__doc__)
    parser.add_argument("--device", choices=["gpu", "cpu"], default="gpu", help="default: %(default)s")
    parser.add_argument("--quick", action="store_true", help="one exact case, and one small table to time")
    arguments = parser.parse_args(argv)
    try:
        print("Checking", named_devices(arguments.device)[0].device_kind)
    except dt.InputError as error:
        parser.error(str(error))

    cases = EXACT_CASES[:1] if arguments.quick else EXACT_CASES
    errors = pd.DataFrame([check_case(case, arguments.device) for case in cases])
    print(f"The largest errors in each exact case:\n{errors.round(4)}")
    if not (errors < LIMITS).all(axis=None):
        sys.exit(f"Do not trust this device. The errors should be below {LIMITS.to_dict()}.")
    print("All exact cases pass.")
    if arguments.quick:
        print(time_beside_cpu([(100, 25, 2)], arguments.device, likelihood="gaussian").round(2))
    else:
        print(time_beside_cpu(TIMED_SIZES, arguments.device).round(2))


if __name__ == "__main__":
    main()
