"""The graphical lasso on a correlation matrix R, by the alternating direction method of multipliers.

It minimises  -log det Theta + tr(R Theta) + penalty * sum_{j != k} |theta_jk|.  The method keeps two
copies of Theta, one positive definite and one sparse, and drives them together.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

_RELAXATION = 1.6


class GlassoState(NamedTuple):
    """An iterate, which can also start the solver on a nearby problem.

    Attributes:
        sparse: (p, p) the sparse copy of Theta. Read the answer with `sparse_precision`.
        dual: (p, p) the multiplier; at the solution it is inverse(Theta) - R.
        coupling: How hard the two copies are pulled together, the method's rho.
        stride: The last change in log(coupling), with its sign.
        smallest: The smallest eigenvalue of the positive definite copy.
        error: The largest relative residual of the last step.
        steps: Steps taken by the last call.
    """

    sparse: Array
    dual: Array
    coupling: Array
    stride: Array
    smallest: Array
    error: Array
    steps: Array


def start_glasso(correlation: Array, penalty: ArrayLike) -> GlassoState:
    """The empty graph, with the multiplier that solves the problem if all correlations are small."""
    identity = jnp.eye(len(correlation), dtype=correlation.dtype)
    one = jnp.ones((), correlation.dtype)
    dual = jnp.clip(identity - correlation, jnp.negative(penalty), penalty).astype(one.dtype)
    return GlassoState(identity, dual, 0.5 * one, -0.4 * one, one, jnp.inf * one, jnp.zeros((), int))


def solve_glasso(
    correlation: Array,
    penalty: ArrayLike,
    *,
    start: GlassoState | None = None,
    max_steps: ArrayLike = 1000,
    tolerance: ArrayLike = 1e-8,
) -> GlassoState:
    """Step until ``error <= tolerance``, or ``max_steps`` times. A step costs one eigendecomposition.

    >>> state = solve_glasso(jnp.array([[1.0, 0.6], [0.6, 1.0]]), 0.1, tolerance=1e-5)
    >>> round(float(jnp.linalg.inv(sparse_precision(state))[0, 1]), 3)
    0.5
    """
    state = start_glasso(correlation, penalty) if start is None else start
    return jax.lax.while_loop(
        lambda state: (state.steps < max_steps) & (state.error > tolerance),
        lambda state: _step(state, correlation, penalty),
        state._replace(error=jnp.full_like(state.error, jnp.inf), steps=jnp.zeros_like(state.steps)),
    )


def sparse_precision(state: GlassoState) -> Array:
    """(p, p) Theta with exact zeros, positive definite however early the solver stopped.

    Before convergence the sparse copy may be indefinite. Its diagonal is then raised until its smallest
    eigenvalue is half that of the other copy. Once the copies agree, nothing is added.
    """
    shortfall = state.smallest / 2 - jnp.linalg.eigvalsh(state.sparse)[0]
    return state.sparse + jnp.maximum(shortfall, 0) * jnp.eye(len(state.sparse), dtype=shortfall.dtype)


def _step(state: GlassoState, correlation: Array, penalty: ArrayLike) -> GlassoState:
    coupling = state.coupling
    dense, smallest = _solve_smooth_part(coupling * state.sparse - state.dual - correlation, coupling)

    # Soft thresholding: the multiplier takes what it can of each entry, and the sparse copy the rest.
    target = coupling * (_RELAXATION * dense + (1 - _RELAXATION) * state.sparse) + state.dual
    limit = (penalty * (1 - jnp.eye(len(dense)))).astype(dense.dtype)
    dual = jnp.clip(target, -limit, limit)
    sparse = jnp.where(jnp.abs(target) > limit, (target - dual) / coupling, 0)

    size = jnp.abs(dense).max()
    gap = jnp.abs(dense - sparse).max() / size
    move = jnp.abs(sparse - state.sparse).max()
    error = jnp.maximum(gap, move * jnp.maximum(coupling, 1 / size))
    coupling, stride = _rebalance(state, gap, coupling * move)
    return GlassoState(sparse, dual, coupling, stride, smallest, error, state.steps + 1)


def _solve_smooth_part(right_side: Array, coupling: Array) -> tuple[Array, Array]:
    """The positive definite root of  rho Theta - inverse(Theta) = right_side,  and its least eigenvalue."""
    values, vectors = jnp.linalg.eigh(right_side)
    total = jnp.abs(values) + jnp.sqrt(values**2 + 4 * coupling)
    roots = jnp.where(values > 0, total / (2 * coupling), 2 / total)
    dense = (vectors * roots) @ vectors.T
    return (dense + dense.T) / 2, roots[0]


def _rebalance(state: GlassoState, primal_residual: Array, dual_residual: Array) -> tuple[Array, Array]:
    """A new coupling and stride that keep the two residuals alike. They set the speed, not the solution.

    The stride shrinks at each reversal, because a coupling that keeps swinging prevents convergence.
    """
    unbalanced = (primal_residual > 3 * dual_residual) | (dual_residual > 3 * primal_residual)
    reverses = unbalanced & ((primal_residual > dual_residual) != (state.stride > 0))
    stride = jnp.where(reverses, -0.7 * state.stride, state.stride)
    coupling = state.coupling * jnp.exp(jnp.where(unbalanced, stride, 0))
    return jnp.clip(coupling, jnp.finfo(coupling.dtype).eps ** 0.5, 1e3), stride
