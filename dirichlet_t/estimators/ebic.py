"""The lasso penalty whose graph has the least extended Bayesian information criterion.

For a graph with E edges, and the maximum-likelihood Theta on it,

    EBIC = n (tr(R Theta) - log det Theta) + E (log n + 4 gamma log p).
"""

import jax
import numpy as np
from jax import Array

from dirichlet_t.estimators.glasso import solve_glasso, sparse_precision, start_glasso

GAMMA = 0.5
STEP = 0.88  # from one penalty to the next
LEAST_PENALTY = 0.005
PATIENCE = 5  # new graphs that are tried after the best so far
_LIMITS = {"max_steps": 200, "tolerance": 1e-4}
_FORBIDDING = 1e6  # a penalty that no correlation overcomes

_solve = jax.jit(solve_glasso)
_precision_of = jax.jit(sparse_precision)


def best_penalty(correlation: Array, n: float) -> float:
    """Follow the lasso's path down from the empty graph. `correlation` is R, and `n` counts its rows.

    A range of penalties gives the best graph. Its geometric middle is taken, so that a small change in R
    leaves that graph as it is.
    """
    p = len(correlation)
    penalty = float(np.abs(np.triu(correlation, 1)).max())
    highest = lowest = 1.0  # of that range
    least = n * p  # the criterion of the empty graph
    lasso = refit = start_glasso(correlation, penalty)
    graph = np.eye(p, dtype=bool)
    num_worse = 0
    while num_worse < PATIENCE and (penalty := penalty * STEP) > LEAST_PENALTY:
        lasso = _solve(correlation, np.full((p, p), penalty), start=lasso, **_LIMITS)
        if np.array_equal(graph, graph := np.asarray(lasso.sparse) != 0):
            if not num_worse:
                lowest = penalty
            continue
        refit = _solve(correlation, np.where(graph, 0.0, _FORBIDDING), start=refit, **_LIMITS)
        precision = np.asarray(_precision_of(refit))
        criterion = n * (np.sum(precision * np.asarray(correlation)) - np.linalg.slogdet(precision)[1])
        criterion += np.triu(graph, 1).sum() * (np.log(n) + 4 * GAMMA * np.log(p))
        num_worse += 1
        if criterion < least:
            highest = lowest = penalty
            least = criterion
            num_worse = 0
    return float(np.sqrt(highest * lowest))
