import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.covariance import graphical_lasso

from dirichlet_t.errors import ConvergenceWarning, InputError
from dirichlet_t.estimators.glasso import solve_glasso, sparse_precision
from dirichlet_t.estimators.point import fit_classical_t, refit_precision, tlasso
from dirichlet_t.estimators.tlasso import solve_tlasso
from dirichlet_t.simulation import chain_precision, simulate

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.errors.DataWarning")

# Most tests share one shape, and so one compilation.
N, P = 300, 6
NAMES = list("abcdef")
UNITS = np.array([1e-6, 1.0, 30.0, 1e7, 1.0, 0.1])
TRUTH = simulate(chain_precision(P), N, kind="classical", mean=np.arange(P))
Y = TRUTH.data
CYCLE = TRUTH.adjacency | (np.abs(np.subtract.outer(np.arange(P), np.arange(P))) == P - 1)
FITS = {
    "classical tlasso": lambda y, **options: tlasso(y, penalty=0.2, **options),
    "alternative tlasso": lambda y, **options: tlasso(y, penalty=0.2, likelihood="alternative", **options),
    "maximum likelihood": fit_classical_t,
    "refit": lambda y, **options: refit_precision(y, CYCLE, **options),
}


def with_cells(y, index, value):
    changed = y.copy()
    changed[index] = value
    return changed


def lasso_on_correlations(scatter, penalty):
    units = np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))
    return graphical_lasso(scatter / units, penalty, tol=1e-10, enet_tol=1e-12, max_iter=1000)[1] / units


def test_graphical_lasso_matches_scikit_learn_with_fewer_rows_than_columns():
    correlation = np.corrcoef(simulate(chain_precision(20), 12, kind="gaussian").data.T)
    solve = jax.jit(lambda penalty: sparse_precision(solve_glasso(jnp.asarray(correlation), penalty)))
    for penalty in (0.1, 0.4):
        expected = lasso_on_correlations(correlation, penalty)
        np.testing.assert_allclose(solve(penalty), expected, atol=1e-5)
        np.testing.assert_array_equal(solve(penalty) == 0, expected == 0)


def test_gaussian_tlasso_is_the_graphical_lasso():
    estimate = tlasso(Y, penalty=0.2, likelihood="gaussian")
    np.testing.assert_allclose(estimate.precision, lasso_on_correlations(np.cov(Y.T, ddof=0), 0.2), atol=1e-5)
    assert (estimate.tau == 1).all(axis=None)


@pytest.mark.parametrize("likelihood", ["classical", "alternative"])
def test_tlasso_stops_at_its_fixed_point(likelihood):
    estimate = tlasso(Y, penalty=0.15, likelihood=likelihood, nu=4.0, tolerance=1e-9)
    theta, residuals = estimate.precision.to_numpy(), Y - estimate.mean.to_numpy()
    if likelihood == "classical":
        tau = np.outer((4 + P) / (4 + np.sum(residuals @ theta * residuals, axis=1)), np.ones(P))
        root = np.sqrt(tau)
    else:
        rate = (4 + np.diag(theta) * residuals**2) / 2
        tau, root = 2.5 / rate, special.poch(2.5, 0.5) / np.sqrt(rate)
    scatter = (root * residuals).T @ (root * residuals)
    np.fill_diagonal(scatter, np.sum(tau * residuals**2, axis=0))
    scatter /= np.sqrt(np.outer(tau.sum(axis=0), tau.sum(axis=0)))
    np.testing.assert_allclose(estimate.tau, tau)
    np.testing.assert_allclose(np.mean(tau * residuals, axis=0), 0, atol=1e-7)
    subgradient = (np.linalg.inv(theta) - scatter) / np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))
    expected = 0.15 * np.sign(theta) * (1 - np.eye(P))
    np.testing.assert_allclose(subgradient[theta != 0], expected[theta != 0], atol=1e-7)
    assert np.abs(subgradient[theta == 0]).max() < 0.15


def test_the_ends_of_the_penalty_path():
    unpenalised = fit_classical_t(Y, nu=3.0)
    np.testing.assert_allclose(tlasso(Y, penalty=0).precision, unpenalised.precision, atol=1e-4)
    assert not tlasso(Y, penalty=1).adjacency.any(axis=None)


