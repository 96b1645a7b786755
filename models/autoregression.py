"""A vector autoregression whose shocks form a contemporaneous network.

Run it with `python models/autoregression.py`.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import dirichlet_t as dt

network = dt.ResidualNetwork(likelihood="dirichlet")


def model(series: np.ndarray) -> None:
    p = series.shape[1]
    drift = numpyro.sample("drift", dist.Normal(0, 1).expand([p]).to_event(1))
    transition = numpyro.sample("transition", dist.Normal(0, 0.5).expand([p, p]).to_event(2))
    network.sample("series", drift + series[:-1] @ transition.T, obs=series[1:])


def fit(series: np.ndarray, num_samples: int = 2000) -> dt.Result:
    mcmc = MCMC(
        network.kernel(NUTS(model)),
        num_warmup=300,
        num_samples=num_samples,
        num_chains=2,
        chain_method="vectorized",
    )
    mcmc.run(jax.random.key(0), series)
    return dt.from_mcmc(mcmc, series[1:])


def simulate(length: int = 400, p: int = 5) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A series with heavy-tailed shocks, and its true transition matrix and graph."""
    transition = 0.5 * np.eye(p) + 0.3 * np.eye(p, k=-2)
    shocks = dt.simulate(dt.chain_precision(p), length, kind="dirichlet", seed=0)
    series = shocks.data.copy()
    for time in range(1, length):
        series[time] += transition @ series[time - 1]
    return series, transition, shocks.adjacency


if __name__ == "__main__":
    numpyro.enable_x64()
    result = fit(simulate()[0])
    print(result.edges(fdr=0.1))
    print("Transition matrix:", result.draws["transition"].mean((0, 1)).round(2), sep="\n")
