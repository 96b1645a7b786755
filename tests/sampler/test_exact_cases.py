"""Long runs on ten small invented tables, against posteriors that were found by brute force.

The stored edge probabilities come from a separate implementation, and are themselves good to about 0.008.
"""

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import dirichlet_t as dt
from inference.device.exact import EXACT_CASES as CASES
from inference.device.exact import LIMITS, check_case, largest_errors

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", range(len(CASES)))
def test_exact_cases(number):
    case = CASES[number]
    y, options = np.array(case["data"]), case["options"]
    results = [dt.fit(y, **options, num_samples=8192, progress_bar=False)]
    if options["graph"] == "decomposable":
        kernel = dt.GraphGibbs(**options)
        mcmc = MCMC(kernel, num_warmup=500, num_samples=20_000, progress_bar=False)
        mcmc.run(jax.random.key(0), y)
        results.append(dt.from_mcmc(mcmc, y))
    for result in results:
        errors = largest_errors(result, case)
        assert (errors < LIMITS).all(), errors


@pytest.mark.parametrize("number", [0, 8])
def test_exact_cases_in_lockstep(number):
    """They are slow on a CPU. `python -m inference.check_device --device cpu --only exact` runs all ten."""
    errors = check_case(CASES[number], "cpu")
    assert (errors < LIMITS).all(), errors
