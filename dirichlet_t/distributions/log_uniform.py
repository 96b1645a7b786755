"""The prior of the scale c that favours no scale."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, constraints


class LogUniform(Distribution):
    """NumPyro's own is nested, so its leaves change order between processes and miss the cache."""

    arg_constraints = {"low": constraints.positive, "high": constraints.positive}  # noqa: RUF012

    def __init__(self, low: float, high: float) -> None:
        self.low = low
        self.high = high
        super().__init__(validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return constraints.interval(self.low, self.high)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.low * (self.high / self.low) ** jax.random.uniform(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        inside = (value >= self.low) & (value <= self.high)
        return jnp.where(inside, -jnp.log(value * jnp.log(self.high / self.low)), -jnp.inf)
