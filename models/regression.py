"""Multivariate regression with a robust network among the residuals.

Run it with `python models/regression.py`.
"""

from typing import Any

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import dirichlet_t as dt


def model(network: dt.ResidualNetwork, x: np.ndarray, y: np.ndarray) -> None:
    coefficients = numpyro.sample(
        "coefficients", dist.Normal(0, 5).expand([x.shape[1], y.shape[1]]).to_event(2)
    )
    network.sample("y", x @ coefficients, obs=y)


def fit(x: np.ndarray, y: np.ndarray, num_samples: int = 2000, **options: Any) -> dt.Result:
    network = dt.ResidualNetwork(**options)
    kernel = network.kernel(NUTS(lambda x, y: model(network, x, y)))
    mcmc = MCMC(kernel, num_warmup=300, num_samples=num_samples, num_chains=2, chain_method="vectorized")
    mcmc.run(jax.random.key(0), x, y)
    return dt.from_mcmc(mcmc, y)


def simulate(n: int = 150, p: int = 10) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Predictors, responses with contaminated errors, and the true coefficients and graph."""
    rng = np.random.default_rng(0)
    x, coefficients = np.c_[np.ones(n), rng.normal(size=(n, 2))], rng.normal(size=(3, p))
    errors = dt.simulate(dt.chain_precision(p), n, kind="contaminated", seed=rng)
    return x, x @ coefficients + errors.data, coefficients, errors.adjacency


if __name__ == "__main__":
    numpyro.enable_x64()
    x, y, coefficients, _ = simulate()
    result = fit(x, y)
    print(result.edges(fdr=0.1))
    print(
        "Largest error in a coefficient:",
        np.abs(result.draws["coefficients"].mean((0, 1)) - coefficients).max(),
    )
