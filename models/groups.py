"""Groups with hierarchical means and one shared network.

Differences between groups would pass for dependence if the rows were pooled.
Run it with `python models/groups.py`.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import dirichlet_t as dt

network = dt.ResidualNetwork(likelihood="dirichlet")


def model(group: np.ndarray, y: np.ndarray) -> None:
    overall = numpyro.sample("overall", dist.Normal(0, 5).expand([y.shape[1]]).to_event(1))
    spread = numpyro.sample("spread", dist.HalfNormal(2))
    with numpyro.plate("group", int(group.max()) + 1):
        means = numpyro.sample("means", dist.Normal(overall, spread).to_event(1))
    network.sample("y", means[group], obs=y)


def fit(group: np.ndarray, y: np.ndarray, num_samples: int = 2000) -> dt.Result:
    mcmc = MCMC(
        network.kernel(NUTS(model)),
        num_warmup=300,
        num_samples=num_samples,
        num_chains=2,
        chain_method="vectorized",
    )
    mcmc.run(jax.random.key(0), group, y)
    return dt.from_mcmc(mcmc, y)


def simulate(num_groups: int = 8, size: int = 40, p: int = 6) -> tuple[np.ndarray, ...]:
    """Each row's group, a table with a few cells missing, and the true means and graph."""
    rng = np.random.default_rng(0)
    group, means = np.repeat(np.arange(num_groups), size), rng.normal(0, 1.5, (num_groups, p))
    errors = dt.simulate(dt.chain_precision(p), len(group), kind="dirichlet", seed=rng)
    y = np.where(rng.random(errors.data.shape) < 0.03, np.nan, means[group] + errors.data)
    return group, y, means, errors.adjacency


if __name__ == "__main__":
    numpyro.enable_x64()
    result = fit(*simulate()[:2])
    print(result.edges(fdr=0.1))
    print(result.diagnostics().loc[["spread", "alpha", "num_edges"]])
