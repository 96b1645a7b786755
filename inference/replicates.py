"""Run a study's replicates through joblib, and keep each as soon as it is finished."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from dirichlet_t import DirichletTWarning
from dirichlet_t.storage.atomic import atomic_path
from inference.findings import Findings

Arrays = dict[str, np.ndarray]


def study_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m inference.{name}", description=description)
    parser.add_argument("--quick", action="store_true", help="a small run that only shows the study works")
    parser.add_argument("--out", type=Path, default=Path("studies", name), help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=-1, help="replicates at a time (default: one per core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the replicates on")
    return parser


@contextmanager
def workers(arguments: argparse.Namespace) -> Iterator[None]:
    """Threads share one compilation, so they are the default. Dask workers must be able to import this."""
    if arguments.scheduler is None:
        with joblib.parallel_config("threading", n_jobs=arguments.jobs), threadpool_limits(1):
            yield
    else:
        from distributed import Client

        with Client(arguments.scheduler), joblib.parallel_config("dask", n_jobs=arguments.jobs):
            yield


def run_study(
    name: str, study: Callable[..., Findings], full: Any, quick: Any, argv: list[str] | None
) -> None:
    """The command of a study that needs only its size and its folder."""
    arguments = study_parser(name, sys.modules[study.__module__].__doc__).parse_args(argv)
    with workers(arguments):
        study(quick if arguments.quick else full, arguments.out).publish(arguments.out)


def run_replicates(replicate: Callable[..., Arrays], cases: list[tuple[Any, ...]], out: Path) -> list[Arrays]:
    """`replicate(*case)` for each case. Files are named by their arguments, and found again on a rerun."""
    folder = out / "replicates"
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{replicate.__name__}-{joblib.hash(case)}.npz" for case in cases]
    pending = [index for index, path in enumerate(paths) if not path.exists()]
    console = Console(stderr=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DirichletTWarning)  # a study sets its own run lengths
        finished = joblib.Parallel(return_as="generator_unordered")(
            joblib.delayed(_numbered)(index, replicate, cases[index]) for index in pending
        )
        for index, arrays in track(
            finished, "replicates", len(pending), console=console, disable=not console.is_terminal
        ):
            with atomic_path(paths[index]) as temporary, open(temporary, "wb") as file:
                np.savez_compressed(file, **arrays)
    return [_load(path) for path in paths]


def _numbered(index: int, replicate: Callable[..., Arrays], case: tuple[Any, ...]) -> tuple[int, Arrays]:
    return index, replicate(*case)


def _load(path: Path) -> Arrays:
    with np.load(path) as stored:
        return dict(stored)
