"""The families of graphs, each an update of the graph and Theta given the scatter matrix X'X."""

from collections.abc import Callable
from typing import Protocol

from jax import Array
from jax.typing import ArrayLike

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.model.model import GraphInfo, Model, State
from dirichlet_t.numerics.random import Seed
from dirichlet_t.sampler.structures import decomposable, general


class Structure(Protocol):
    """What the sweep needs from a family's package."""

    HYPERPARAMETERS: tuple[str, ...]

    def start(self, model: Model, state: State) -> State:
        """Bring a state with any sparse, positive definite Theta into this family's support."""

    def update(
        self, seed: Seed, model: Model, state: State, scatter: Array, count: Array, power: ArrayLike = 1.0
    ) -> tuple[State, GraphInfo]:
        """Draw the graph, Theta and their hyperparameters, given X'X over `count` observations.

        A family that needs annealing flattens the posterior of the graph when `power` is below 1.
        """

    def scaled_prior(self, model: Model, state: State, edges: EdgeList) -> Callable[[Array], Array]:
        """The log prior of a Theta times a, Jacobian included, as a function of log a."""


STRUCTURES: dict[str, Structure] = {"general": general, "decomposable": decomposable}
