import jax
import numpyro.distributions as dist
import pytest

from dirichlet_t.core.packed_prior import PackedPrior


def test_leaves_are_in_the_order_of_their_names():
    assert jax.tree.leaves(PackedPrior.of(dist.Gamma(concentration=2.0, rate=3.0))) == [2.0, 3.0]


@pytest.mark.parametrize(
    "prior",
    [
        dist.Gamma(2.0, 3.0),
        dist.Beta(2.0, 5.0),
        dist.LogNormal(1.0, 2.0),
        dist.TruncatedNormal(1.0, 2.0, low=0.1),
    ],
)
def test_a_prior_passes_through_jit_unchanged(prior):
    log_prob = jax.jit(lambda packed: packed.unpack().log_prob(0.3))(PackedPrior.of(prior))
    assert float(log_prob) == pytest.approx(float(prior.log_prob(0.3)))
