"""Checks on data and exact answers that are kept outside the project. They skip where those are absent."""

import json

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import dirichlet_t as dt

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", range(10))
def test_exact_cases(shared, number):
    case = json.loads((shared / "reference/exact_cases.json").read_text())[number]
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


@pytest.mark.parametrize("graph", ["general", "decomposable"])
def test_abnormal_galactose_cells_are_discounted_and_their_rows_are_not(shared, graph):
    table = dt.read_table(shared / "data/gasch_gal8.csv").dropna()
    abnormal = (table < -4).to_numpy()
    tau = dt.fit(table, graph=graph, alpha=1.0, progress_bar=False).tau.to_numpy()
    others = tau[np.ix_(abnormal.any(1), ~abnormal.any(0))]
    print("Mean tau:", tau[abnormal].mean(), others.mean())
    assert abnormal.sum() == 43
    assert tau[abnormal].mean() == pytest.approx(0.07, abs=0.02)
    assert others.mean() == pytest.approx(0.5, abs=0.08)
