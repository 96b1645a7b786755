"""Posteriors of small problems with a known mean of zero."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import multigammaln, softmax

from tests.oracles.joint import decomposable_graphs, draw_divisors, draw_joint, draw_value


class Answer(NamedTuple):
    """Posterior means and their Monte Carlo errors."""

    edge_probs: np.ndarray
    edge_errors: np.ndarray
    tau: np.ndarray
    tau_errors: np.ndarray


def log_wishart_constant(phi, delta, nodes):
    """log h of the complete graph on `nodes`; phi may be a stack."""
    shape = (delta + len(nodes) - 1) / 2
    return shape * np.linalg.slogdet(phi[..., *np.ix_(nodes, nodes)] / 2)[1] - multigammaln(shape, len(nodes))


def score_graphs(x, edge_prior, phi, delta):
    """log P(G) + log P(x | G) up to a constant, as (..., graph), and the graphs."""
    n, p = x.shape[-2:]
    posterior, evidence = phi + x.mT @ x, {frozenset(): 0.0}
    for size in range(1, p + 1):
        for nodes in itertools.combinations(range(p), size):
            before, after = (
                log_wishart_constant(phi, delta, nodes),
                log_wishart_constant(posterior, delta + n, nodes),
            )
            evidence[frozenset(nodes)] = before - after
    graphs, scores = [], []
    for adjacency, families in decomposable_graphs(p).values():
        score = sum(evidence[frozenset(family)] - evidence[frozenset(family[:-1])] for family in families)
        graphs.append(adjacency)
        scores.append(score + adjacency.sum() / 2 * np.log(edge_prior / (1 - edge_prior)))
    return np.stack(scores, -1), np.array(graphs)


def _weighted(log_weights, values):
    weights = softmax(log_weights)
    mean = np.tensordot(weights, values, 1)
    return mean, np.sqrt(np.tensordot(weights**2, (values - mean) ** 2, 1))


def enumerate_decomposable(y, options, count=60_000):
    """Every graph is summed over; the divisors are averaged over their prior."""
    rng, (n, p) = np.random.default_rng(0), y.shape
    count = 1 if options.likelihood == "gaussian" else count
    nu, alpha = (draw_value(rng, value, count) for value in (options.nu, options.alpha))
    tau, _ = draw_divisors(rng, options.likelihood, nu, alpha, n, p)
    scores, graphs = score_graphs(
        np.sqrt(tau) * y, options.edge_prior, options.scale * np.eye(p), options.delta
    )
    log_weights = np.logaddexp.reduce(scores, 1) + np.log(tau).sum((1, 2)) / 2
    return Answer(
        *_weighted(log_weights, np.tensordot(softmax(scores, 1), graphs, 1)), *_weighted(log_weights, tau)
    )


def weigh_prior_draws(y, options, count=1_500_000):
    draws = draw_joint(np.random.default_rng(0), options, *y.shape, count)
    x, precision = np.sqrt(draws["tau"]) * y, draws["precision"]
    terms = np.log(draws["tau"]) - x @ precision * x
    log_weights = (terms.sum((1, 2)) + len(y) * np.linalg.slogdet(precision)[1]) / 2
    return Answer(*_weighted(log_weights, draws["adjacency"]), *_weighted(log_weights, draws["tau"]))
