"""Rows with exact, bounded and missing cells, against plain simulation from the divisors' prior."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

from dirichlet_t.prediction import particles
from tests.oracles.joint import draw_divisors

NU, ALPHA, INF, COUNT, REPEATS = 4.0, 1.5, np.inf, 400_000, 300
PSI = 0.7 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(*[[1, 2, 0.5, 1, 1]] * 2)
ROWS = [
    ([0.5, 1.0, -INF, -INF, 2.5], [INF, 1.0, INF, 0.8, 2.5]),
    ([-INF, -1.0, -0.2, -INF, -INF], [-0.3, 1.5, 0.6, INF, 0.0]),
]


FLOOR = 0.02
estimate = jax.jit(particles.log_densities)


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
    return terms.mean(), stats.sem(terms)


def with_replacements(likelihood, lower, upper):
    """The sum over every set of exact cells that are replaced, and so as good as missing."""
    parts = []
    for replaced in map(
        np.array, itertools.product(*([False, True][: 1 + known] for known in lower == upper))
    ):
        found = by_simulation(likelihood, np.where(replaced, -INF, lower), np.where(replaced, INF, upper))
        parts.append(FLOOR ** replaced.sum() * np.array(found))
    return np.sum(parts, axis=0)


@pytest.mark.parametrize(
    ("likelihood", "alpha"),
    [("gaussian", None), ("classical", 0.0), ("alternative", INF), ("dirichlet", ALPHA)],
)
def test_the_estimate_is_unbiased(likelihood, alpha):
    divisors = None if alpha is None else particles.Divisors(NU, alpha)
    whitener = np.linalg.inv(np.linalg.cholesky(PSI))
    for lower, upper in np.array(ROWS):
        bounds = np.tile(np.array([lower, upper])[..., None], REPEATS)
        exact = np.where(bounds[0] == bounds[1], bounds[0], np.nan)
        rows = particles.Rows(exact, np.full(exact.shape, np.log(FLOOR)), bounds)
        logs = estimate(np.uint64(0), rows, whitener, divisors, np.arange(64, dtype=np.uint64))
        expected, error = with_replacements(likelihood, lower, upper)
        assert np.std(logs) < 0.5
        assert abs(np.exp(logs).mean() - expected) < 4 * np.hypot(error, stats.sem(np.exp(logs)))


@pytest.mark.parametrize("alpha", [0.0, 1e-12])
def test_a_long_row_with_one_divisor_has_the_classical_density(alpha):
    """Its particles are resampled and rescaled several times."""
    psi = 0.6 ** np.abs(np.subtract.outer(range(18), range(18)))
    row = 3 * np.random.default_rng(0).multivariate_normal(np.zeros(18), psi)
    rows = particles.Rows(np.tile(row[:, None], 2000), np.full((18, 2000), -INF), None)
    whitener = np.linalg.inv(np.linalg.cholesky(psi))
    logs = estimate(
        np.uint64(0), rows, whitener, particles.Divisors(NU, alpha), np.arange(16, dtype=np.uint64)
    )
    ratios = np.exp(logs - stats.multivariate_t(shape=psi, df=NU).logpdf(row))
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.1


@pytest.mark.parametrize(("likelihood", "alpha"), [("classical", 0.0), ("dirichlet", ALPHA)])
def test_the_scores_of_hidden_factors_are_integrated_out(likelihood, alpha):
    """Given the roots the row is normal. Its second cell is missing, and its last is known to be positive."""
    p = 9
    rng = np.random.default_rng(0)
    psi = 0.6 ** np.abs(np.subtract.outer(range(p), range(p)))
    loadings = rng.normal(size=(2, p))
    row = 1.5 * rng.multivariate_normal(np.zeros(p), psi + loadings.T @ loadings)
    exact = [0, *range(2, p - 1)]

    count = 40_000
    root = np.sqrt(draw_divisors(rng, likelihood, np.full(count, NU), np.full(count, ALPHA), 1, p)[0])
    covariances = psi / (root * root.mT) + loadings.T @ loadings
    own = covariances[:, exact][:, :, exact]
    inverse = np.linalg.inv(own)
    slopes = (inverse @ covariances[:, exact, -1:])[..., 0]
    spread = np.sqrt(covariances[:, -1, -1] - np.sum(slopes * covariances[:, exact, -1], axis=1))
    terms = np.exp(-(inverse @ row[exact] @ row[exact] + np.linalg.slogdet(2 * np.pi * own)[1]) / 2)
    terms *= stats.norm.cdf(slopes @ row[exact] / spread)

    bounds = np.array([row, row])
    bounds[:, 1] = -INF, INF
    bounds[:, -1] = 0, INF
    bounds = np.tile(bounds[..., None], 2000)
    rows = particles.Rows(
        np.where(bounds[0] == bounds[1], bounds[0], np.nan), np.full((p, 2000), -INF), bounds
    )
    whitener = np.linalg.inv(np.linalg.cholesky(psi))
    members = np.arange(32, dtype=np.uint64)
    logs = estimate(np.uint64(0), rows, whitener, particles.Divisors(NU, alpha), members, loadings)
    assert np.std(logs) < 0.5
    assert abs(np.exp(logs).mean() - terms.mean()) < 4 * np.hypot(stats.sem(terms), stats.sem(np.exp(logs)))
