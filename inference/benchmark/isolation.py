"""Take each measurement in a new process, so that nothing is compiled yet and its memory is its own."""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Figures = dict[str, float]


def usable_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


@contextmanager
def pinned(count: int | None) -> Iterator[None]:
    """Processes started inside get `count` cores, or all for None."""
    cores = usable_cores()
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot pin a process, so the figures for one core used them all.", file=sys.stderr)
        yield
        return
    os.sched_setaffinity(0, cores[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def isolated(measure: Callable[..., Figures], *arguments: Any, cores: int | None = 1) -> Figures:
    """What `measure` returns, and the peak memory of its process."""
    with pinned(cores), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, measure, *arguments).result()


def _with_peak_memory(measure: Callable[..., Figures], *arguments: Any) -> Figures:
    os.environ.update(JAX_ENABLE_COMPILATION_CACHE="false", DIRICHLET_T_CACHE_DIR="")
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_compilation_cache", False)
    return measure(*arguments) | {"peak MB": _peak_bytes() / 1e6}


def _peak_bytes() -> int:
    """On Linux, getrusage would count the parent's memory at the fork."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
