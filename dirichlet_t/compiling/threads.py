"""Threads that run compiled programs side by side."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial

import scipy.linalg  # noqa: F401 (JAX calls its BLAS, which must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


@contextmanager
def worker_pool(num_threads: int) -> Iterator[ThreadPoolExecutor]:
    """A pool in which BLAS uses one thread. Its own would spin on the cores that the other workers need.

    With MKL, or an OpenBLAS built on OpenMP, the limit belongs to a thread. So each worker sets it too.
    """
    limit_blas = partial(_libraries().limit, limits=1, user_api="blas")
    with limit_blas():
        pool = ThreadPoolExecutor(num_threads, initializer=limit_blas)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _libraries() -> ThreadpoolController:
    """Looking for them takes longer than a short stretch of sweeps."""
    return ThreadpoolController()
