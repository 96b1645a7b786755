"""The precision operators against plain matrix products, with one matrix and with one for each group."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dirichlet_t.graphs.precision import DensePrecision, ListedPrecision, SparsePrecision
from dirichlet_t.graphs.sparse import list_edges

P, N = 70, 4
OF_ROW = np.array([2, 0, 1, 2], np.int32)


@pytest.mark.parametrize("kind", [DensePrecision, ListedPrecision, SparsePrecision])
@pytest.mark.parametrize(("density", "of_row"), [(0.0, None), (1.0, None), (0.1, OF_ROW)])
def test_an_operator_matches_the_matrix(kind, density, of_row):
    rng = np.random.default_rng(0)
    shape = (P, P) if of_row is None else (3, P, P)
    upper = np.triu(rng.normal(size=shape) * (rng.random(shape) < density), 1)
    matrix = upper + upper.mT + np.eye(P) * rng.uniform(30, 60, shape)
    adjacency = (upper + upper.mT != 0).reshape(-1, P, P).any(0)
    x = rng.normal(size=(P, N))
    labels = rng.integers(2, size=(P, N), dtype=np.int32)

    @jax.jit
    def answers(matrix, x, labels):
        edges = [] if kind is DensePrecision else [list_edges(adjacency)]
        precision = kind(matrix, of_row, *edges)
        return {
            "edges": precision.num_edges,
            "times": precision.times(x),
            "last": precision.pull_on(jnp.int32(P - 1), lambda nodes: x[nodes], N)
            + precision.diagonal_at(jnp.int32(P - 1)) * x[-1],
            "forms": precision.quadratic_forms(x),
            "overlaps": precision.overlaps(x),
            "clusters": precision.between_clusters(x, labels, 2),
            "variances": precision.variances * jnp.ones(N),
        }

    each = np.broadcast_to(matrix, (N, P, P)) if of_row is None else matrix[of_row]
    parts = np.stack([x * (labels == label) for label in (0, 1)])
    expected = {
        "edges": adjacency.sum() / 2,
        "times": np.einsum("ijk,ki->ji", each, x),
        "last": np.einsum("ik,ki->i", each[:, -1], x),
        "forms": np.einsum("ji,ijk,ki->i", x, each, x),
        "overlaps": np.einsum("ji,ijk,ki->jk", x, each, x),
        "clusters": np.einsum("cji,ijk,dki->cdi", parts, each, parts),
        "variances": np.einsum("ijj->ji", np.linalg.inv(each)),
    }
    for name, found in answers(matrix, x, labels).items():
        np.testing.assert_allclose(found, expected[name], atol=1e-10, err_msg=name)
