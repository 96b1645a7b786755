import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from dirichlet_t.likelihoods.outliers import outlier_threshold
from dirichlet_t.numerics import random

SHAPE = (100_000,)


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (random.uniform, stats.uniform()),
        (random.exponential, stats.expon()),
        (random.normal, stats.norm()),
        (lambda seed, shape: jax.vmap(random.normal)(random.fold_in(seed, jnp.arange(*shape))), stats.norm()),
        (random.student2, stats.t(2)),
        (lambda seed, shape: random.gamma(seed, jnp.full(shape, 1.0)), stats.gamma(1.0)),
        (lambda seed, shape: random.gamma(seed, jnp.full(shape, 3000.5)), stats.gamma(3000.5)),
        (lambda seed, shape: random.any_gamma(seed, jnp.full(shape, 0.1)), stats.gamma(0.1)),
    ],
)
def test_variates_have_their_distribution(draw, expected):
    assert stats.kstest(np.asarray(draw(jnp.uint64(1), SHAPE)), expected.cdf).pvalue > 1e-3


def test_the_generator_is_splitmix64():
    assert int(random.fold_in(jnp.uint64(0), 0)) == 0xE220A8397B1DCDAF


def test_split_streams_are_uncorrelated():
    streams = np.array([random.uniform(seed, SHAPE) for seed in random.split(jnp.uint64(0), 6)])
    correlations = np.corrcoef(np.concatenate([streams[:, 1:], streams[:, :-1]]))
    assert np.abs(correlations - np.eye(12)).max() < 4.5 / np.sqrt(SHAPE[0])


def test_every_path_of_splits_gives_a_stream_of_its_own():
    level, seeds = [random.fold_in(jnp.uint64(0), jnp.arange(20_000))], []
    for _ in range(3):
        level = [child for seed in level for child in random.split(seed, 3)]
        seeds += level
    correlations = np.corrcoef([random.uniform_at(seed, index) for seed in seeds for index in (0, 1)])
    assert np.abs(correlations - np.eye(len(correlations))).max() < 4.5 / np.sqrt(20_000)


def test_outlier_threshold_is_the_prior_quantile():
    nu = np.array([0.3, 1.0, 3.0, 4.5, 57.0, 1e4, 1e10])
    np.testing.assert_allclose(outlier_threshold(nu), stats.gamma(nu / 2, scale=2 / nu).ppf(0.05), rtol=2e-4)
