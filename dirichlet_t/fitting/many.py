"""`fit_many`: one model for each of many tables."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from dirichlet_t.choosing.choices import LOGGER
from dirichlet_t.compiling.executables import on_the_cpu
from dirichlet_t.errors import ConvergenceWarning, DataWarning, InputError
from dirichlet_t.fitting.fit import fit, refuse_tracing, split_options
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.reading.notes import listed, named
from dirichlet_t.results.result import Result
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.dispatch import check_executor, run_jobs
from dirichlet_t.running.job import Job, Outcome
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.summaries.contents import Contents


def fit_many(tables: Iterable[Any], executor: Executor | None = None, **options: Any) -> list[Result]:
    """Fit a model to each of many tables, as in a simulation study or a bootstrap.

    Tables of like shape share one compiled sampler. On a CPU they run on threads, and table i gets the result
    of ``fit(tables[i], seed=seed + i)``. On an accelerator they run together, under one `vmap`.

    >>> import dirichlet_t as dt
    >>> tables = [dt.simulate(dt.chain_precision(5), 300, kind="gaussian", seed=i).data for i in range(3)]
    >>> results = dt.fit_many(tables, likelihood="gaussian", progress_bar=False)
    >>> [len(result.edges(threshold=0.99)) for result in results]
    [4, 4, 4]

    Args:
        tables: Each is anything that `fit` takes. An array with three axes has a table for each first index.
        executor: Any `concurrent.futures` executor, such as ``client.get_executor()`` of a Dask cluster. It
            is sent one task for each table. A table that it loses is fitted in this process, with a warning.
            `device` then means a worker's. A pool of processes must start them by "spawn".
        **options: Those of `fit`, for all of the tables. Any that is left at "auto" is chosen for each table.
            `checkpoint` is a folder, which gets a file for each table. The progress bar counts tables.

    Returns:
        A result for each table, in order. Warnings of one kind come as one, and each result keeps its own.

    Raises:
        InputError: For tables that cannot be used. It names them before anything is compiled.
        FloatingPointError: If a table's sampler fails. It is raised once the other tables are done. Like a
            KeyboardInterrupt, it has the attribute `results`, with None for each table that has no result.
    """
    refuse_tracing("fit_many", tables, options.get("seed"))
    model_options, run, folder = _split(options)
    check_executor(executor, run)
    if jax.process_count() > 1:
        raise InputError("fit_many does not run under jax.distributed. For several hosts, give executor=.")
    with on_the_cpu():
        jobs = _prepare_all(_as_list(tables), model_options, run, folder)
    _announce_choices(jobs)
    _announce(DataWarning, "drew warnings", [job.problem.table.warnings for job in jobs], "info.warnings")

    outcomes = _outcomes(jobs, executor, run.progress_bar)
    if failed := [number for number, outcome in sorted(outcomes.items()) if not isinstance(outcome, Result)]:
        error = FloatingPointError(f"The sampler failed on {named('table', failed)}. {outcomes[failed[0]]}")
        raise _with_results(error, outcomes, len(jobs))
    results = [outcomes[number] for number in range(len(jobs))]
    known = [len(job.problem.table.warnings) for job in jobs]
    found = [result.info.warnings[count:] for result, count in zip(results, known, strict=True)]
    _announce(DataWarning, "drew warnings while running", found, "info.warnings")
    _announce(ConvergenceWarning, "did not converge", [result.doubts for result in results], "doubts")
    return results


def fit_problems(
    problems: list[Problem], run: RunOptions, executor: Executor | None, on_each: Callable[[], Any]
) -> list[Contents]:
    """`fit_many` for tables that are already prepared. `on_each` is called as each one ends."""
    check_executor(executor, run)
    jobs = [
        Job(number, problem, replace(run, seed=run.seed + number), None)
        for number, problem in enumerate(problems)
    ]
    found = {}

    def deliver(job: Job, outcome: Outcome) -> None:
        if isinstance(outcome, Exception):
            raise outcome
        found[job.number] = outcome
        on_each()

    run_jobs(jobs, executor, deliver)
    return [found[job.number] for job in jobs]


def counting_bar(is_shown: bool) -> Progress:
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=Console(stderr=True), disable=not is_shown)


def _split(options: dict[str, Any]) -> tuple[FitOptions, RunOptions, Path | None]:
    """The options of the model, those of the run, and the folder of checkpoints, with `fit`'s defaults."""
    bound = inspect.signature(fit).bind(None, **options)
    bound.apply_defaults()
    folder = bound.kwargs["checkpoint"]
    model_options, run = split_options(bound.kwargs)
    model_options.checked()  # so that a bad option is not blamed on a table
    if folder is None:
        return model_options, run, None
    try:
        Path(folder).expanduser().mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"For fit_many, checkpoint must be a folder that can be made: {error}") from None
    return model_options, run, Path(folder).expanduser().absolute()


