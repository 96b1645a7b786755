"""A saturating dose-response curve for skewed and ordinal outcomes, with a network for each of two groups.

`fit` can adjust for a dose, but it cannot say at which dose the effect is half of its largest. This model
gives that midpoint with an interval, and finds where the groups' networks differ.

Run it with `python models/dose_response.py`.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS

import dirichlet_t as dt

MARKERS = ["marker_a", "marker_b", "marker_c", "marker_d"]
RATINGS = ["pain", "fatigue"]
MIDPOINT = 2.0


def model(network: dt.ResidualNetwork, dose: np.ndarray, is_older: np.ndarray, y: pd.DataFrame) -> None:
    """An Emax curve for each outcome, on its latent scale. All outcomes share the midpoint."""
    midpoint = numpyro.sample("midpoint", dist.LogNormal(1.0, 1.5))
    with numpyro.plate("outcomes", y.shape[1]):
        baseline = numpyro.sample("baseline", dist.Normal(0, 10))
        age_shift = numpyro.sample("age_shift", dist.Normal(0, 10))
        largest_effect = numpyro.sample("largest_effect", dist.Normal(0, 10))
    share = dose / (dose + midpoint)
    network.sample("y", baseline + is_older[:, None] * age_shift + share[:, None] * largest_effect, obs=y)


def fit(dose: np.ndarray, age: np.ndarray, y: pd.DataFrame) -> dt.Result:
    margins = dict.fromkeys(MARKERS, "skewed") | dict.fromkeys(RATINGS, "ordinal")
    network = dt.ResidualNetwork(margins=margins, groups=age)
    kernel = network.kernel(NUTS(lambda: model(network, dose, age == "older", y)))
    mcmc = MCMC(kernel, num_warmup=400, num_samples=1000, num_chains=2, chain_method="vectorized")
    mcmc.run(jax.random.key(0))
    return dt.from_mcmc(mcmc, y)


def simulate(n: int = 500, seed: int = 0) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """The outcomes form a chain. In the older group, the first marker is joined to fatigue too."""
    rng = np.random.default_rng(seed)
    dose = rng.choice([0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0], n)
    age = rng.choice(["younger", "older"], n)
    latent = np.outer(dose / (dose + MIDPOINT), [2.0, 1.5, -2.0, 1.0, -1.5, -1.0])
    for group, closing_edge in ("younger", 0.0), ("older", -0.4):
        precision = np.eye(6) - 0.35 * (np.eye(6, k=1) + np.eye(6, k=-1))
        precision[0, 5] = precision[5, 0] = closing_edge
        own = age == group
        latent[own] += 0.6 * rng.multivariate_normal(np.zeros(6), np.linalg.inv(precision), own.sum())
    outcomes = np.c_[np.exp(latent[:, :4]), 1 + np.digitize(latent[:, 4:], [-1.6, -1.0, -0.4, 0.2])]
    return dose, age, pd.DataFrame(outcomes, columns=MARKERS + RATINGS)


if __name__ == "__main__":
    numpyro.enable_x64()
    result = fit(*simulate())
    print("A 95% interval for the midpoint:", np.quantile(result.draws["midpoint"], [0.025, 0.975]).round(2))
    print(result.groups["younger"].edges())
    print(result.differences())
