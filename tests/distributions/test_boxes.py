"""Rows with exact, bounded and missing cells, against plain simulation from the divisors' prior."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from dirichlet_t.distributions import boxes
from tests.oracles.joint import draw_divisors

NU, ALPHA, INF, COUNT, REPEATS = 4.0, 1.5, np.inf, 400_000, 300
PSI = 0.7 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(*[[1, 2, 0.5, 1, 1]] * 2)
ROWS = [
    ([0.5, 1.0, -INF, -INF, 2.5], [INF, 1.0, INF, 0.8, 2.5]),
    ([-INF, -1.0, -0.2, -INF, -INF], [-0.3, 1.5, 0.6, INF, 0.0]),
]


def by_simulation(likelihood, lower, upper):
    rng, exact = np.random.default_rng(0), lower == upper
    root = np.sqrt(draw_divisors(rng, likelihood, np.full(COUNT, NU), np.full(COUNT, ALPHA), 1, 5)[0][:, 0])
    known, own, between = root[:, exact] * lower[exact], PSI[np.ix_(exact, exact)], PSI[np.ix_(exact, ~exact)]
    slopes = np.linalg.solve(own, between)
    rest = known @ slopes + rng.multivariate_normal(
        np.zeros(sum(~exact)), PSI[np.ix_(~exact, ~exact)] - between.T @ slopes, COUNT
    )
    terms = ((lower[~exact] < rest / root[:, ~exact]) & (rest / root[:, ~exact] < upper[~exact])).all(1) * 1.0
    if exact.any():
        terms *= stats.multivariate_normal(cov=own).pdf(known) * root[:, exact].prod(1)
    return np.log(terms.mean()), stats.sem(terms) / terms.mean()


@pytest.mark.parametrize(
    ("likelihood", "nu", "alpha", "elliptical"),
    [
        ("gaussian", None, None, True),
        ("classical", NU, None, True),
        ("alternative", NU, None, False),
        ("dirichlet", NU, ALPHA, False),
    ],
)
def test_the_estimate_is_unbiased(likelihood, nu, alpha, elliptical):
    for lower, upper in np.array(ROWS):
        bounds = np.tile(lower, (REPEATS, 1)), np.tile(upper, (REPEATS, 1))
        logs = boxes.estimate_rows(
            jax.random.key(0), bounds, np.linalg.cholesky(PSI), nu, alpha, elliptical, 64
        )
        expected, error = by_simulation(likelihood, lower, upper)
        assert np.std(logs) < 0.5
        assert abs(logsumexp(logs) - np.log(REPEATS) - expected) < 4 * np.hypot(error, stats.sem(logs))
