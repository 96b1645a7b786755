"""Long runs on ten small invented tables, against posteriors that were found by brute force.

The stored edge probabilities come from a separate implementation, and are themselves good to about 0.008.
"""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import dirichlet_t as dt

CASES = json.loads((Path(__file__).parents[1] / "oracles/exact_cases.json").read_text("utf-8"))

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", range(len(CASES)))
def test_exact_cases(number):
    case = CASES[number]
    y, options = np.array(case["data"]), case["options"]
    results = [dt.fit(y, **options, num_samples=8192, progress_bar=False)]
    if options["graph"] == "decomposable":
        kernel = dt.GraphGibbs(**{name: value for name, value in options.items() if name != "standardize"})
        mcmc = MCMC(kernel, num_warmup=500, num_samples=20_000, progress_bar=False)
        mcmc.run(jax.random.key(0), y)
        results.append(dt.from_mcmc(mcmc, y))
    for result in results:
        errors = (
            np.abs(result.edge_probs.to_numpy() - case["edge_probs"]).max(),
            np.abs(result.tau.to_numpy() - case.get("tau", 1)).max(),
        )
        print("Largest errors in edges and tau:", np.round(errors, 4))
        assert errors[0] < 0.02
        assert errors[1] < 0.06
