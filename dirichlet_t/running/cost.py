"""What one sweep costs, from the table's shape and the model alone."""

import json
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import jax

from dirichlet_t.core.model import Model
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.preparation.problem import Problem

# On a CPU, work is counted in visits to a cell or a pair.
OVERHEAD = 500  # of any sweep
PLAIN_CELL = 0.1  # a visit to a cell that has neither a divisor nor a latent value of its own

# For an accelerator, the operations were counted in compiled programs.
OPERATIONS_PER_VARIABLE = {"general": 110, "decomposable": 220}
OPERATIONS_PER_ROW_WITH_PATTERNS = 22
PRODUCTS_PER_NUMBER = 10  # take as long as reading or writing it
READS_OF_THETA = 40  # in the visit to one variable
READS_OF_THE_TABLE = 4
BYTES_PER_CELL_OR_PAIR = 470  # of one chain, at the peak of a sweep in lockstep
USABLE_MEMORY = 0.8
RATES_VARIABLE = "DIRICHLET_T_RATES"


class Rates(NamedTuple):
    """How quick a machine is. The defaults for the accelerator are assumed, and have not been measured."""

    visits_per_second: float = 3e6  # on one core
    seconds_per_operation: float = 5e-6
    numbers_per_second: float = 1e11  # that the accelerator reads or writes
    seconds_to_compile: float = 60.0  # for the accelerator, beyond what the CPU needs

    @staticmethod
    def of_this_machine() -> "Rates":
        """From the file of `inference.check_device`, if the environment names one."""
        if not (path := os.environ.get(RATES_VARIABLE)):
            return Rates()
        try:
            return Rates(**json.loads(Path(path).read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"{RATES_VARIABLE} names no file of rates ({error}). Correct or unset it."
            ) from None


def sweep_work(problem: Problem) -> float:
    """The visits in one sweep on a CPU."""
    model = problem.model
    n, p = problem.data.shape
    has_shared_divisors = LIKELIHOODS[model.likelihood].is_elliptical
    is_plain = has_shared_divisors and model.records is None and model.intervals is None
    per_cell = PLAIN_CELL if is_plain else 1.0
    per_pair = 1 + p / 500 if model.graph == "general" else 0.25
    return OVERHEAD + per_cell * n * p + per_pair * model.network.num_sampled_matrices * p**2


def core_seconds(problem: Problem, rates: Rates) -> float:
    """One chain's sweep on one core."""
    return sweep_work(problem) / rates.visits_per_second


def accelerator_work(problem: Problem) -> tuple[float, float]:
    """Of a sweep in lockstep: the operations, which all chains share, and the numbers that each one moves."""
    n, p = problem.data.shape
    operations = OPERATIONS_PER_VARIABLE[problem.model.graph] * p
    if LIKELIHOODS[problem.model.likelihood].has_patterns:
        operations += OPERATIONS_PER_ROW_WITH_PATTERNS * n
    size = problem.model.network.num_sampled_matrices * p
    products = 2 * p * size**3
    return operations, p * (
        READS_OF_THETA * size**2 + READS_OF_THE_TABLE * n * p
    ) + products / PRODUCTS_PER_NUMBER


def accelerator_seconds(problem: Problem, num_chains: int, device: Any, rates: Rates) -> float:
    """A sweep of all these chains, in as many batches as the device's memory needs."""
    operations, numbers = accelerator_work(problem)
    num_batches = -(-num_chains // chains_that_fit(problem.model, problem.data.shape, device))
    return (
        num_batches * operations * rates.seconds_per_operation
        + num_chains * numbers / rates.numbers_per_second
    )


def chains_that_fit(model: Model, shape: tuple[int, ...], device: Any) -> int:
    """Side by side, in the device's memory. A CPU states no limit, and nor does another host's device."""
    is_local = device.process_index == jax.process_index()
    limit = (device.memory_stats() or {}).get("bytes_limit") if is_local else None
    if limit is None:
        return sys.maxsize
    n, p = shape
    per_chain = BYTES_PER_CELL_OR_PAIR * p * (n + model.network.num_matrices * p)
    return max(1, int(USABLE_MEMORY * limit / per_chain))
