"""What the sampler, checkpoints and results need from a network.

Given its divisors and its mean, row i is Normal(0, inv(Theta_i)). A network says what Theta_i is, what its
prior is, and how it is updated.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.model import GraphInfo, Model, count_rows
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision, precision_operator, scatter_by_group
from dirichlet_t.numerics.shapes import Scalar, Seed

Arrays = dict[str, np.ndarray]


class Annealing(NamedTuple):
    """How warm-up flattens the posterior, so that chains can cross between graphs."""

    share: float  # of warm-up, over which the power of the likelihood rises to 1
    first_weight: float  # the number of rows that the table is worth in the first sweep


class Network(ABC):
    """A network is a frozen dataclass, registered with JAX, whose fields hold its inputs and its prior.

    Every chain has one graph and one Theta, in `State.adjacency` and `State.precision`. Whatever else a
    network samples are its values: a named tuple, kept in `State.network`. All fields declare their axes in
    their annotations, as a term's do. The methods that are not abstract suit a network that has no values
    and gives Theta to every row.

    Attributes:
        Kept: The named tuple that `snapshot` returns, or None. Its fields become variables of a result's
            snapshots.
        has_plain_prior: Whether all rows share Theta, under the prior of the model's family of graphs.
    """

    Kept: ClassVar[Any] = None
    has_plain_prior: ClassVar[bool] = False

    # What the rows see.

    @property
    def matrix_of_row(self) -> Int[Array, " n"] | None:
        """Which of the `precisions` each row has. It is None if there is only one."""
        return None

    @property
    def num_matrices(self) -> int:
        return 1

    def precisions(self, state: State) -> Float[Array, "*matrix p p"]:
        """The precision of the rows: one matrix, or a stack of `num_matrices`."""
        return state.precision

    def any_adjacency(self, state: State) -> Bool[Array, "p p"]:
        """The pairs that are joined in any of the `precisions`."""
        return state.adjacency

    def operator(self, state: State, lockstep: bool) -> Precision:
        """The `precisions` in the form in which the updates of the rows use them."""
        return precision_operator(
            self.precisions(state), self.any_adjacency(state), lockstep, self.matrix_of_row
        )

    def deviations_and_units(
        self, state: State
    ) -> tuple[Float[Array, "matrix p p"], Float[Array, "matrix p"]]:
        """For subjects to be pooled towards them: each of the `precisions` as E (Theta + Delta) E."""
        return jnp.zeros((1, *state.precision.shape)), jnp.ones((1, len(state.precision)))

    def with_deviations(self, state: State, deviations: Float[Array, "matrix p p"]) -> State:
        return state

    # The chain's start and its moves.

    @abstractmethod
    def start(self, model: Model, state: State) -> State:
        """Give a state with a diagonal Theta the network's values, and bring it into the prior's support."""

    @property
    def row_units(self) -> Float[Array, "n p"] | None:
        """Roughly, the factors that give all rows the same spread. It is None if they have that already."""
        return None

    def usual_hyperparameters(self) -> dict[str, float]:
        """For each hyperparameter of the network's own, a value around which chains start."""
        return {}

    def annealing(self, model: Model) -> Annealing | None:
        """None if warm-up should leave the `annealing` of `update` at 1."""
        return None

    def scatter(
        self, model: Model, state: State
    ) -> tuple[Float[Array, "*matrix p p"], Float[Array, "*matrix"]]:
        """sum_i w_i x_i x_i' and sum_i w_i, or X'X and n without weights, over the rows of each matrix."""
        scaled = model.root_weighted(state.scaled_residuals)
        if self.matrix_of_row is None:
            return scaled @ scaled.T, count_rows(model, state)
        members = model.weighted(self.matrix_of_row == jnp.arange(self.num_matrices)[:, None])
        return scatter_by_group(scaled, self.matrix_of_row, self.num_matrices), members.sum(1, dtype=float)

    @abstractmethod
    def update(
        self,
        seed: Seed,
        model: Model,
        state: State,
        scatter: Float[Array, "*matrix p p"],
        num_rows: Float[Array, "*matrix"],
        annealing: Scalar | float = 1.0,
    ) -> tuple[State, GraphInfo]:
        """Draw the graph, Theta, the values and their hyperparameters, given what `scatter` returns."""

    def times(self, state: State, factor: Scalar) -> State:
        """With the precision of every row multiplied by one factor."""
        return state._replace(precision=state.precision * factor)

    @abstractmethod
    def scaled_prior(self, model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
        """The log prior of the state `times` a, plus the log of that map's Jacobian, given log a."""

    def further_scaled_prior(self, state: State, log_factor: Scalar) -> Scalar | float:
        """Likewise for any values that `times` moves, but whose prior does not follow the scale c."""
        return 0.0

    def rescale(self, seed: Seed, model: Model, state: State, shares: Float[Array, "p n"]) -> State:
        """Any further move that trades a scale of the network's against that of the divisors."""
        return state

    def with_weights(self, weights: np.ndarray) -> "Network":
        """The same network for rows that have these sampling weights."""
        return self

    @property
    def num_sampled_matrices(self) -> int:
        """The matrices whose entries a sweep chooses. The cost of a sweep is estimated from it."""
        return self.num_matrices

    # What results report. Methods that a snapshot needs take NumPy's arrays as well as JAX's.

    def in_units(self, state: State, units: Float[Array, " p"]) -> State:
        """With entry (j, k) of every row's precision multiplied by units_j units_k."""
        return state._replace(precision=state.precision * (units[:, None] * units))

    def overall_precision(self, state: State) -> Any:
        """The one matrix that stands for all the `precisions` in a result."""
        return state.precision

    def estimates(self, state: State) -> Any:
        """What `update` reports as `GraphInfo.estimates`, from this one state. It sets the shapes of sums."""
        return None

    def edge_probs_of_one(self, found: GraphInfo) -> Float[Array, "p p"]:
        """The probability of each edge in one of the `precisions`, averaged over them."""
        return found.edge_probs

    def averaged(self, state: State, estimates: Any) -> dict[str, Any]:
        """Named tuples of the arrays whose posterior means a result reports, as in `Term.averaged`.

        A field named like "x_edge_probs" is reported for each chain.
        """
        return {}

    def traced(self, state: State) -> dict[str, Array]:
        """Scalars to trace, and to judge convergence by."""
        return {}

    def snapshot(self, state: State) -> Any:
        """What a result keeps of a state on the host, beside its `overall_precision`, or None."""
        return None

    @property
    def kept_kinds(self) -> list[Any]:
        return [] if self.Kept is None else [self.Kept]

    def snapshots(self, state: State) -> list[Any]:
        """One for each of the `kept_kinds`. Only a network that holds another needs several."""
        return [] if self.Kept is None else [self.snapshot(state)]

    def prior_summary(self, model: Model) -> Any:
        """A named tuple of what a result needs to know of the prior, or None."""
        return None

    def means_in_data_units(self, means: Arrays, spread: np.ndarray) -> Arrays:
        """The chains saw each column over its `spread`. Undo that in the means of what is `averaged`."""
        return means

    def snapshot_in_data_units(self, seen: Arrays, spread: np.ndarray) -> Arrays:
        """Likewise for one snapshot."""
        return seen


def partial_correlations(precision: Float[Array, "p p"]) -> Float[Array, "p p"]:
    """With -1 on the diagonal."""
    unit = lax.rsqrt(jnp.diag(precision))
    return -precision * jnp.outer(unit, unit)
