"""Draw the concentration alpha, given the number of clusters K_i in each row.

p(alpha | K)  is proportional to  prior(alpha) prod_i alpha^(K_i) Gamma(alpha) / Gamma(alpha + p).
"""

from dirichlet_t.likelihoods.dirichlet import partition
from dirichlet_t.model.model import Model, State
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter

REFLECTED_SHARE = 0.8


def draw_alpha(seed: Seed, model: Model, state: State) -> Scalar:
    assert state.labels is not None
    num_clusters, p = partition.count_clusters(state.labels), len(state.mean)
    prior, alpha = model.priors["alpha"], state.learned["alpha"]

    def log_likelihood(alpha: Scalar) -> Scalar:
        return partition.log_partition_prior(alpha, num_clusters, p)

    share = REFLECTED_SHARE if model.schedule.extra_moves else 0.0
    return draw_hyperparameter(seed, prior, log_likelihood, alpha, reflected_share=share)
