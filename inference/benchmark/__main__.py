"""Measure speed and memory, alone and against peers. Leave the machine otherwise idle."""

import argparse
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from inference.benchmark import (
    accelerator,
    cells,
    choices,
    columns,
    efficiency,
    groups,
    race,
    scaling,
    subjects,
    tables,
    wide,
)
from inference.benchmark.isolation import usable_cores
from inference.findings import Findings

PARTS = (
    "scaling",
    "chains",
    "many",
    "accelerator",
    "efficiency",
    "race",
    "columns",
    "cells",
    "groups",
    "choices",
    "subjects",
    "tables",
    "wide",
)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m inference.benchmark", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run that only shows each part works")
    parser.add_argument("--out", type=Path, default=Path("studies/benchmark"), help="default: %(default)s")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all parts")
    parser.add_argument("--table", nargs="+", type=Path, default=[], help="real tables to time as well")
    parser.add_argument("--robpy", default=sys.executable, metavar="PYTHON", help="a Python that has robpy")
    arguments = parser.parse_args(argv)
    stack = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpyro", "scikit-learn"))
    print(f"{len(usable_cores())} {platform.machine()} cores; Python {platform.python_version()}, {stack}")
    measures = {
        "scaling": lambda: scaling.growth(arguments.quick),
        "chains": lambda: scaling.chains(arguments.quick),
        "many": lambda: scaling.many_tables(arguments.quick),
        "accelerator": lambda: accelerator.counts(arguments.quick),
        "efficiency": lambda: efficiency.compare(arguments.quick),
        "race": lambda: race.compare(arguments.quick),
        "columns": lambda: columns.compare(arguments.quick),
        "cells": lambda: cells.compare(arguments.quick, arguments.robpy),
        "groups": lambda: groups.compare(arguments.quick),
        "choices": lambda: choices.compare(arguments.quick),
        "subjects": lambda: subjects.compare(arguments.quick),
        "wide": lambda: wide.compare(arguments.quick),
        "tables": lambda: tables.compare(arguments.table, arguments.quick),
    }
    for part in arguments.only:
        if (table := measures[part]()).size:
            Findings({part: table}).publish(arguments.out)


if __name__ == "__main__":
    main()
