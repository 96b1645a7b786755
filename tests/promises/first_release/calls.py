"""The table and the calls of `fit` from which the first release wrote the files in this folder.

Each call left a checkpoint and a result after `SHORT` sweeps. `expected.npz` has what those results
showed, and under "long/" the posterior after `LONG` sweeps.
"""

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import dirichlet_t as dt

SHORT, LONG = 16, 6000
RUN = {"num_chains": 2, "num_warmup": 20, "progress_bar": False}
STRETCHED = dist.TransformedDistribution(
    dist.Gamma(2.0, 1.0), dist.transforms.AffineTransform(0.0, 3.0, domain=dist.constraints.positive)
)
CALLS = {
    "default": {},
    "decomposable": {"likelihood": "classical", "graph": "decomposable", "nu": STRETCHED, "seed": 7},
    "unstandardized": {"standardize": False, "edge_prior": 0.4, "slab_scale": 1.0},
}


def table():
    """A symmetric column with an outlier, a skewed one with a gap, an ordinal one and one with a floor."""
    z = dt.simulate(dt.chain_precision(4), 30, kind="gaussian", seed=2).data * 1.5
    columns = {
        "height": z[:, 0],
        "größe": np.exp(z[:, 1]),
        "rating": z[:, 2].round(),
        "dose": z[:, 3].clip(0),
    }
    frame = pd.DataFrame(columns, pd.date_range("2020-01-01", periods=30, name="day")).round(3)
    frame.iloc[3, 0], frame.iloc[5, 1] = 9.0, np.nan
    return frame


def shown(result):
    names = "edge_probs", "chain_edge_probs", "edge_mcse", "precision", "partial_correlations", "mean"
    found = {name: getattr(result, name) for name in (*names, "data", "imputed", "tau", "outlier_probs")}
    found["edges"] = result.edges(threshold=0.0)[["probability", "partial_correlation", "lower", "upper"]]
    found["outliers"] = result.outliers()[["value", "probability", "tau"]]
    found["shared_divisors"] = result.shared_divisors(position=3)
    found["diagnostics"] = result.diagnostics().sort_index()[["mean", "sd", "mcse", "ess", "r_hat"]]
    found |= {f"draws/{name}": draws for name, draws in result.draws.items()}
    return {name: np.asarray(values, float) for name, values in found.items()}
