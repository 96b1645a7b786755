"""Draw the concentration alpha, given the number of clusters K_i in each row.

p(alpha | K)  is proportional to  prior(alpha) prod_i alpha^(K_i) Gamma(alpha) / Gamma(alpha + p).
"""

import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, Int, Num

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.likelihoods.dirichlet import partition
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter

REFLECTED_SHARE = 0.8


def clusters_that_count(model: Model, state: State) -> Int[Array, " n"]:
    """K_i, or 0 for a row that is not present or that follows another's pattern."""
    assert state.labels is not None
    return model.counted(partition.count_clusters(state.labels) * state.pool.is_leader)


def cluster_totals(model: Model, num_clusters: Int[Array, " n"]) -> tuple[Num[Array, ""], Num[Array, ""]]:
    """sum_i w_i K_i and sum_i w_i, over the rows whose clusters count."""
    return model.weighted(num_clusters).sum(), model.weighted(num_clusters > 0).sum()


def draw_alpha(seed: Seed, model: Model, state: State) -> Scalar:
    """The paper's draw needs a gamma prior and unweighted rows. A slice step takes any, and is quicker."""
    num_clusters = clusters_that_count(model, state)
    p = len(state.mean)
    prior = model.priors["alpha"]
    alpha = state.learned["alpha"]
    if isinstance(prior, dist.Gamma) and not model.schedule.extra_moves and model.weights is None:
        return draw_through_w(seed, prior, alpha, num_clusters, p, model.lockstep)
    totals = cluster_totals(model, num_clusters)

    def log_likelihood(alpha: Scalar) -> Scalar:
        return partition.log_partition_prior(alpha, *totals, p)

    share = REFLECTED_SHARE if model.schedule.extra_moves else 0.0
    return draw_hyperparameter(
        seed, prior, log_likelihood, alpha, reflected_share=share, lockstep=model.lockstep
    )


def draw_through_w(
    seed: Seed,
    prior: dist.Gamma,
    alpha: Scalar,
    num_clusters: Int[Array, " n"],
    p: int,
    lockstep: bool = False,
) -> Scalar:
    """Steps (v) and (vi) of Algorithm 4, under the prior Gamma(a, rate b).

    Each row draws w_i ~ Beta(alpha + 1, p). With A = a + sum K_i and B = b - sum log w_i, alpha is then

        Gamma(A - j, rate B),  with j = 0, ..., n chosen in proportion to  choose(n, j) (p B)^j Gamma(A - j).
    """
    w_seed, choice_seed, alpha_seed = random.split(seed, 3)
    n = len(num_clusters)
    count = (num_clusters > 0).sum()
    gammas = random.gamma(w_seed, jnp.stack([jnp.full(n, alpha + 1), jnp.full(n, float(p))]), lockstep)
    shape = prior.concentration + num_clusters.sum()
    rate = prior.rate + jnp.log1p(gammas[1] / gammas[0]).sum(where=num_clusters > 0)
    j = jnp.arange(n + 1.0)
    log_weights = j * jnp.log(p * rate) + gammaln(shape - j) - gammaln(j + 1) - gammaln(count - j + 1)
    log_weights = jnp.where(j <= count, log_weights, -jnp.inf)
    cumulative = jnp.cumsum(jnp.exp(log_weights - log_weights.max()))
    chosen = (cumulative < random.uniform(choice_seed) * cumulative[-1]).sum()
    return random.any_gamma(alpha_seed, shape - chosen, lockstep) / rate
