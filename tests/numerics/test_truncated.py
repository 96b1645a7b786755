import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from dirichlet_t.numerics.truncated import log_mass, truncated_normal

COUNT = 50_000
INTERVALS = [
    *[(-np.inf, np.inf), (-1.0, 0.5), (0.3, np.inf), (2.0, 2.001), (7.0, 9.0), (-40.0, 3.0)],
    *[(30.0, np.inf), (30.0, 30.02), (34.9, 60.0), (35.1, np.inf), (38.0, 38.01), (1e3, np.inf)],
]
draw = jax.jit(truncated_normal)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("interval", INTERVALS)
def test_draws_and_masses_match_scipy(interval, sign):
    lower, upper = sorted(sign * np.array(interval))
    drawn = np.asarray(draw(jnp.uint64(3), jnp.full(COUNT, lower), jnp.full(COUNT, upper)))
    assert lower < drawn.min() <= drawn.max() < upper
    assert stats.kstest(drawn, stats.truncnorm(lower, upper).cdf).pvalue > 1e-4
    expected = stats.norm.logpdf(drawn[0]) - stats.truncnorm(lower, upper).logpdf(drawn[0])
    assert log_mass(jnp.array(lower), jnp.array(upper)) == pytest.approx(expected, abs=1e-5)


def test_an_interval_without_width_gives_its_point():
    points = jnp.linspace(-50, 50, COUNT)
    np.testing.assert_array_equal(draw(jnp.uint64(0), points, points), points)
