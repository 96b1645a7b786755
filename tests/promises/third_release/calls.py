"""The calls of `fit` from which the third release wrote the files in this folder.

Each call left a checkpoint and a result of `table.csv`, and `expected.npz` has what those results showed. The
table has serial rows, a site, a code for missing cells, a total and copied rows, all of which that release
fitted as they stood.
"""

from pathlib import Path

import pandas as pd

RUN = {"num_chains": 2, "num_warmup": 16, "num_samples": 16, "progress_bar": False}
CALLS = {
    "plain": {},
    "designed": {"covariates": "dose", "lags": 1, "groups": "site", "factors": 1},
}


def table():
    return pd.read_csv(Path(__file__).parent / "table.csv")