@pytest.mark.slow
def test_tlasso_is_unbiased_by_cells_missing_at_random():
    theta = np.linalg.inv([[1.0, 0.9], [0.9, 1.0]])
    y = simulate(theta, 4000, kind="classical").data
    hidden = with_cells(y, (y[:, 0] > 0.5, 1), np.nan)
    estimate = tlasso(hidden, penalty=0)
    assert abs(estimate.mean[1]) < 0.05 < 0.3 < abs(np.nanmean(hidden[:, 1]))
    np.testing.assert_allclose(estimate.precision, theta, rtol=0.1)
    assert (estimate.tau.to_numpy()[np.isnan(hidden)] == 1).all()
    assert np.isfinite(estimate.scatter).all(axis=None)


@pytest.mark.parametrize("alternative", [False, True])
def test_a_few_steps_give_a_sparse_positive_definite_start(alternative):
    y = simulate(chain_precision(30), 8, kind="classical").data
    tables = np.stack(
        [
            y,
            with_cells(y, (0, 0), 1e12),
            with_cells(y, np.s_[:, 1:6], y[:, :1]),
            with_cells(y, np.s_[1:, 0], 0.0),
            with_cells(y, np.s_[:, 0], 1.0),
            with_cells(with_cells(y, np.s_[0], np.nan), np.s_[::2, 3], np.nan),
            y * np.logspace(-20, 20, 30),
        ]
    )

    @jax.jit
    def solve(nu, steps, inner):
        options = {"nu": nu, "penalty": 0.3, "max_steps": steps, "inner_steps": inner}
        return jax.vmap(lambda y: solve_tlasso(y, alternative=alternative, **options))(tables)

    for nu, steps, inner in [(3.0, 0, 5), (3.0, 1, 1), (3.0, 4, 5), (np.inf, 4, 5), (0.5, 40, 2)]:
        state = jax.tree.map(np.asarray, solve(nu, steps, inner))
        assert np.isfinite(np.linalg.cholesky(state.precision)).all()
        np.testing.assert_array_equal(state.precision, state.precision.mT)
        assert ((state.precision == 0).mean(axis=(1, 2)) > 0.4).all()
        assert np.isfinite(state.mean).all()
        assert (state.tau > 0).all()
        assert (state.steps <= steps).all()


def test_tlasso_lowers_for_cuda():
    solve = jax.jit(lambda y: solve_tlasso(y, nu=3.0, penalty=0.1, alternative=True).precision)
    assert jax.export.export(solve, platforms=["cuda"])(Y).out_avals[0].shape == (P, P)


def test_maximum_likelihood_is_stationary_in_every_parameter():
    estimate = fit_classical_t(Y)
    scale = np.linalg.inv(estimate.precision)
    np.testing.assert_allclose(estimate.scatter, scale, atol=1e-5)
    np.testing.assert_allclose(np.mean(estimate.tau * (Y - estimate.mean.to_numpy()), axis=0), 0, atol=1e-5)
    nearby = estimate.nu * np.array([0.999, 1, 1.001])
    assert np.argmax([stats.multivariate_t(estimate.mean, scale, nu).logpdf(Y).sum() for nu in nearby]) == 1
    assert 2.3 < estimate.nu < 4
    assert fit_classical_t(TRUTH.clean).nu > 30


def test_gaussian_refit_matches_the_closed_form_on_a_decomposable_graph():
    two_triangles = np.kron(np.eye(2), np.ones((3, 3)))
    two_triangles[1, 3] = two_triangles[3, 1] = 1
    truth = simulate(two_triangles + np.eye(P), N, kind="gaussian")
    scatter, expected = np.cov(truth.data.T, ddof=0), np.zeros((P, P))
    for sign, nodes in [(1, [0, 1, 2]), (1, [1, 3]), (1, [3, 4, 5]), (-1, [1]), (-1, [3])]:
        expected[np.ix_(nodes, nodes)] += sign * np.linalg.inv(scatter[np.ix_(nodes, nodes)])
    estimate = refit_precision(truth.data, truth.adjacency, likelihood="gaussian")
    np.testing.assert_allclose(estimate.precision, expected, rtol=1e-6)


def test_classical_refit_matches_the_weighted_scatter_on_a_cycle():
    estimate = refit_precision(Y, CYCLE)
    free = CYCLE | np.eye(P, dtype=bool)
    np.testing.assert_array_equal(estimate.adjacency, CYCLE)
    np.testing.assert_allclose(
        np.linalg.inv(estimate.precision)[free], estimate.scatter.values[free], atol=1e-5
    )


