"""The table of the demo: an invented survey of grassland, whose true network is known."""

import numpy as np
import pandas as pd

from dirichlet_t.simulation import simulate

# Each variable's mean and standard deviation.
VARIABLES = {
    "altitude": (900, 150),
    "temperature": (9, 1.2),
    "rainfall": (1100, 140),
    "soil moisture": (32, 5),
    "soil pH": (6.2, 0.4),
    "nitrogen": (4.1, 0.6),
    "earthworms": (180, 30),
    "grazing": (60, 12),
    "grass height": (35, 6),
    "flower cover": (28, 5),
    "bees": (45, 8),
    "beetles": (70, 12),
}
PARTIAL_CORRELATIONS = {
    ("altitude", "temperature"): -0.55,
    ("altitude", "rainfall"): 0.35,
    ("rainfall", "soil moisture"): 0.45,
    ("rainfall", "soil pH"): -0.25,
    ("soil moisture", "earthworms"): 0.3,
    ("soil pH", "earthworms"): 0.3,
    ("earthworms", "nitrogen"): 0.3,
    ("nitrogen", "grass height"): 0.35,
    ("grazing", "grass height"): -0.45,
    ("grass height", "flower cover"): -0.3,
    ("flower cover", "bees"): 0.5,
    ("temperature", "bees"): 0.25,
    ("grass height", "beetles"): 0.3,
}
NUM_PLOTS = 300
WRONG_SHARE = 0.02


def simulate_study() -> tuple[pd.DataFrame, np.ndarray, int]:
    """The table, the true edges, and the number of wrong cells."""
    names = list(VARIABLES)
    rng = np.random.default_rng(0)
    precision = pd.DataFrame(np.eye(len(names)), names, names)
    for (first, second), partial in PARTIAL_CORRELATIONS.items():
        precision.loc[first, second] = precision.loc[second, first] = -partial
    truth = simulate(precision.to_numpy(), NUM_PLOTS, kind="gaussian", seed=rng)
    wrong = rng.random(truth.data.shape) < WRONG_SHARE
    scores = np.where(wrong, rng.uniform(4, 9, wrong.shape), truth.data / truth.data.std(axis=0))
    means, deviations = np.array(list(VARIABLES.values())).T
    plots = pd.Index([f"plot {number + 1}" for number in range(NUM_PLOTS)], name="plot")
    return (
        pd.DataFrame((means + deviations * scores).round(2), plots, names),
        truth.adjacency,
        int(wrong.sum()),
    )
