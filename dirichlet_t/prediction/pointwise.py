"""The log likelihood of each fitted row under the posterior draws, with its latent values integrated out."""

import numpy as np
import pandas as pd

from dirichlet_t.prediction import density
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.tables.description import NewRows

NUM_PARTICLES = 64


def scored_rows(contents: Contents) -> np.ndarray:
    """Which rows have a likelihood: those with a past, if they need one, and with a recorded cell."""
    usable = True if contents.regressors is None else contents.regressors.usable
    return usable & ~np.isnan(contents["data"]).all(axis=1)


def fitted_rows(contents: Contents) -> NewRows:
    data = contents["data"]
    censoring = contents["censoring"] if "censoring" in contents.summary else np.zeros(data.shape, np.int8)
    return NewRows(data, censoring, pd.DataFrame(index=contents.rows), contents.regressors)


def log_likelihood(
    contents: Contents, rows: NewRows, seed: int = 0, num_draws: int | None = None, progress_bar: bool = False
) -> np.ndarray:
    """(chain, draw, row), in the data's units. If the draws do not divide evenly, they count as one chain."""
    logs = density.log_densities(contents, rows, seed, num_draws, NUM_PARTICLES, progress_bar)
    num_chains = contents.info.num_chains
    is_even = not (len(logs) % num_chains or snapshots.count(contents.snapshots) % num_chains)
    return logs.reshape(num_chains if is_even else 1, -1, logs.shape[1])
