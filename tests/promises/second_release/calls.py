"""The calls of `fit` from which the second release wrote the files in this folder.

Each call left a checkpoint and a result, which holds the table. `expected.npz` has what those results
showed, and under "prior/" their prior edge probabilities. `info.json` has the facts of each run.
"""

import numpy as np
import numpyro.distributions as dist

RUN = {"num_chains": 2, "progress_bar": False}
CALLS = {
    "automatic": {},
    "priors": {
        "likelihood": "gaussian",
        "edge_prior": dist.Beta(2.0, 3.0),
        "scale": dist.Gamma(4.0, 8.0),
        "num_warmup": 20,
        "num_samples": 16,
    },
}


def shown(result):
    """What a result shows, as arrays by name."""
    pairs = "edge_probs", "chain_edge_probs", "edge_mcse", "precision", "partial_correlations"
    cells = "data", "imputed", "tau", "outlier_probs", "replaced_probs"
    found = {name: getattr(result, name) for name in (*pairs, *cells, "mean")}
    found["edges"] = result.edges(threshold=0.0)[["probability", "partial_correlation", "lower", "upper"]]
    found["nodes"] = result.nodes()[["strength", "expected_influence", "degree", "predictability"]]
    found["precision_draws"] = result.precision_draws(4)
    found["diagnostics"] = result.diagnostics().sort_index()[["mean", "sd", "mcse", "ess", "r_hat"]]
    found |= {f"first_draws/{name}": draws[:, :16] for name, draws in result.draws.items()}
    return {name: np.asarray(values, float) for name, values in found.items()}
