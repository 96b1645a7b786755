"""The prior probabilities that groups differ, from which the Bayes factors of differences follow."""

from typing import Any

import numpy as np
from numpyro.distributions import Distribution, biject_to
from scipy.special import softmax

from dirichlet_t.core.model import Model
from dirichlet_t.networks.groups.values import GroupPriors

_GRID = np.linspace(-36, 36, 2**15)  # of a probability's unconstrained value, for quadrature


def prior_probabilities(model: Model) -> GroupPriors:
    """That each pair differs, and that none does: in all groups, and then in each two.

    They are those of `difference_prior` itself, before the restriction to positive definite matrices.
    """
    count, p = model.network.usual_units.shape
    may_differ = ~np.eye(p, dtype=bool)
    if model.pair_log_odds is not None:
        may_differ &= np.asarray(model.pair_log_odds) > -np.inf
    chances, weights = _quadrature({**model.fixed, **model.priors}["difference_prior"])

    def chance_of_none(num_candidates: float) -> float:
        return weights @ (1 - chances) ** num_candidates

    num_pairs = may_differ.sum() / 2
    of_two = [chance_of_none(2 * num_pairs)] * (count * (count - 1) // 2)
    return GroupPriors(
        may_differ * (1 - chance_of_none(count)), np.array([chance_of_none(count * num_pairs), *of_two])
    )


def _quadrature(prior: Any) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that stand for a prior on a probability."""
    if not isinstance(prior, Distribution):
        return np.array([prior], float), np.ones(1)
    constrain = biject_to(prior.support)
    points = constrain(_GRID)
    log_densities = prior.log_prob(points) + constrain.log_abs_det_jacobian(_GRID, points)
    return np.asarray(points), softmax(np.nan_to_num(log_densities, nan=-np.inf, posinf=-np.inf))