def test_refit_matches_a_graph_by_its_labels():
    data = pd.DataFrame(Y, columns=NAMES)
    graph = pd.DataFrame(TRUTH.adjacency, NAMES, NAMES)
    estimate = refit_precision(data, graph.loc[list("cafbed"), list("fedabc")])
    pd.testing.assert_frame_equal(estimate.adjacency, graph)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
class TestEveryEstimator:
    def test_keeps_labels_and_units_in_32_bit_mode(self, fit):
        data = pd.DataFrame((Y + 100) * UNITS, index=[f"row {i}" for i in range(N)], columns=NAMES)
        plain = fit(Y)
        with jax.enable_x64(False):
            scaled = fit(data)
        assert scaled.converged
        assert list(scaled.precision) == list(scaled.mean.index) == list(scaled.scatter) == NAMES
        assert scaled.tau.index.equals(data.index)
        np.testing.assert_allclose(scaled.precision * np.outer(UNITS, UNITS), plain.precision, atol=1e-5)
        np.testing.assert_allclose(scaled.mean / UNITS - 100, plain.mean, atol=1e-5)
        np.testing.assert_allclose(scaled.reweighted, np.sqrt(scaled.tau) * (data - scaled.mean))
        assert scaled.partial_correlations.loc["a", "b"] > 0.05
        assert (np.diag(scaled.partial_correlations) == 1).all()

    def test_shrugs_off_a_gross_outlier(self, fit):
        estimate = fit(with_cells(Y, (0, 0), 1e12))
        assert estimate.converged
        assert estimate.tau.iloc[0, 0] < 1e-20
        np.testing.assert_allclose(estimate.partial_correlations, fit(Y).partial_correlations, atol=0.05)

    def test_warns_when_stopped_early(self, fit):
        with pytest.warns(ConvergenceWarning, match="max_steps"):
            assert not fit(Y, max_steps=1).converged

    @pytest.mark.parametrize("option", [{"nu": 0}, {"nu": np.inf}, {"max_steps": 0}, {"tolerance": "low"}])
    def test_names_a_bad_option(self, fit, option):
        with pytest.raises(InputError, match=next(iter(option))):
            fit(Y, **option)


def test_a_likelihood_without_a_maximum_is_not_called_converged():
    with pytest.warns(ConvergenceWarning, match="share a value"):
        tlasso(with_cells(Y, np.s_[20:, 0], 0.0), penalty=0.2, likelihood="alternative")
    with pytest.warns(ConvergenceWarning, match="collinear"):
        refit_precision(with_cells(Y, np.s_[:, 1], Y[:, 0] + Y[:, 2]), np.ones((P, P)), likelihood="gaussian")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tlasso(Y, penalty=-0.1), "penalty"),
        (lambda: tlasso(Y, penalty=0.1, likelihood="dirichlet"), "likelihood=.*not known"),
        (lambda: tlasso(Y[:P], penalty=0), "more rows than columns"),
        (lambda: fit_classical_t(Y[:P]), "more rows than columns"),
        (lambda: fit_classical_t(with_cells(Y, (0, 0), np.nan)), "complete rows"),
        (
            lambda: fit_classical_t(with_cells(Y, np.s_[:, 1], Y[:, 0] + Y[:, 2] + 1), as_is=True),
            "linear function",
        ),
        (lambda: refit_precision(Y, np.eye(3)), "3 nodes"),
        (lambda: refit_precision(Y, pd.DataFrame(CYCLE, NAMES, NAMES)), "by position"),
    ],
)
def test_unusable_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("likelihood", ["classical", "gaussian"])
def test_ebic_chooses_the_penalty_that_gives_the_true_graph(likelihood):
    truth = simulate(chain_precision(5), 1000, kind=likelihood)
    estimate = tlasso(truth.data, penalty="ebic", likelihood=likelihood)
    np.testing.assert_array_equal(estimate.adjacency, truth.adjacency)
    again = tlasso(truth.data, penalty=estimate.penalty, likelihood=likelihood)
    np.testing.assert_array_equal(again.precision, estimate.precision)


def test_ebic_finds_no_edge_in_noise():
    noise = np.random.default_rng(0).normal(size=(1000, 5))
    assert not tlasso(noise, penalty="ebic").adjacency.any().any()
