"""The paper's distributions: likelihoods as JAX functions, and NumPyro distributions on top of them."""

from dirichlet_t.distributions.dirichlet_gamma import DirichletGamma
from dirichlet_t.distributions.hyper_inverse_wishart import HyperInverseWishart
from dirichlet_t.distributions.marginal import LogProbEstimate
from dirichlet_t.distributions.multivariate_t import AlternativeT, ClassicalT, DirichletT

__all__ = [
    "AlternativeT",
    "ClassicalT",
    "DirichletGamma",
    "DirichletT",
    "HyperInverseWishart",
    "LogProbEstimate",
]
