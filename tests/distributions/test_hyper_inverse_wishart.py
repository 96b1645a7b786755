import jax
import networkx as nx
import numpy as np
import numpyro
import pytest
from numpyro.diagnostics import effective_sample_size
from numpyro.distributions import biject_to
from numpyro.infer import MCMC, NUTS
from scipy import stats

from dirichlet_t.distributions import HyperInverseWishart
from dirichlet_t.errors import InputError

CLIQUES, SEPARATORS = [[0, 3, 4], [1, 3, 4], [1, 2], [5]], [[3, 4], [1]]
GRAPH = np.zeros((6, 6), dtype=bool)
for clique in CLIQUES:
    GRAPH[np.ix_(clique, clique)] = True
PHI = np.cov(np.random.default_rng(0).normal(size=(6, 12)))


@pytest.fixture(scope="module")
def draws():
    return np.asarray(
        jax.jit(lambda key: HyperInverseWishart(GRAPH, 14.0, PHI).sample(key, (20_000,)))(jax.random.key(0))
    )


def test_density_is_the_ratio_of_inverse_wisharts(draws):
    def block(nodes):
        index = np.ix_(nodes, nodes)
        return stats.invwishart(1.5 + len(nodes) - 1, PHI[index]).logpdf(draws[0][index])

    log_prob = jax.jit(lambda value: HyperInverseWishart(GRAPH, 1.5, PHI).log_prob(value))
    np.testing.assert_allclose(log_prob(draws[0]), sum(map(block, CLIQUES)) - sum(map(block, SEPARATORS)))
    assert log_prob(PHI) == log_prob(-draws[0]) == -np.inf


def test_draws_are_markov_with_inverse_wishart_cliques(draws):
    assert np.abs(np.linalg.inv(draws)[:, ~GRAPH]).max() < 1e-8
    index = np.ix_(CLIQUES[1], CLIQUES[1])
    traces = np.einsum("jk,nkj->n", PHI[index], np.linalg.inv(draws[:, *index]))
    assert stats.kstest(traces, stats.chi2(3 * 16).cdf).pvalue > 1e-3


def test_moments_hold_on_and_off_the_graph(draws):
    d = HyperInverseWishart(GRAPH, np.array([14.0, 3.0, 1.0]), PHI)
    mean, variance = map(np.asarray, jax.jit(lambda d: (d.mean, d.variance))(d))
    for terms, expected in (draws, mean[0]), ((draws - mean[0]) ** 2, variance[0]):
        assert (np.abs(terms.mean(axis=0) - expected) <= 4 * terms.std(axis=0) / np.sqrt(len(terms))).all()
    index = np.ix_(CLIQUES[1], CLIQUES[1])
    np.testing.assert_allclose(variance[0][index], stats.invwishart(16, PHI[index]).var())
    assert variance[1, 0, 0] == mean[2, 0, 0] == np.inf
    assert np.isnan(mean[2, 0, 3])
    assert mean[2, 0, 5] == variance[2, 0, 5] == 0


def test_the_unconstraining_transform_has_the_right_jacobian():
    transform = biject_to(HyperInverseWishart(GRAPH, 3.0, PHI).support)
    x = np.random.default_rng(1).normal(size=transform.inverse_shape((6, 6)))

    @jax.jit
    def run(transform):
        jacobian = jax.jacfwd(lambda x: transform(x)[np.tril(GRAPH)])(x)
        return transform.inv(transform(x) + 0), jacobian, transform.log_abs_det_jacobian(x, transform(x))

    back, jacobian, log_det = run(transform)
    np.testing.assert_allclose(back, x)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(jacobian)[1])


@pytest.mark.slow
def test_nuts_finds_the_conjugate_posterior():
    y = np.random.default_rng(2).normal(size=(20, 6))

    def model():
        sigma = numpyro.sample("sigma", HyperInverseWishart(GRAPH, 1.0, PHI))
        numpyro.sample("y", numpyro.distributions.MultivariateNormal(0.0, sigma), obs=y)

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    sigma = np.asarray(mcmc.get_samples()["sigma"])[:, GRAPH]
    error = sigma.std(axis=0) / np.sqrt(effective_sample_size(sigma[None]))
    assert (np.abs(sigma.mean(axis=0) - (PHI + y.T @ y)[GRAPH] / 19) < 4 * error).all()


def test_unusable_graphs_are_explained():
    with pytest.raises(InputError, match="not decomposable"):
        HyperInverseWishart(nx.to_numpy_array(nx.cycle_graph(6)), 3.0, PHI)
    with pytest.raises(InputError, match="cannot be traced"):
        jax.jit(HyperInverseWishart)(GRAPH, 3.0, PHI)
    with pytest.raises(InputError, match="6 x 6"):
        HyperInverseWishart(GRAPH, 3.0, np.eye(3))
