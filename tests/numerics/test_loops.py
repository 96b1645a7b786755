"""The stand-ins for `log`, `argmax` and a plain call that the inner loops use."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import place_of_largest
from dirichlet_t.numerics.series import quick_cos, quick_log, quick_rsqrt


def test_quick_log_has_double_precision_over_the_whole_range():
    values = np.r_[
        np.geomspace(1e-307, 1e308, 20_001), np.linspace(0.5, 2, 20_001), 1 - 2.0**-53, 1 + 2.0**-52
    ]
    np.testing.assert_allclose(quick_log(values), np.log(values), rtol=1e-15)


def test_quick_cos_has_double_precision_up_to_pi():
    angles = np.linspace(0, np.pi, 1001)
    np.testing.assert_allclose(quick_cos(angles), np.cos(angles), atol=1e-15, rtol=0)


def test_quick_rsqrt_has_double_precision_and_stays_clear_of_the_slow_operation():
    values = np.r_[np.geomspace(1e-300, 1e300, 1001), np.inf]
    np.testing.assert_allclose(quick_rsqrt(jnp.asarray(values)), values**-0.5, rtol=1e-15)
    assert " rsqrt(" not in jax.jit(quick_rsqrt).lower(values).compile().as_text()


def test_quick_log_lets_no_broken_value_pass_as_a_number():
    assert not np.isfinite(quick_log(jnp.array([0.0, -1.0, jnp.inf, jnp.nan]))).any()


@pytest.mark.parametrize("shape", [(1,), (100,), (1500, 7)])
def test_place_of_largest_is_argmax(shape):
    values = np.random.default_rng(0).standard_cauchy(shape) ** 9
    values[0] = np.abs(values[0])
    np.testing.assert_array_equal(place_of_largest(jnp.array(values)), values.argmax(0))


def test_apart_only_calls_its_function():
    values = jnp.arange(6.0).reshape(2, 3)
    found = jax.jit(jax.vmap(lambda row: apart(lambda power: {"sum": (row**power).sum()}, 2)))(values)
    np.testing.assert_array_equal(found["sum"], [5, 50])


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
def test_apart_holds_code_apart_only_where_it_is_compiled_for_a_cpu(platform):
    exported = jax.export.export(jax.jit(lambda x: apart(jnp.sin, x)), platforms=[platform])(jnp.ones(3))
    assert ("optimization_barrier" in exported.mlir_module()) == (platform == "cpu")
