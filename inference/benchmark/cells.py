"""Finding wrong cells, beside robpy's DDC and CellMCD."""

import time

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, f1_score

from inference.benchmark.columns import make_table, means_over_seeds
from inference.benchmark.peers import has_robpy, run_robpy
from inference.benchmark.timing import timed_fit
from inference.methods import contaminated_table

# The network, how a cell goes wrong, the size of that in standard deviations, and the share of such cells.
KINDS = {
    "against the row, by 2": ("chain", "against", 2, 0.1),
    "against the row, by 5": ("chain", "against", 5, 0.1),
    "set to 3": ("chain", "set", 3, 0.1),
    "from another row": ("chain", "swap", 0, 0.05),
    "sparse, set to 3 or -3": ("sparse", "either", 3, 0.05),
    "sparse, against the row": ("sparse", "against", 4, 0.1),
}


def spoiled_table(kind: str, n: int, p: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The table, and which cells are wrong. Neighbours in the chain have a correlation of -0.9."""
    if kind == "blocks":
        truth = contaminated_table(n, p, seed)
        return truth.data, truth.tau != 1
    (network, way, size, share), rng = KINDS[kind], np.random.default_rng([seed, 1])
    y = make_table("normal", n, p, seed)[0] if network == "sparse" else rng.normal(size=(n, p))
    for j in range(1, p if network == "chain" else 0):
        y[:, j] = np.sqrt(1 - 0.9**2) * y[:, j] - 0.9 * y[:, j - 1]
    wrong, correlations = rng.random((n, p)) < share, np.corrcoef(y.T)
    values = rng.permutation(y) if way == "swap" else np.full((n, p), float(size))
    if way == "either":
        values *= rng.choice([-1, 1], (n, p))
    for i in np.flatnonzero(wrong.any(axis=1)) if way == "against" else ():
        variances, axes = np.linalg.eigh(correlations[wrong[i]][:, wrong[i]])
        values[i, wrong[i]] *= np.sqrt(wrong[i].sum() * variances[0]) * axes[:, 0]
    return np.where(wrong, values, y), wrong


def _scores(wrong: np.ndarray, scores: np.ndarray, flags: np.ndarray, seconds: float) -> dict[str, float]:
    return {
        "average precision": average_precision_score(wrong.ravel(), np.nan_to_num(scores).ravel()),
        "F1": f1_score(wrong.ravel(), flags.ravel() > 0),
        "seconds": seconds,
    }


def compare(quick: bool, python: str) -> pd.DataFrame:
    """Means over seeds. The median time leaves out our compilation, which the seeds share."""
    kinds, seeds, shape = (["set to 3"], 1, (100, 8)) if quick else ([*KINDS, "blocks"], 3, (200, 12))
    run = {"num_chains": 2, "num_warmup": 50 if quick else 300, "num_samples": 100 if quick else 700}
    rows = {}
    for kind in kinds:
        for seed in range(seeds):
            y, wrong = spoiled_table(kind, *shape, seed)
            result, seconds = timed_fit(y, **run)
            probabilities = result.outlier_probs.to_numpy()
            rows[kind, "fit", seed] = _scores(wrong, probabilities, probabilities >= 0.5, seconds)
            for method in ("DDC", "CellMCD") if has_robpy(python) else ():
                began = time.perf_counter()
                if (found := run_robpy(python, y, method)) is not None:
                    rows[kind, method, seed] = _scores(wrong, *found, time.perf_counter() - began)
    return means_over_seeds(rows, "wrong cells")
