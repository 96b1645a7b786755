"""estimate_log_prob against quadrature and closed forms."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from dirichlet_t.distributions import AlternativeT, ClassicalT, DirichletT
from dirichlet_t.errors import InputError
from dirichlet_t.simulation import chain_precision, simulate

KEY = jax.random.key(0)
PSI = np.array([[1.0, 0.8, 0.5], [0.8, 1.0, 0.6], [0.5, 0.6, 2.0]])
ROWS = np.array([[0.3, -0.2, 0.0], [2.0, -2.0, 1.0], [40.0, 55.0, 0.5], [1e6, 0.4, -3.0]])


def quadrature(y, nu, labels):
    """The log density when coordinates with one label share a divisor, on a grid in log(tau)."""
    count, offsets = max(labels) + 1, np.arange(-16, 4.5, 0.3)
    sizes = [np.abs(y[np.equal(labels, k)]).max() for k in range(count)]
    grids = np.meshgrid(*(offsets - np.log1p(size**2) for size in sizes), sparse=True)
    tau = [np.exp(grid) for grid in grids]
    total = sum(stats.gamma(nu / 2, scale=2 / nu).logpdf(value) + np.log(0.3 * value) for value in tau)
    latent, theta = [np.sqrt(tau[k]) * cell for k, cell in zip(labels, y, strict=True)], np.linalg.inv(PSI)
    total = total + sum(grids[k] / 2 for k in labels) - np.linalg.slogdet(2 * np.pi * PSI)[1] / 2
    return logsumexp(total - sum(theta[j, k] * latent[j] * latent[k] for j, k in np.ndindex(3, 3)) / 2)


def exact(y, nu, alpha):
    if alpha is None:
        return quadrature(y, nu, [0, 1, 2])
    weights = {(0, 0, 0): 2, (0, 0, 1): alpha, (0, 1, 0): alpha, (0, 1, 1): alpha, (0, 1, 2): alpha**2}
    logs = [quadrature(y, nu, labels) for labels in weights]
    return logsumexp(logs, b=np.array([*weights.values()]) / ((alpha + 1) * (alpha + 2)))


def assert_within_error(result, expected, largest_error):
    """The error has 7 degrees of freedom, so allow 5 of them; the slack is for rounding."""
    estimate, error = np.asarray(result)
    assert (np.abs(estimate - expected) < 5 * error + 1e-3).all()
    assert error.max() < largest_error


@pytest.mark.parametrize(("alpha", "x64"), [(None, True), (0.7, False)])
def test_estimate_matches_quadrature(alpha, x64):
    nu = np.array([[1.0], [3.0], [8.0]])
    with jax.enable_x64(x64):
        t = AlternativeT(nu, 1.0, PSI.copy()) if alpha is None else DirichletT(nu, alpha, 1.0, PSI.copy())
        result = t.estimate_log_prob(KEY, ROWS + 1, num_samples=8192)
    assert_within_error(result, [[exact(y, df, alpha) for y in ROWS] for df in nu[:, 0]], 0.1)


def test_limits_of_alpha_with_outliers_and_missing_cells():
    p = 100
    truth = simulate(chain_precision(p), 1, kind="classical")
    psi, y = np.linalg.inv(truth.precision), truth.data[0]
    spiked = np.where(np.arange(p) % 10 == 0, 1e4, y)
    holed = np.where(np.arange(p) % 3 == 0, np.nan, y)
    seen = ~np.isnan(holed)
    expected = [
        stats.multivariate_t(None, psi, 3).logpdf(y),
        stats.multivariate_t(None, psi[np.ix_(seen, seen)], 3).logpdf(y[seen]),
        stats.t(3).logpdf(spiked).sum(),
    ]
    t = DirichletT(3.0, np.array([1e-12, 1e-12, 1e30]), scale_matrix=np.stack([psi, psi, np.eye(p)]))
    assert_within_error(t.estimate_log_prob(KEY, np.stack([y, holed, spiked])), expected, 0.3)
    classical = ClassicalT(3.0, scale_matrix=psi).estimate_log_prob(KEY, np.stack([y, holed]))
    np.testing.assert_allclose(classical, [expected[:2], [0, 0]])


@pytest.mark.slow
def test_the_reported_error_is_the_real_one_and_the_density_is_unbiased():
    truth = simulate(chain_precision(20), 40, kind="contaminated")
    y = truth.data[np.argmin(truth.tau.sum(axis=1))]
    t = DirichletT(3.0, 1.0, precision_matrix=truth.precision)
    estimates, errors = np.asarray(t.estimate_log_prob(KEY, np.tile(y, (400, 1)), num_samples=256))
    assert 0.8 < estimates.std() / np.sqrt(np.mean(errors**2)) < 1.2
    reference, error = t.estimate_log_prob(jax.random.key(1), y, num_samples=65_536)
    ratios = np.exp(estimates - reference)
    assert abs(ratios.mean() - 1) < 4 * np.hypot(ratios.std() / 20, error)


def test_bad_requests_are_explained():
    t = AlternativeT(3.0, scale_matrix=PSI)
    with pytest.raises(InputError, match="num_samples"):
        t.estimate_log_prob(KEY, ROWS, num_samples=4)
    with pytest.raises(InputError, match="shape"):
        t.estimate_log_prob(KEY, ROWS.T)
