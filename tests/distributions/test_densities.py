"""The exported log densities, against SciPy."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

import dirichlet_t as dt

PSI = np.array([[2.0, 0.9, 0.4], [0.9, 1.0, -0.2], [0.4, -0.2, 1.5]])
TRIL, LOC = np.linalg.cholesky(PSI), [1.0, -2.0, 0.5]
Y = np.random.default_rng(0).normal(size=(4, 3)) * 3


def test_gaussian_and_classical_t():
    np.testing.assert_allclose(
        dt.gaussian_log_prob(Y, LOC, TRIL), stats.multivariate_normal(LOC, PSI).logpdf(Y)
    )
    expected = [stats.multivariate_t(LOC, PSI, nu).logpdf(Y) for nu in (3, 50)]
    np.testing.assert_allclose(dt.classical_t_log_prob(Y.tolist(), [[3], [50]], LOC, TRIL.tolist()), expected)


@pytest.mark.parametrize("tau", [[0.1, 2.0, 1.0], [0.3]])
def test_given_tau(tau):
    expected = stats.multivariate_normal(LOC, PSI / np.sqrt(np.outer(tau, tau))).logpdf(Y)
    np.testing.assert_allclose(jax.jit(dt.log_prob_given_tau)(Y, tau, LOC, TRIL), expected)


def test_divisors_inside_and_outside_their_support():
    tau = [-1.0, 0.0, 0.01, 1.0, 7.0]
    np.testing.assert_allclose(dt.divisor_log_prob(tau, 5), stats.gamma(2.5, scale=0.4).logpdf(tau))
    assert jax.grad(dt.divisor_log_prob)(2.0, 5.0) == pytest.approx(1.5 / 2 - 2.5)


def test_the_partitions_of_four_cells_have_total_probability_one():
    labels = itertools.product(range(4), repeat=4)
    partitions = {tuple(row.index(label) for label in row) for row in labels}
    assert len(partitions) == 15
    assert np.exp(dt.partition_log_prob(list(partitions), 0.7)).sum() == pytest.approx(1)


def test_a_row_of_the_wrong_length_is_refused():
    with pytest.raises(dt.InputError, match=r"shape \(\.\.\., 3\)"):
        dt.gaussian_log_prob(Y[:, :1], 0.0, TRIL)
