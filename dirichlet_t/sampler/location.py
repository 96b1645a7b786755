"""The mean of each row, as the sum of a model's terms."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, count_rows, hyperparameters
from dirichlet_t.core.state import MEAN, State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed


def update_location(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    """Update each term in turn, given all the others."""
    streams = [term.stream for term in model.terms]
    if len(set(streams)) < len(streams):
        raise ValueError(f"Each term needs a random stream of its own, but they have {streams}.")
    seeds = [seed] if streams == [0] else random.split(seed, max(streams) + 1)
    for term in model.terms:
        state = term.update(seeds[term.stream], model, state, precision)
        state = state._replace(offsets=total_offsets(model, state.terms))
    return state


def total_offsets(model: Model, values: dict[str, Any]) -> Float[Array, "p n"] | None:
    """What the terms other than mu add to the means, or None if there are no such terms."""
    offsets = [term.offset(values[term.name]) for term in model.terms if term.name != MEAN]
    return sum(offsets[1:], offsets[0]) if offsets else None


def log_location_prior(model: Model, state: State) -> Scalar:
    hyper = hyperparameters(model, state)
    return jnp.stack([term.log_prior(state.terms[term.name], hyper) for term in model.terms]).sum()


def location_scalars(model: Model, state: State) -> dict[str, Array]:
    """The root mean square of the offsets, and whatever the terms trace."""
    scalars = {}
    if state.offsets is not None:
        row_squares = (model.root_weighted(state.offsets) ** 2).mean(0)
        scalars["offset_size"] = jnp.sqrt(row_squares.sum() / count_rows(model, state))
    for term in model.terms:
        scalars |= term.traced(state.terms[term.name])
    return scalars
