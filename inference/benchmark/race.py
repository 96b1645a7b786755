"""Accuracy against wall time on the contamination study. Our times include compilation."""

import time
from typing import Any

import numpy as np
import pandas as pd

from inference.benchmark.isolation import Figures, isolated
from inference.benchmark.peers import DEFAULT_ITERATIONS, has_bdgraph, run_bdgraph
from inference.benchmark.timing import timed_fit
from inference.methods import contaminated_table, lasso_path_scores
from inference.scoring import accuracy, pairs


def ours(y: np.ndarray, truth: np.ndarray, options: dict[str, Any]) -> Figures:
    result, seconds = timed_fit(y, **options)
    return {"seconds": seconds} | accuracy(truth, pairs(result.edge_probs))


def lasso(y: np.ndarray, truth: np.ndarray, ranks: bool) -> Figures:
    began = time.perf_counter()
    scores = lasso_path_scores(y, ranks=ranks)
    return {"seconds": time.perf_counter() - began} | accuracy(truth, pairs(scores))


def compare(quick: bool) -> pd.DataFrame:
    """Every method may use all cores. Ratios are to the first row, BDgraph's copula model if installed."""
    table = contaminated_table(*((50, 25) if quick else (100, 100)), seed=0)
    y, truth, rows = table.data, pairs(table.adjacency), {}
    iterations = 200 if quick else DEFAULT_ITERATIONS
    for method in ("gcgm", "ggm", "mpl") if has_bdgraph() else ():
        probabilities, cost = run_bdgraph(y, method, iterations)
        rows[f"BDgraph {method}, {iterations} iterations"] = cost | accuracy(truth, pairs(probabilities))
    for ranks in False, True:
        name = f"graphical lasso path on {'ranks' if ranks else 'raw values'}"
        rows[name] = isolated(lasso, y, truth, ranks, cores=None)
    for sweeps in (64,) if quick else (64, 256, None):
        options = {"num_warmup": sweeps // 2, "num_samples": sweeps} if sweeps else {}
        name = f"fit, 4 chains of {sweeps // 2} + {sweeps} sweeps" if sweeps else "fit, defaults"
        rows[name] = isolated(ours, y, truth, options, cores=None)
    found = pd.DataFrame(rows).T.rename_axis("method")
    return found.assign(ratio=found["seconds"] / found["seconds"].iloc[0])
