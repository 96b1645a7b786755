"""What the library's NumPyro distributions share."""

import copy
from collections.abc import Sequence
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from dirichlet_t.errors import InputError


class BatchedDistribution(Distribution):
    """A distribution whose batch shape follows its parameters, so it stays right across ``jax.vmap``.

    Its first parameter is its degrees of freedom.
    """

    def __init__(
        self, event_shape: tuple[int, ...], *, validate_args: bool | None, **parameters: ArrayLike
    ) -> None:
        for name, value in parameters.items():
            if not isinstance(value, jax.core.Tracer) and not np.isfinite(value).all():
                raise InputError(f"{type(self).__name__} needs a finite {name}.")
            setattr(self, name, jnp.asarray(value, dtype=float))
        self._give_rank(len(self.batch_shape))
        super().__init__(self.batch_shape, event_shape, validate_args=validate_args)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        shapes = [(jnp.shape(getattr(self, name)), rule) for name, rule in self.arg_constraints.items()]
        return jnp.broadcast_shapes(*(shape[: len(shape) - rule.event_dim] for shape, rule in shapes))

    def expand(self, batch_shape: Sequence[int]) -> Self:
        """The same distribution with a larger batch, which its degrees of freedom carry.

        NumPyro's own wrapper will not do. In `scan`, it tells the axis of time from the axes of plates by
        a batch shape that does not follow the parameters.
        """
        shape = super().expand(batch_shape).batch_shape
        expanded = copy.copy(self)
        freedom = next(iter(self.arg_constraints))
        expanded._give_rank(len(shape))
        setattr(expanded, freedom, jnp.broadcast_to(getattr(expanded, freedom), shape))
        expanded._batch_shape = shape
        return expanded

    def _give_rank(self, batch_rank: int) -> None:
        """Equal ranks keep the parameters aligned when vmap or scan adds an axis to all of them."""
        for name, rule in self.arg_constraints.items():
            value = getattr(self, name)
            setattr(
                self, name, value.reshape((1,) * (batch_rank + rule.event_dim - value.ndim) + value.shape)
            )


def square_matrix(name: str, matrix: ArrayLike) -> jax.Array:
    """``matrix`` as floats, once its last two axes are known to be equal."""
    matrix = jnp.asarray(matrix, dtype=float)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(f"{name} must have shape (..., p, p); got {matrix.shape}.")
    return matrix


def check_positive_definite(name: str, matrix: jax.Array) -> None:
    """Refuse a concrete (..., p, p) matrix that is indefinite, or asymmetric by more than rounding."""
    if isinstance(matrix, jax.core.Tracer):
        return
    values = np.asarray(matrix)
    diagonal = np.diagonal(values, axis1=-2, axis2=-1)
    if np.isfinite(values).all() and (diagonal > 0).all():
        scale = np.sqrt(diagonal)
        unit = values / scale[..., :, None] / scale[..., None, :]
        if np.allclose(unit, unit.mT, atol=1e-3) and (np.linalg.eigvalsh(unit) > 0).all():
            return
    raise InputError(f"{name} must be symmetric and positive definite.")
