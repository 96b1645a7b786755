"""What the library's NumPyro distributions share."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from dirichlet_t.errors import InputError


class BatchedDistribution(Distribution):
    """A distribution whose batch shape follows its parameters, so it stays right across ``jax.vmap``."""

    def __init__(
        self, event_shape: tuple[int, ...], *, validate_args: bool | None, **parameters: ArrayLike
    ) -> None:
        for name, value in parameters.items():
            if not isinstance(value, jax.core.Tracer) and not np.isfinite(value).all():
                raise InputError(f"{type(self).__name__} needs a finite {name}.")
            setattr(self, name, jnp.asarray(value, dtype=float))
        # Equal ranks keep the parameters aligned when vmap adds an axis to all of them.
        for name in parameters:
            value = getattr(self, name)
            rank = len(self.batch_shape) + self.arg_constraints[name].event_dim
            setattr(self, name, value.reshape((1,) * (rank - value.ndim) + value.shape))
        super().__init__(self.batch_shape, event_shape, validate_args=validate_args)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        shapes = [(jnp.shape(getattr(self, name)), rule) for name, rule in self.arg_constraints.items()]
        return jnp.broadcast_shapes(*(shape[: len(shape) - rule.event_dim] for shape, rule in shapes))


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
