"""One network for all rows."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
from jaxtyping import Array, Float

from dirichlet_t.core.model import GraphInfo, Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.sampler.network import Annealing, Network
from dirichlet_t.sampler.structures import STRUCTURES

ANNEALING = Annealing(share=0.8, first_weight=150)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SingleNetwork(Network):
    """Its prior and its moves are those of the model's family of graphs."""

    has_plain_prior = True

    def start(self, model: Model, state: State) -> State:
        return STRUCTURES[model.graph].start(model, state)

    def annealing(self, model: Model) -> Annealing | None:
        return ANNEALING if model.schedule.extra_moves else None

    def update(
        self,
        seed: Seed,
        model: Model,
        state: State,
        scatter: Float[Array, "p p"],
        num_rows: Scalar,
        annealing: Scalar | float = 1.0,
    ) -> tuple[State, GraphInfo]:
        return STRUCTURES[model.graph].update(seed, model, state, scatter, num_rows, annealing)

    def scaled_prior(self, model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
        return STRUCTURES[model.graph].scaled_prior(model, state, precision)
