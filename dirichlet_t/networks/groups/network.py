"""The networks of several groups, as one component of a model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.model import GraphInfo, Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.networks.groups import moves
from dirichlet_t.networks.groups.prior import prior_probabilities
from dirichlet_t.networks.groups.rescale import rescale_groups
from dirichlet_t.networks.groups.values import GroupEstimates, GroupMeans, GroupPriors, GroupSnapshot
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.sampler.network import Annealing, Arrays, Network, partial_correlations


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GroupNetworks(Network):
    """Its values are `GroupValues`. The state's graph and Theta are what the groups share."""

    Kept = GroupSnapshot

    of_row: Int[Array, " n"]
    shares: Float[Array, " group"]  # of the rows that count, by their weights if they have any
    usual_units: Float[Array, "group p"]  # the centre of the prior on E_g
    is_free: Bool[Array, "group p"]  # the entries of E_g that are sampled; the others keep their usual values
    unit_freedom: Scalar  # a: an entry of E_g over its usual value, squared, is Gamma(a / 2, rate a / 2)

    @property
    def matrix_of_row(self) -> Int[Array, " n"]:
        return self.of_row

    @property
    def num_matrices(self) -> int:
        return len(self.shares)

    def precisions(self, state: State) -> Float[Array, "group p p"]:
        return state.network.precisions(state.precision)

    def any_adjacency(self, state: State) -> Bool[Array, "p p"]:
        return state.adjacency | (state.network.deviations != 0).any(0)

    def deviations_and_units(self, state: State) -> tuple[Float[Array, "group p p"], Float[Array, "group p"]]:
        return state.network

    def with_deviations(self, state: State, deviations: Float[Array, "group p p"]) -> State:
        return state._replace(network=state.network._replace(deviations=deviations))

    def start(self, model: Model, state: State) -> State:
        return moves.start(model, state)

    @property
    def row_units(self) -> Float[Array, "n p"]:
        return self.usual_units[self.of_row]

    def usual_hyperparameters(self) -> dict[str, float]:
        return {"difference_prior": 0.25 / self.usual_units.shape[1]}

    def annealing(self, model: Model) -> Annealing:
        return Annealing(share=0.4, first_weight=40)

    def update(
        self,
        seed: Seed,
        model: Model,
        state: State,
        scatter: Float[Array, "group p p"],
        num_rows: Float[Array, " group"],
        annealing: Scalar | float = 1.0,
    ) -> tuple[State, GraphInfo]:
        return moves.update(seed, model, state, scatter, num_rows, annealing)

    def times(self, state: State, factor: Scalar) -> State:
        values = state.network._replace(deviations=state.network.deviations * factor)
        return state._replace(precision=state.precision * factor, network=values)

    def scaled_prior(self, model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
        return moves.scaled_prior(model, state)

    def rescale(self, seed: Seed, model: Model, state: State, shares: Float[Array, "p n"]) -> State:
        return rescale_groups(seed, model, state, shares)

    def with_weights(self, weights: np.ndarray) -> "GroupNetworks":
        shares: Any = np.bincount(self.of_row, weights, self.num_matrices) / weights.sum()
        return replace(self, shares=shares)

    @property
    def num_sampled_matrices(self) -> int:
        """Theta, and each group's deviations from it."""
        return 1 + self.num_matrices

    def in_units(self, state: State, units: Float[Array, " p"]) -> State:
        return state._replace(network=state.network._replace(units=state.network.units * units))

    def overall_precision(self, state: State) -> Any:
        return state.network.averaged(state.precision, self.shares)

    def estimates(self, state: State) -> GroupEstimates:
        return moves.indicators(state.precision, state.network.deviations)[1]

    def edge_probs_of_one(self, found: GraphInfo) -> Float[Array, "p p"]:
        return found.estimates.group_edge_probs.mean(0)

    def averaged(self, state: State, estimates: GroupEstimates) -> dict[str, Any]:
        each = self.precisions(state)
        means = GroupMeans(each, jax.vmap(partial_correlations)(each))
        return {"group_estimates": estimates, "group_means": means}

    def traced(self, state: State) -> dict[str, Array]:
        return {"num_differences": (state.network.deviations != 0).any(0).sum() // 2}

    def snapshot(self, state: State) -> GroupSnapshot:
        return GroupSnapshot.of(state.network.precisions(state.precision))

    def prior_summary(self, model: Model) -> GroupPriors:
        return prior_probabilities(model)

    def means_in_data_units(self, means: Arrays, spread: np.ndarray) -> Arrays:
        is_diagonal = np.eye(len(spread), dtype=bool)
        return means | {
            "group_precision": means["group_precision"] / np.outer(spread, spread),
            "group_partial_correlations": np.where(is_diagonal, 1.0, means["group_partial_correlations"]),
        }

    def snapshot_in_data_units(self, seen: Arrays, spread: np.ndarray) -> Arrays:
        products = spread[seen["group_source"]] * spread[seen["group_target"]]
        return seen | {
            "group_diagonal": seen["group_diagonal"] / spread**2,
            "group_value": seen["group_value"] / products,
        }
