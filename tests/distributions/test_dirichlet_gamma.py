import jax
import numpy as np
import pytest
from numpyro.distributions import biject_to
from scipy import stats

from dirichlet_t.distributions import DirichletGamma
from dirichlet_t.distributions.densities import partition_log_prob


def test_partitions_are_drawn_with_their_probabilities():
    alpha = np.array([1e-12, 1.5, 1e12])
    tau = np.asarray(
        jax.jit(lambda key: DirichletGamma(3.0, alpha, 5).sample(key, (8000,)))(jax.random.key(0))
    )
    labels = np.argmax(tau[..., :, None] == tau[..., None, :], axis=-1)
    assert (labels[:, 0] == 0).all()
    assert (labels[:, 2] == np.arange(5)).all()

    partitions, counts = np.unique(labels[:, 1], axis=0, return_counts=True)
    probabilities = np.exp(jax.jit(partition_log_prob)(partitions, 1.5))
    assert len(partitions) == 52
    np.testing.assert_allclose(probabilities.sum(), 1)
    assert stats.chisquare(counts, 8000 * probabilities).pvalue > 1e-3


@pytest.mark.parametrize("nu", [3.0, 80.0])
def test_density_counts_each_distinct_value_once(nu):
    log_prob = jax.jit(lambda nu: DirichletGamma(nu, 2.0, 4).log_prob(np.array([0.7, 1.2, 0.7, 0.7])))(nu)
    partition = 2 / 3 * 1 / 4 * 2 / 5
    np.testing.assert_allclose(
        log_prob, np.log(partition) + stats.gamma(nu / 2, 0, 2 / nu).logpdf([0.7, 1.2]).sum()
    )


def test_gradient_samplers_are_refused():
    with pytest.raises(NotImplementedError, match="never propose a tie"):
        biject_to(DirichletGamma(3.0, 1.0, 4).support)
