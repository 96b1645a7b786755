"""Where the tables of `fit_many` run: on threads, in batches under `vmap`, or on a user's executor."""

import os
import warnings
from collections import defaultdict
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from threading import Event
from typing import Any

import jax
import numpy as np

from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.errors import DirichletTWarning, InputError
from dirichlet_t.reading.notes import named
from dirichlet_t.running import devices
from dirichlet_t.running.batches import run_in_batches
from dirichlet_t.running.cost import chains_that_fit
from dirichlet_t.running.job import Deliver, Job, run_job
from dirichlet_t.running.padding import pad_inputs
from dirichlet_t.running.placement import Placement, place
from dirichlet_t.running.run_options import RunOptions

_IMPORTED_BY = os.getpid()


def check_executor(executor: Executor | None, run: RunOptions) -> None:
    """Refuse, before any table is read, what could not run the jobs."""
    if executor is None:
        run.require_device()
    elif not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    elif isinstance(run.device, jax.Device):
        raise InputError("A JAX device cannot be sent to an executor. Give device='cpu' or device='gpu'.")
    elif isinstance(executor, ProcessPoolExecutor) and _is_forked(executor):
        raise InputError(
            "The workers of this pool are forked from this process, and JAX would deadlock in them. Make the "
            "pool with ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )


def _is_forked(pool: ProcessPoolExecutor) -> bool:
    """A forked worker inherits this module from this process. A broken pool is dealt with job by job."""
    try:
        return pool.submit(_importer).result() == os.getpid()
    except RuntimeError:
        return False


def _importer() -> int:
    return _IMPORTED_BY


def run_jobs(jobs: list[Job], executor: Executor | None, deliver: Deliver) -> None:
    """`deliver` is called in this thread, once for each job, as they finish."""
    if executor is not None:
        jobs = _on_executor(jobs, executor, deliver)
    threaded = []
    for group in _by_program(jobs):
        options = group[0].options
        placement = place(group[0].problem, options.device, len(group) * options.num_chains)
        device, problem = placement.devices[0], group[0].problem
        has_room = chains_that_fit(problem.model, problem.data.shape, device) >= options.num_chains
        if has_room and devices.is_vectorized(options.chain_method, device):
            run_in_batches(group, placement, deliver)
        else:
            threaded += [(job, placement) for job in group]
    if threaded:
        _on_threads(threaded, deliver)


def _by_program(jobs: list[Job]) -> list[list[Job]]:
    """The groups of jobs whose padded inputs differ in their values alone."""
    groups: dict[Any, list[Job]] = defaultdict(list)
    for job in jobs:
        arrays, structure = jax.tree.flatten(
            pad_inputs(job.problem.model, job.problem.data, job.problem.least_rows)
        )
        groups[structure, *map(np.shape, arrays)].append(job)
    return list(groups.values())


def _on_threads(placed: list[tuple[Job, Placement]], deliver: Deliver) -> None:
    stop = Event()
    num_threads = min(devices.count_threads(len(placed), *job.problem.data.shape) for job, _ in placed)
    with worker_pool(num_threads) as pool:
        try:
            futures = {pool.submit(run_job, job, placement, stop): job for job, placement in placed}
            for future in as_completed(futures):
                deliver(futures[future], future.result())
        finally:
            stop.set()


def _on_executor(jobs: list[Job], executor: Executor, deliver: Deliver) -> list[Job]:
    """Return the jobs that the executor lost."""
    futures: dict[Future[Any], Job] = {}
    causes: dict[int, BaseException] = {}
    try:
        for job in jobs:
            try:
                futures[executor.submit(run_job, job.portable())] = job
            except RuntimeError as error:  # it broke, or was shut down
                causes[job.number] = error
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:  # each cluster has errors of its own
                causes[futures[future].number] = error
            else:
                deliver(futures[future], outcome)
    finally:
        for future in futures:
            future.cancel()
    if causes:
        warnings.warn(
            f"The executor gave no result for {named('table', sorted(causes))}, so this process takes over. "
            f"The first cause was {next(iter(causes.values()))!r}.",
            DirichletTWarning,
            stacklevel=5,
        )
    return [job for job in jobs if job.number in causes]
