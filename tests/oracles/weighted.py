"""Pseudo-posteriors of small problems, in which each row's marginal likelihood is raised to its weight."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gammaln, softmax

from tests.oracles.joint import decomposable_graphs
from tests.oracles.posterior import log_wishart_constant

NUM_ANGLES = 40
PRIOR_OF_TWO = {"edge_prior": 0.5, "scale": 1.0, "slab_scale": 1.0, "mean": 0.0, "standardize": False}


def kish_scaled(weights):
    return weights * weights.sum() / (weights**2).sum()


def enumerate_gaussian(y, weights, edge_prior, scale, delta):
    """The edge probabilities of decomposable graphs, and the mean. Its flat prior takes one row's worth."""
    weights, p = kish_scaled(weights), y.shape[1]
    mean = weights @ y / weights.sum()
    prior = scale * np.eye(p)
    posterior = prior + (y - mean).T * weights @ (y - mean)

    def evidence(nodes):
        if not (nodes := list(nodes)):
            return 0.0
        after = log_wishart_constant(posterior, delta + weights.sum() - 1, nodes)
        return log_wishart_constant(prior, delta, nodes) - after

    graphs, scores = [], []
    for adjacency, families in decomposable_graphs(p).values():
        log_prior = adjacency.sum() / 2 * np.log(edge_prior / (1 - edge_prior))
        scores.append(log_prior + sum(evidence(family) - evidence(family[:-1]) for family in families))
        graphs.append(adjacency)
    return np.tensordot(softmax(scores), graphs, 1), mean


class Moments(NamedTuple):
    edge_prob: float
    partial_correlation: float
    log_det: float
    log_det_spread: float


def _classical_density(row, precision, nu):
    distance = precision @ row @ row
    return np.sqrt(np.linalg.det(precision)) / (2 * np.pi) * (1 + distance / nu) ** -(nu / 2 + 1)


def _alternative_density(row, precision, nu):
    """The two roots are r (cos a, sin a). The integral over r is a gamma function; that over a is summed."""
    points, widths = np.polynomial.legendre.leggauss(NUM_ANGLES)
    angles = (points + 1) * np.pi / 4
    units = np.column_stack([np.cos(angles), np.sin(angles)])
    forms = precision.reshape(-1, 4) @ np.einsum("aj,ak->jka", units * row, units * row).reshape(4, -1)
    log_constant = np.log(2) + nu * np.log(nu / 2) - 2 * gammaln(nu / 2) + gammaln(nu + 1)
    integral = ((nu + forms) / 2) ** -(nu + 1) @ (units.prod(1) ** nu * widths * np.pi / 4)
    return np.sqrt(np.linalg.det(precision)) / (2 * np.pi) * np.exp(log_constant) * integral


def _prior_on_a_grid(size):
    """Theta and its log prior mass, over the logarithms of its diagonal and its partial correlation.

    The diagonal is Exponential(1 / 2). With even odds, the other entry is 0 or a standard Cauchy variate.
    """
    diagonal = np.geomspace(0.02, 40, size)
    correlations, widths = np.polynomial.legendre.leggauss(size)
    first, second, correlation = (
        part.ravel() for part in np.meshgrid(diagonal, diagonal, [*correlations, 0.0], indexing="ij")
    )
    unit = np.sqrt(first * second)
    entry = -correlation * unit
    slab = np.resize([*widths, 0.0], len(unit)) * unit / (np.pi * (1 + entry**2))
    log_mass = np.log(np.where(entry == 0, 1.0, slab) * first * second) - (first + second) / 2
    return np.stack([first, entry, entry, second], axis=1).reshape(-1, 2, 2), correlation, log_mass


def integrate_two_variables(y, weights, likelihood, nu=3.0, size=36):
    """By quadrature, for `PRIOR_OF_TWO`. Only the second column may have missing cells.

    Under the Dirichlet t the two cells of a row share a divisor with the probability 1 / (1 + alpha), and
    alpha is Exponential(1).
    """
    precision, correlation, log_mass = _prior_on_a_grid(size)
    alphas, masses = np.polynomial.laguerre.laggauss(16) if likelihood == "dirichlet" else ([0.0], [1.0])
    alphas = np.array(alphas)[:, None]
    log_mass = log_mass + np.log(masses)[:, None]
    first_spread = np.sqrt(np.linalg.inv(precision)[:, 0, 0])
    for row, weight in zip(y, kish_scaled(weights), strict=True):
        if np.isnan(row[1]):
            log_mass += weight * stats.t.logpdf(row[0], nu, scale=first_spread)
            continue
        apart = _alternative_density(row, precision, nu) if alphas.any() else 0.0
        log_mass += weight * np.log((_classical_density(row, precision, nu) + alphas * apart) / (1 + alphas))
    mass = softmax(log_mass).sum(0)
    log_det = np.linalg.slogdet(precision)[1]
    spread = np.sqrt(mass @ (log_det - mass @ log_det) ** 2)
    return Moments(mass @ (correlation != 0), mass @ correlation, mass @ log_det, spread)
