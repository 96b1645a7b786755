"""Dense linear algebra, arranged so that a CPU is quick on large matrices too."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.shapes import Scalar

LARGE = 64  # rows
HALVED_FROM = 384


def product(left: Float[Array, "a b"], right: Float[Array, "b c"]) -> Float[Array, "a c"]:
    """XLA's quickest routine takes a left factor only if that is stored by rows."""
    return (materialize(left) if len(left) >= LARGE else left) @ right


def invert(matrix: Float[Array, "k k"]) -> tuple[Float[Array, "k k"], Scalar]:
    """The inverse and the log determinant of a positive definite matrix; NaN for any other."""
    factor = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    log_det = 2 * jnp.log(jnp.diag(factor)).sum()
    if len(matrix) >= HALVED_FROM:
        return _invert_by_halves(factor), log_det
    whitener = _inverse_transpose(factor)
    return product(whitener, whitener.T), log_det


def solve_small(matrix: Float[Array, "k k"], right: Float[Array, "k m"]) -> Float[Array, "k m"]:
    """inv(matrix) right for a positive definite matrix of a few rows, by Gauss and Jordan's elimination.

    It calls no library, so a loop that holds it can still become one kernel.
    """
    size = len(matrix)
    table = jnp.hstack([matrix, right])
    for place in range(size):
        row = table[place] / table[place, place]
        is_pivot = (jnp.arange(size) == place)[:, None]
        table = materialize(jnp.where(is_pivot, row, table - table[:, place, None] * row))
    return table[:, size:]


def _invert_by_halves(factor: Float[Array, "k k"]) -> Float[Array, "k k"]:
    """inv(L L') = U U', without the work on the zeros of U = inv(L)' = [[A, B], [0, C]].  B = -A L_21' C."""
    half = len(factor) // 2
    a = _inverse_transpose(factor[:half, :half])
    c = _inverse_transpose(factor[half:, half:])
    b = -product(product(a, factor[half:, :half].T), c)
    across = product(b, c.T)
    return jnp.block([[product(a, a.T) + product(b, b.T), across], [across.T, product(c, c.T)]])


def _inverse_transpose(factor: Float[Array, "k k"]) -> Float[Array, "k k"]:
    return solve_triangular(factor, jnp.eye(len(factor)), lower=True).T
