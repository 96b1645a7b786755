"""Both precision operators against plain matrix products."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dirichlet_t.graphs.precision import Precision, SparsePrecision
from dirichlet_t.graphs.sparse import list_edges

P, N = 70, 3


@pytest.mark.parametrize("kind", [Precision, SparsePrecision])
@pytest.mark.parametrize("density", [0.0, 0.1, 1.0])
def test_an_operator_matches_the_matrix(kind, density):
    rng = np.random.default_rng(0)
    upper = np.triu(rng.normal(size=(P, P)) * (rng.random((P, P)) < density), 1)
    off_diagonal = upper + upper.T
    matrix = off_diagonal + np.diag(rng.uniform(1, 2, P))
    x = jnp.asarray(rng.normal(size=(P, N)))
    precision = kind(jnp.asarray(matrix), jax.jit(list_edges)(off_diagonal != 0))
    pull_on_last = precision.pull_on(jnp.int32(P - 1), lambda nodes: x[nodes], N)

    assert precision.num_edges == np.count_nonzero(upper)
    np.testing.assert_allclose(precision.pull(x), off_diagonal @ x, atol=1e-12)
    np.testing.assert_allclose(pull_on_last, off_diagonal[-1] @ x, atol=1e-12)
    np.testing.assert_allclose(precision.times(x), matrix @ x, atol=1e-12)
    np.testing.assert_allclose(precision.quadratic_forms(x), np.diag(x.T @ matrix @ x))
    np.testing.assert_allclose(precision.overlaps(x), matrix * (x @ x.T))
