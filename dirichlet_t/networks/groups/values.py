"""What a chain samples for several groups, and what a result keeps of that.

Group g has the precision  E_g (Theta + Delta_g) E_g.  E_g is diagonal, and holds the group's own units.
Delta_g is sparse and has a zero diagonal. So a pair has the same partial correlation in all groups exactly
when no Delta_g holds it. The functions here take NumPy's arrays as well as JAX's.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int


class GroupValues(NamedTuple):
    """What a chain samples for the groups."""

    deviations: Float[Array, "group p p"]  # Delta_g
    units: Float[Array, "group p"]  # the diagonal of E_g

    def precisions(self, shared: Any) -> Any:
        """(group, p, p) given Theta."""
        return (shared + self.deviations) * self.units[:, :, None] * self.units[:, None, :]

    def averaged(self, shared: Any, shares: Any) -> Any:
        """A precision whose partial correlations are those of the groups, averaged over the rows."""
        units = (self.units ** shares[:, None]).prod(0)
        return (shared + (shares[:, None, None] * self.deviations).sum(0)) * units[:, None] * units


class GroupEstimates(NamedTuple):
    """Unbiased estimates of posterior probabilities, from one update of the networks."""

    difference_probs: Float[Array, "p p"]  # that a pair differs between any groups
    group_edge_probs: Float[Array, "group p p"]
    sameness_probs: Float[Array, " comparison"]  # that no pair differs: in all groups, and then in each two


class GroupMeans(NamedTuple):
    group_precision: Float[Array, "group p p"]
    group_partial_correlations: Float[Array, "group p p"]


class GroupPriors(NamedTuple):
    """The prior probabilities of the events of `GroupEstimates`."""

    prior_of_difference: Float[np.ndarray, "p p"]
    prior_of_sameness: Float[np.ndarray, " comparison"]


class GroupSnapshot(NamedTuple):
    """One draw of each group's precision, by its diagonal and its nonzero entries above that."""

    group_diagonal: Float[np.ndarray, "group p"]
    group_number: Int[np.ndarray, " group_entry"]
    group_source: Int[np.ndarray, " group_entry"]
    group_target: Int[np.ndarray, " group_entry"]
    group_value: Float[np.ndarray, " group_entry"]

    @staticmethod
    def of(precisions: np.ndarray) -> "GroupSnapshot":
        places = np.nonzero(np.triu(precisions, 1))
        number, source, target = (part.astype(np.int32) for part in places)
        diagonal = np.diagonal(precisions, axis1=1, axis2=2).copy()
        return GroupSnapshot(diagonal, number, source, target, precisions[places])
