import jax
import numpy as np
import pytest
from scipy import special, stats

from dirichlet_t.distributions import AlternativeT, ClassicalT, DirichletT, densities
from dirichlet_t.errors import InputError

LOC = np.array([1.0, -2.0, 0.5])
PSI = np.array([[2.0, 0.9, 0.4], [0.9, 1.0, -0.2], [0.4, -0.2, 1.5]])
VALUES = np.array([[0.0, 0.0, 0.0], [1.0, -2.0, 0.5], [1e6, 3.0, -40.0]])


@pytest.mark.parametrize(
    "matrix",
    [
        {"scale_matrix": PSI},
        {"precision_matrix": np.linalg.inv(PSI)},
        {"scale_tril": np.linalg.cholesky(PSI)},
    ],
)
def test_classical_t_matches_scipy(matrix):
    nu = np.array([0.3, 3.0, 29.0, 31.0, 500.0])

    @jax.jit
    def run(matrix):
        t = ClassicalT(nu[:, None], LOC, **matrix)
        return t.log_prob(VALUES), t.precision_matrix

    log_prob, precision = run(matrix)
    np.testing.assert_allclose(log_prob, [stats.multivariate_t(LOC, PSI, df).logpdf(VALUES) for df in nu])
    np.testing.assert_allclose(precision[0, 0], np.linalg.inv(PSI))


def test_a_huge_nu_gives_the_normal_density_in_32_bits():
    tril, expected = np.linalg.cholesky(PSI), stats.multivariate_normal(LOC, PSI).logpdf(VALUES[:2])
    with jax.enable_x64(False):
        normal = jax.jit(densities.gaussian_log_prob)(VALUES[:2], LOC.copy(), tril)
        t = jax.jit(densities.classical_t_log_prob)(VALUES[:2], 1e9, LOC.copy(), tril)
    np.testing.assert_allclose([normal, t], [expected, expected], atol=1e-5)


@pytest.mark.parametrize("tau", [np.array([[0.2], [1.0], [1e-9]]), np.array([0.2, 3.0, 0.2])])
def test_density_given_tau_is_normal(tau):
    @jax.jit
    def both(tau):
        t = DirichletT(3.0, 1.0, LOC, PSI)
        return t.log_prob_given_tau(VALUES, tau), t.given_tau(tau).log_prob(VALUES)

    expected = [
        stats.multivariate_normal(LOC, PSI / np.outer(root, root)).logpdf(value)
        for value, root in zip(VALUES, np.broadcast_to(np.sqrt(tau), (3, 3)), strict=True)
    ]
    np.testing.assert_allclose(both(tau), [expected, expected])


@pytest.mark.slow
def test_every_coordinate_is_student_t_and_classical_distances_are_f():
    @jax.jit
    def draw(key):
        ts = ClassicalT(1.5, LOC, PSI), AlternativeT(1.5, LOC, PSI), DirichletT(1.5, 1.0, LOC, PSI)
        return [t.sample(key, (4000,)) - LOC for t in ts]

    draws = np.array(draw(jax.random.key(0)))
    assert (stats.kstest(draws / np.sqrt(np.diag(PSI)), stats.t(1.5).cdf, axis=1).pvalue > 1e-3).all()
    distances = np.sum(draws[0] @ np.linalg.inv(PSI) * draws[0], axis=1)
    assert stats.kstest(distances / 3, stats.f(3, 1.5).cdf).pvalue > 1e-3


@jax.jit
def covariances(nu, alpha):
    ts = ClassicalT(nu, LOC, PSI), DirichletT(nu, alpha, LOC, PSI), AlternativeT(nu, LOC, PSI)
    return [t.covariance_matrix for t in ts]


@pytest.mark.parametrize(("nu", "alpha"), [(3.0, 1.0), (2.1, 0.2), (60.0, 7.0)])
def test_covariance_is_the_papers_and_has_both_limits(nu, alpha):
    apart = nu * special.gamma((nu - 1) / 2) ** 2 / (2 * special.gamma(nu / 2) ** 2)
    expected = PSI * np.where(np.eye(3), nu / (nu - 2), (nu / (nu - 2) + alpha * apart) / (alpha + 1))
    classical, dirichlet, alternative = covariances(nu, alpha)
    np.testing.assert_allclose(dirichlet, expected)
    np.testing.assert_allclose(covariances(nu, 1e-12)[1], classical)
    np.testing.assert_allclose(covariances(nu, 1e12)[1], alternative)


def test_moments_that_do_not_exist_are_not_numbers():
    classical, dirichlet, alternative = np.array(covariances(2.0, 1.0))
    assert classical[0, 0] == dirichlet[0, 0] == alternative[0, 0] == np.inf
    assert np.isnan([classical[0, 1], dirichlet[0, 1]]).all()
    np.testing.assert_allclose(alternative[0, 1], np.pi * PSI[0, 1])
    assert np.isnan(covariances(1.0, 1.0)).all()
    assert np.isnan(ClassicalT(1.0, LOC, PSI).mean).all()


def test_an_approximation_is_never_called_log_prob():
    for t in AlternativeT(3.0, LOC, PSI), DirichletT(3.0, 1.0, LOC, PSI):
        with pytest.raises(NotImplementedError, match="estimate_log_prob"):
            t.log_prob(LOC)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"scale_matrix": PSI, "precision_matrix": PSI}, "exactly one"),
        ({"scale_matrix": np.ones(3)}, "shape"),
        ({"precision_matrix": PSI - 0.9 * np.eye(3)}, "precision_matrix must be symmetric and positive"),
        ({"scale_matrix": np.tril(PSI)}, "symmetric"),
        ({"loc": np.zeros(2), "scale_matrix": PSI}, "loc must be"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        ClassicalT(3.0, **arguments)
