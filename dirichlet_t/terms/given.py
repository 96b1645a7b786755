"""Means that come from outside the sweep: those of a user's own NumPyro model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.location import total_offsets
from dirichlet_t.sampler.term import Term


class GivenValues(NamedTuple):
    means: Float[Array, "p n"]


class ModelMeans(NamedTuple):
    """In the data's units."""

    model_means: Float[Array, "n p"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GivenMeans(Term):
    """Another sampler draws these means between the sweeps, and `with_means` puts them in the state."""

    name = "given"
    stream = 6
    Kept = None

    first: Float[Array, "p n"]  # a rough fit, from which chains start
    units: Float[Array, " p"]  # which turn the sampled scale into the data's

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> GivenValues:
        return GivenValues(self.first)

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        return state

    def offset(self, values: GivenValues) -> Float[Array, "p n"]:
        return values.means

    def log_prior(self, values: GivenValues, hyper: Hyper) -> Scalar:
        return jnp.zeros(())

    def averaged(self, values: GivenValues) -> ModelMeans:
        return ModelMeans(values.means.T * self.units)

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "1 p"]:
        """A result does not hold the user's model, so its new rows are residuals."""
        return np.zeros((1, p))


def with_means(model: Model, state: State, means: Float[Array, "p n"], free: Bool[Array, "p n"]) -> State:
    """The state under other given means.

    No record bounds a cell that is `free`. The other sampler holds its residual fixed, and not its value, so
    that such cells do not slow the means down. It therefore moves with its mean here.
    """
    shift = means - state.terms[GivenMeans.name].means
    state = state.with_term(GivenMeans.name, GivenValues(means))
    cells = state.cells + jnp.where(free, shift, 0.0)
    return state._replace(cells=cells, offsets=total_offsets(model, state.terms))
