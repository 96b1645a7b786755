import numpy as np
import pytest
from scipy import stats

from dirichlet_t.errors import InputError
from dirichlet_t.simulation import chain_precision, clique_precision, simulate

KINDS = ["gaussian", "classical", "alternative", "dirichlet", "contaminated"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "p"), [(1, 2), (5, 3), (40, 25)])
def test_data_is_the_latent_normal_over_root_tau(kind, n, p):
    mean = np.arange(p)
    truth = simulate(chain_precision(p), n, kind=kind, mean=mean, seed=3)
    assert truth.data.shape == truth.tau.shape == (n, p)
    np.testing.assert_allclose(truth.data, mean + truth.clean / np.sqrt(truth.tau))
    assert truth.adjacency.sum() == 2 * (p - 1)
    again = simulate(chain_precision(p), n, kind=kind, mean=mean, seed=np.random.default_rng(3))
    np.testing.assert_array_equal(again.data, truth.data)


def test_latent_rows_have_the_given_precision():
    theta = chain_precision(4)
    clean = simulate(theta, 5000, kind="gaussian").clean
    assert stats.kstest(np.sum(clean @ theta * clean, axis=1), stats.chi2(4).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("kind", "tied"), [("classical", 1.0), ("alternative", 0.0), ("dirichlet", 0.25)])
def test_divisors_are_gamma_and_tied_at_the_right_rate(kind, tied):
    n = 5000
    tau = simulate(chain_precision(6), n, kind=kind, nu=5.0, alpha=3.0).tau
    assert stats.kstest(tau[:, 4], stats.gamma(2.5, scale=0.4).cdf).pvalue > 1e-3
    assert abs(np.mean(tau[:, 2] == tau[:, 5]) - tied) <= 4 * np.sqrt(tied * (1 - tied) / n)


@pytest.mark.parametrize(
    ("n", "p", "least"), [(100, 100, 0.085), (50, 25, 0.04), (12, 6, 0.04), (900, 8, 0.05)]
)
def test_about_a_tenth_of_cells_or_fewer_are_contaminated(n, p, least):
    theta = chain_precision(p)
    share = np.mean([simulate(theta, n, kind="contaminated", seed=seed).tau < 1 for seed in range(50)])
    assert least < share < 0.105


def test_power_sets_the_strength_of_contamination():
    strong, weak = (simulate(chain_precision(20), 50, kind="contaminated", power=k).tau for k in (1.0, 0.5))
    np.testing.assert_allclose(strong, weak**2)
    assert 0.01 <= weak.min() <= weak[weak < 1].max() <= 0.2


@pytest.mark.parametrize("p", [2, 7, 100])
def test_random_cliques_are_well_conditioned(p):
    theta = clique_precision(p, seed=1)
    assert np.linalg.eigvalsh(theta)[0] > 0.6 - 1e-9
    assert theta[~np.eye(p, dtype=bool)].min() == -1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "blocks"}, "kind=.*not known"),
        ({"n": 0}, "n must be"),
        ({"nu": -1.0}, "nu must be"),
        ({"mean": [1.0, 2.0]}, "mean must be"),
        ({"precision": -np.eye(3)}, "positive definite"),
        ({"precision": np.tri(3)}, "symmetric"),
        ({"precision": np.ones(3)}, "square"),
    ],
)
def test_bad_options_are_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"precision": np.eye(3), "n": 5, "kind": "classical", **change})
