"""The conditional of Theta on general graphs, and the position that its moves pass along."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular


class Target(NamedTuple):
    """|Theta|^(n / 2) exp(-tr(P Theta) / 2), times odds and a Cauchy density for each edge."""

    rate: Array  # P = c I + X'X
    num_rows: Array
    odds: Array  # d / (1 - d); zero on the diagonal
    slab_scale: Array


class Position(NamedTuple):
    precision: Array
    covariance: Array
    log_det: Array


def log_slab(entry: Array, slab_scale: Array) -> Array:
    """The Cauchy density of an edge's entry."""
    return jnp.log(slab_scale / (jnp.pi * (slab_scale**2 + entry**2)))


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and the log determinant of a positive definite matrix; NaN for any other."""
    factor = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    root = solve_triangular(factor, jnp.eye(len(matrix)), lower=True)
    return root.T @ root, 2 * jnp.log(jnp.diag(factor)).sum()
