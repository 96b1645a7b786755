"""Fit a study's replicates with `fit_many`, and keep each in a checkpoint."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

import dirichlet_t as dt
from inference.findings import Findings

Arrays = dict[str, np.ndarray]


class Replicates(NamedTuple):
    """Where a study keeps its fits, and where it runs them."""

    out: Path
    executor: Executor | None = None

    def fit(self, tables: list[np.ndarray], **options: Any) -> list[dt.Result]:
        """The checkpoints' folder is named by the arguments, so that a second call resumes the first."""
        folder = self.out / "replicates" / joblib.hash((tables, options))
        folder.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dt.ConvergenceWarning)  # a study sets its own run lengths
            warnings.simplefilter("ignore", dt.DataWarning)
            return dt.fit_many(
                tables, self.executor, checkpoint=folder, progress_bar=sys.stderr.isatty(), **options
            )


def study_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m inference.{name}", description=description)
    parser.add_argument("--quick", action="store_true", help="a small run that only shows the study works")
    parser.add_argument("--out", type=Path, default=Path("studies", name), help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=-1, help="replicates at a time (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the replicates on")
    return parser


@contextmanager
def replicates_for(arguments: argparse.Namespace) -> Iterator[Replicates]:
    if arguments.scheduler is not None:
        from distributed import Client

        with Client(arguments.scheduler) as client:
            yield Replicates(arguments.out, client.get_executor())
    elif arguments.jobs > 0:
        with ThreadPoolExecutor(arguments.jobs) as threads:
            yield Replicates(arguments.out, threads)
    else:
        yield Replicates(arguments.out)


def run_study(
    name: str, study: Callable[..., Findings], full: Any, quick: Any, argv: list[str] | None
) -> None:
    """The command of a study that needs only its size and its folder."""
    arguments = study_parser(name, sys.modules[study.__module__].__doc__).parse_args(argv)
    with replicates_for(arguments) as replicates:
        study(quick if arguments.quick else full, replicates).publish(arguments.out)