def _as_list(tables: Any) -> list[Any]:
    is_one_table = isinstance(tables, str | os.PathLike) or len(getattr(tables, "shape", ())) == 2
    if is_one_table or isinstance(tables, Mapping) or not isinstance(tables, Iterable):
        raise InputError(
            "tables must be a list of tables. For one table call fit, and for a dict give its values()."
        )
    return list(tables)


def _prepare_all(tables: list[Any], options: FitOptions, run: RunOptions, folder: Path | None) -> list[Job]:
    jobs = []
    errors: dict[int, InputError] = {}
    for number, table in enumerate(tables):
        own = replace(run, seed=run.seed + number, progress_bar=False)
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):  # the table keeps them
                if folder is None:
                    jobs.append(Job(number, prepare(table, options), own, None))
                else:
                    checkpoint = Checkpoint(folder / f"table_{number}.nc", own)
                    problem = checkpoint.prepare(table, options)
                    jobs.append(Job(number, problem, checkpoint.run, checkpoint))
        except InputError as error:
            errors[number] = error
    if errors:
        first = min(errors)
        raise InputError(
            f"Nothing was fitted, because of {named('table', errors)}, counting from 0. "
            f"In table {first}: {errors[first]}"
        ) from errors[first]
    return jobs


def _outcomes(jobs: list[Job], executor: Executor | None, shows_progress: bool) -> dict[int, Any]:
    """Each table's result, or its sampler's error, by the table's number."""
    outcomes: dict[int, Any] = {}
    with counting_bar(shows_progress) as bar:
        task = bar.add_task("tables", total=len(jobs))

        def deliver(job: Job, outcome: Outcome) -> None:
            outcomes[job.number] = outcome if isinstance(outcome, Exception) else Result(**vars(outcome))
            bar.advance(task)

        try:
            run_jobs(jobs, executor, deliver)
        except KeyboardInterrupt as interrupt:
            raise _with_results(interrupt, outcomes, len(jobs)) from None
    return outcomes


def _with_results(error: Any, outcomes: dict[int, Any], count: int) -> BaseException:
    results = {number: outcome for number, outcome in outcomes.items() if isinstance(outcome, Result)}
    error.results = [results.get(number) for number in range(count)]
    error.add_note(f"{len(results)} of the {count} results are in this exception's attribute `results`.")
    return error


def _announce_choices(jobs: list[Job]) -> None:
    """One line for all the tables."""
    reasons = {job.number: job.problem.choices.reasons.keys() - {"margins"} for job in jobs}
    if numbers := [number for number, options in reasons.items() if options]:
        LOGGER.warning(
            f"The fit chose {listed(sorted(set().union(*reasons.values())))} for {named('table', numbers)}. "
            "Each result gives its reasons in `choices`. For one model in all tables, give those options."
        )


def _announce(category: type[Warning], verdict: str, messages: list[tuple[str, ...]], kept_in: str) -> None:
    """One warning for all the tables that have messages."""
    numbers = [number for number, own in enumerate(messages) if own]
    if numbers:
        first = numbers[0]
        warnings.warn(
            f"{len(numbers)} of the {len(messages)} fits {verdict}: {named('table', numbers)}. Each result "
            f"gives its reasons in `{kept_in}`. Those of table {first}: {' '.join(messages[first])}",
            category,
            stacklevel=3,
        )
