"""Timed calls of `fit`. Like BDgraph's, the times leave out the loading of libraries."""

import time
import warnings
from typing import Any

from dirichlet_t import DirichletTWarning, Result, fit


def timed_fit(data: Any, **options: Any) -> tuple[Result, float]:
    with warnings.catch_warnings(action="ignore", category=DirichletTWarning):
        began = time.perf_counter()
        return fit(data, progress_bar=False, **options), time.perf_counter() - began


def first_sweep_seconds(data: Any, **options: Any) -> float:
    """Compilation and the start. Later fits of this shape and model find the compilation done."""
    return timed_fit(data, **options | {"num_warmup": 0, "num_samples": 1})[1]
