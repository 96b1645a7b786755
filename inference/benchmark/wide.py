"""A default fit of a contaminated chain of 1,000 variables, beside BDgraph's pseudo-likelihood."""

import numpy as np
import pandas as pd

import dirichlet_t as dt
from inference.benchmark.isolation import Figures, isolated
from inference.benchmark.peers import DEFAULT_ITERATIONS, has_bdgraph, run_bdgraph
from inference.benchmark.timing import timed_fit
from inference.scoring import accuracy, pairs


def _scores(truth: np.ndarray, probabilities: np.ndarray) -> Figures:
    listed = probabilities > 0.5
    counts = {"true edges": float(np.sum(listed & truth)), "false edges": float(np.sum(listed & ~truth))}
    return counts | accuracy(truth, probabilities)


def default_fit(y: np.ndarray, truth: np.ndarray) -> Figures:
    result, seconds = timed_fit(y)
    run = {"seconds": seconds, "converged": float(result.converged)}
    return run | _scores(truth, pairs(result.edge_probs))


def compare(quick: bool) -> pd.DataFrame:
    """Both methods may use all cores. Ratios are to the default fit, whose time includes compiling."""
    table = dt.simulate(dt.chain_precision(10 if quick else 1000), 200, kind="contaminated")
    truth = pairs(table.adjacency)
    rows = {"fit, defaults": isolated(default_fit, table.data, truth, cores=None)}
    if has_bdgraph():
        probabilities, cost = run_bdgraph(table.data, "mpl", DEFAULT_ITERATIONS)
        rows[f"BDgraph mpl, {DEFAULT_ITERATIONS} iterations"] = cost | _scores(truth, pairs(probabilities))
    found = pd.DataFrame(rows).T.rename_axis("method")
    return found.assign(ratio=found["seconds"] / found["seconds"].iloc[0])
