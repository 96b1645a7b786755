"""The rates by which `device="auto"` chooses, from sweeps of few and of many chains."""

from typing import Any

import numpy as np

from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.cost import Rates, accelerator_work, sweep_work
from inference.benchmark.timing import first_sweep_seconds, timed_fit
from inference.device.exact import LOCKSTEP
from inference.device.parts import Setting

TIMED_SWEEPS = 32


def compile_and_sweep_seconds(table: np.ndarray, **options: Any) -> tuple[float, float]:
    """The second figure is for all the chains, less their start."""
    first = first_sweep_seconds(table, **options)
    start = first_sweep_seconds(table, **options)
    whole = timed_fit(table, num_warmup=TIMED_SWEEPS, num_samples=1, **options)[1]
    return first - start, max(whole - start, whole / 100) / TIMED_SWEEPS


def measured_rates(setting: Setting) -> Rates:
    """A sweep of a few chains shows the cost of the operations, and further chains that of the arithmetic."""
    table = setting.table(100, 100)
    problem = prepare(table, FitOptions.of())
    operations, numbers = accelerator_work(problem)
    few, many = 2, 64 if setting.quick else 256
    here = {"device": setting.device, "schedule": LOCKSTEP}
    compiling, of_few = compile_and_sweep_seconds(table, num_chains=few, **here)
    _, of_many = compile_and_sweep_seconds(table, num_chains=many, **here)
    compiling_for_cpu, of_one_core = compile_and_sweep_seconds(table, num_chains=1, device="cpu")
    return Rates(
        visits_per_second=sweep_work(problem) / of_one_core,
        seconds_per_operation=of_few / operations,
        numbers_per_second=numbers * (many - few) / max(of_many - of_few, of_many / 100),
        seconds_to_compile=max(compiling - compiling_for_cpu, 0.0),
    )
