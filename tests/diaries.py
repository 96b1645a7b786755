"""Diaries of four variables, with one edge in each of their three networks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

COLUMNS = ["sleep", "mood", "worry", "energy"]
SPREAD = 0.2  # between subjects, of the two entries that may vary
BURN_IN = 20


class Diary(NamedTuple):
    frame: pd.DataFrame
    lagged: np.ndarray  # each subject's effect of sleep on the next mood
    partials: np.ndarray  # each subject's partial correlation of mood and worry
    spreads: np.ndarray


def diary(count, length, varies=False, seed=0, partial=0.4, between=1.0):
    """Each variable keeps 0.4 of its past. Those who sleep more have more energy on average."""
    rng = np.random.default_rng(seed)
    lagged, partials = np.clip([[0.3], [partial]] + varies * SPREAD * rng.normal(size=(2, count)), -0.8, 0.8)
    spreads = np.exp(varies * 0.4 * rng.normal(size=count))
    means = between * rng.normal(size=(count, 4))
    means[:, 3] = 0.8 * means[:, 0] + 0.6 * means[:, 3]
    y = spreads[:, None] * rng.normal(size=(BURN_IN + length, count, 4))
    y[..., 2] = partials * y[..., 1] + np.sqrt(1 - partials**2) * y[..., 2]
    for step in range(1, len(y)):
        y[step] += 0.4 * y[step - 1]
        y[step, :, 1] += lagged * y[step - 1, :, 0]
    frame = pd.DataFrame((means + y[BURN_IN:]).swapaxes(0, 1).reshape(-1, 4), columns=COLUMNS)
    frame.insert(0, "day", np.tile(np.arange(length), count))
    frame.insert(0, "person", np.repeat([f"p{number:02}" for number in range(count)], length))
    return Diary(frame, lagged, partials, spreads)
