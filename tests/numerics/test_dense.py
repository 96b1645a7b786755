import jax
import numpy as np
import pytest

from dirichlet_t.numerics import dense


@pytest.mark.parametrize("size", [3, dense.LARGE, dense.HALVED_FROM + 1])
def test_inverses_agree_with_numpy_and_are_nan_where_there_is_none(size):
    table = np.random.default_rng(size).normal(size=(size, size + 5))
    matrix, invert = table @ table.T, jax.jit(dense.invert)
    inverse, log_det = invert(matrix)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-10)
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert np.isnan(invert(-matrix)[1])


@pytest.mark.parametrize("size", [1, 4])
def test_small_systems_agree_with_numpy(size):
    table = np.random.default_rng(size).normal(size=(size, size + 5))
    matrix = table @ table.T
    np.testing.assert_allclose(jax.jit(dense.solve_small)(matrix, table), np.linalg.solve(matrix, table))
