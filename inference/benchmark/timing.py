"""Timed calls of `fit`."""

import time
import warnings
from typing import Any

import dirichlet_t as dt


def timed_fit(data: Any, **options: Any) -> tuple[dt.Result, float]:
    with warnings.catch_warnings(action="ignore", category=dt.DirichletTWarning):
        began = time.perf_counter()
        return dt.fit(data, progress_bar=False, **options), time.perf_counter() - began


def first_sweep_seconds(data: Any, **options: Any) -> float:
    """Compilation and the start. Later fits of this shape and model find the compilation done."""
    return timed_fit(data, **options | {"num_warmup": 0, "num_samples": 1})[1]
