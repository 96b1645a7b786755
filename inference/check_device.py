"""Check the sampler on a GPU against known posteriors and against the CPU, and time it beside the CPU."""

import argparse
import json
import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import dirichlet_t as dt
from dirichlet_t.running.cost import RATES_VARIABLE
from dirichlet_t.running.placement import named_devices
from inference.device.parts import PARTS, Setting
from inference.device.rates import measured_rates

NAMES = [*PARTS, "rates"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m inference.check_device", description=__doc__)
    parser.add_argument("--device", choices=["gpu", "cpu"], default="gpu", help="default: %(default)s")
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, help="the parts to run")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figures and the rates")
    parser.add_argument("--minutes", type=float, default=7, help="after which no further part begins")
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, which only show that the check runs"
    )
    arguments = parser.parse_args(argv)
    try:
        print("Checking", named_devices(arguments.device)[0].device_kind)
    except dt.InputError as error:
        parser.error(str(error))
    arguments.out.mkdir(parents=True, exist_ok=True)
    with patch.dict(os.environ, DIRICHLET_T_CACHE_DIR=""):  # so that compiling is timed
        rows, left = run_parts(arguments.only, Setting(arguments.device, arguments.quick), arguments)
    if failed := [name for name, row in rows.items() if not row["passed"]]:
        sys.exit(f"Do not trust this device. It failed in: {', '.join(failed)}.")
    if left:
        sys.exit(f"The time ran out. All that ran has passed. For the rest, give --only {' '.join(left)}.")
    print("All parts that ran pass.")


def run_parts(names: list[str], setting: Setting, arguments: argparse.Namespace) -> tuple[dict, list[str]]:
    """The figures of each part, and the parts for which no time was left. Each is written as it ends."""
    deadline = time.monotonic() + 60 * arguments.minutes
    rows = {}
    for place, name in enumerate(names):
        if time.monotonic() > deadline:
            return rows, names[place:]
        if name == "rates":
            path = (arguments.out / "device_rates.json").absolute()
            path.write_text(json.dumps(measured_rates(setting)._asdict(), indent=2), "utf-8")
            print(
                f"{path.read_text('utf-8')}\nFor device='auto' to use these rates, set "
                f"{RATES_VARIABLE}={path}"
            )
        elif name == "composed" and find_spec("numpyro.infer.gibbs") is None:
            print("The composed model is not checked, since it needs NumPyro 0.22.")
        else:
            rows[name] = PARTS[name](setting)
            print(name, ", ".join(f"{label}: {value:.3g}" for label, value in rows[name].items()), flush=True)
            pd.DataFrame(rows).T.to_csv(arguments.out / "device_check.csv")
    return rows, []


if __name__ == "__main__":
    main()
