"""The likelihoods, each an update of the divisors tau given Theta and mu. One module per likelihood."""

from typing import Protocol

from jax import Array

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.likelihoods import alternative, classical, dirichlet, gaussian
from dirichlet_t.model.model import Model, State
from dirichlet_t.numerics.random import Seed


class Divisors(Protocol):
    """What the sweep needs from a likelihood's module."""

    HYPERPARAMETERS: tuple[str, ...]

    def start(self, state: State) -> State:
        """Bring a state whose cells each have their own divisor into this likelihood's support."""

    def update(self, seed: Seed, model: Model, state: State, edges: EdgeList, regroup: Array | bool) -> State:
        """Draw the divisors. Cells may change the divisor that they share only if `regroup`."""

    def shares(self, state: State) -> Array:
        """(p, n) one over the number of cells that share each cell's divisor."""

    def summarize(self, model: Model, state: State) -> tuple[Array, dict[str, Array]]:
        """The log prior of the grouping of cells, and the scalars worth tracing."""


DIVISORS: dict[str, Divisors] = {
    "gaussian": gaussian,
    "classical": classical,
    "alternative": alternative,
    "dirichlet": dirichlet,
}
