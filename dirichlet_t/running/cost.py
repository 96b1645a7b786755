"""What one sweep costs, from the table's shape and the model alone."""

from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.preparation.problem import Problem

# On a CPU, work is counted in visits to a cell or a pair.
OVERHEAD = 500  # of any sweep
PLAIN_CELL = 0.1  # a visit to a cell that has neither a divisor nor a latent value of its own
VISITS_PER_SECOND = 3e6

# For an accelerator, the operations were counted in compiled programs. The rates are assumed.
OPERATIONS_PER_VARIABLE = {"general": 110, "decomposable": 220}
OPERATIONS_PER_ROW_WITH_PATTERNS = 22
SECONDS_PER_OPERATION = 5e-6
NUMBERS_PER_SECOND = 1e11  # that are read or written
PRODUCTS_PER_SECOND = 1e12
READS_OF_THETA = 40  # in the visit to one variable
READS_OF_THE_TABLE = 4


def sweep_work(problem: Problem) -> float:
    """The visits in one sweep on a CPU."""
    model = problem.model
    n, p = problem.data.shape
    has_shared_divisors = LIKELIHOODS[model.likelihood].is_elliptical
    is_plain = has_shared_divisors and model.records is None and model.intervals is None
    per_cell = PLAIN_CELL if is_plain else 1.0
    per_pair = 1 + p / 500 if model.graph == "general" else 0.25
    return OVERHEAD + per_cell * n * p + per_pair * model.network.num_sampled_matrices * p**2


def core_seconds(problem: Problem) -> float:
    """One chain's sweep on one core."""
    return sweep_work(problem) / VISITS_PER_SECOND


def accelerator_seconds(problem: Problem, num_chains: int) -> float:
    """A sweep of all these chains in lockstep: they share the operations, but not the arithmetic."""
    n, p = problem.data.shape
    operations = OPERATIONS_PER_VARIABLE[problem.model.graph] * p
    if LIKELIHOODS[problem.model.likelihood].has_patterns:
        operations += OPERATIONS_PER_ROW_WITH_PATTERNS * n
    size = problem.model.network.num_sampled_matrices * p
    numbers = p * (READS_OF_THETA * size**2 + READS_OF_THE_TABLE * n * p)
    products = 2 * p * size**3
    per_chain = numbers / NUMBERS_PER_SECOND + products / PRODUCTS_PER_SECOND
    return operations * SECONDS_PER_OPERATION + num_chains * per_chain
