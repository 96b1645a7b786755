"""Finding differences between two groups, in the design of Haslbeck's (2022) comparison of methods."""

import numpy as np
import pandas as pd

from inference.benchmark.timing import timed_fit
from inference.scoring import pairs

SETTINGS = (0.1, 795), (0.2, 233), (0.2, 431)  # the shift of a partial correlation, and each group's rows
NUM_VARIABLES = 17
NUM_SHIFTED = 20
EDGE_SHARE = 0.2
EDGE_RANGE = -0.2, 0.4


def two_groups(shift: float, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of both groups, one after the other, and which pairs differ."""
    rng = np.random.default_rng([seed, n])
    upper = np.triu_indices(NUM_VARIABLES, 1)
    count = len(upper[0])
    precisions = np.zeros((2, NUM_VARIABLES, NUM_VARIABLES))
    differs = np.zeros(count, bool)
    while np.linalg.eigvalsh(precisions).min() <= 0:
        first = np.where(rng.random(count) < EDGE_SHARE, rng.uniform(*EDGE_RANGE, count), 0.0)
        differs = np.isin(np.arange(count), rng.choice(count, NUM_SHIFTED, replace=False))
        precisions[:] = np.eye(NUM_VARIABLES)
        precisions[:, *upper] = precisions[:, *upper[::-1]] = -first, -(first + shift * differs)
    tables = [rng.multivariate_normal(np.zeros(NUM_VARIABLES), np.linalg.inv(own), n) for own in precisions]
    return np.vstack(tables), differs


def compare(quick: bool) -> pd.DataFrame:
    """Means over seeds, for the pairs whose probability of differing is above a half."""
    run = {"num_chains": 2, "num_warmup": 64, "num_samples": 16 if quick else 128}
    rows = []
    for shift, n in SETTINGS[1:2] if quick else SETTINGS:
        for seed in range(1 if quick else 20):
            table, differs = two_groups(shift, n, seed)
            result, _ = timed_fit(table, groups=np.repeat([0, 1], n), **run)
            found = pairs(result.difference_probs) > 0.5
            precision = differs[found].mean() if found.any() else np.nan
            rows.append(
                {"shift": shift, "rows": n, "sensitivity": found[differs].mean(), "precision": precision}
            )
    return pd.DataFrame(rows).groupby(["shift", "rows"]).mean()
