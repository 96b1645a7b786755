"""The families of graphs, each an update of the graph and Theta given the scatter matrix X'X."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from jaxtyping import Array, Float

from dirichlet_t.core.model import GraphInfo, Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.sampler.structures import decomposable, general


@runtime_checkable
class Structure(Protocol):
    """What a network needs from a family's package."""

    HYPERPARAMETERS: tuple[str, ...]

    def start(self, model: Model, state: State) -> State:
        """Bring a state with a diagonal Theta into this family's support."""

    def update(
        self,
        seed: Seed,
        model: Model,
        state: State,
        scatter: Float[Array, "p p"],
        num_rows: Scalar,
        annealing: Scalar | float = 1.0,
    ) -> tuple[State, GraphInfo]:
        """Draw the graph, Theta and their hyperparameters, given X'X over `num_rows` observations.

        A family that needs annealing flattens the posterior of the graph when `annealing` is below 1.
        """

    def scaled_prior(self, model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
        """The log of prior(a Theta) a^(p + |E|), as a function of log a."""


STRUCTURES: dict[str, Structure] = {"general": general, "decomposable": decomposable}
