"""The slopes of covariates where there are groups. Each group has its own, pooled towards the others'."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.core.strata import Strata
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Seed
from dirichlet_t.terms.pooled import CoefficientPrior, Coefficients, draw_coefficients, effects_of
from dirichlet_t.terms.slopes import Slopes

DIFFERENCE_CHANCE = 0.1  # that a group deviates in one slope
DIFFERENCE_SLAB = 0.4  # the standard deviation of such a deviation, over that of the prior on the slope


class GroupSlopeValues(NamedTuple):
    slopes: Float[Array, "term p"]  # B
    deviations: Float[Array, "group term p"]


class GroupSlopeSnapshot(NamedTuple):
    slopes: Float[np.ndarray, "term p"]  # averaged over the groups' rows
    group_slopes: Float[np.ndarray, "group term p"]  # what each group adds to those


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GroupSlopes(Slopes):
    Kept: ClassVar[Any] = GroupSlopeSnapshot

    strata: Strata  # one for each group

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> Any:
        return GroupSlopeValues(self.first, jnp.zeros((len(self.strata.subject), *self.first.shape)))

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        slopes, deviations = (part.mT for part in state.terms[self.name])
        old = Coefficients(slopes, deviations, jnp.zeros(slopes.shape, jnp.int32), slopes + deviations)
        widths = self.prior_precision**-0.5
        kinds = jnp.broadcast_to(jnp.array([0.0, 1.0]), (*slopes.shape, 2))
        slabs = widths[:, None] * jnp.array([0.0, 1.0])
        prior = CoefficientPrior(kinds, slabs, jnp.asarray(DIFFERENCE_CHANCE), DIFFERENCE_SLAB * widths, 1)
        new, _ = draw_coefficients(seed, model, state, precision, self.strata, self.directions, old, prior)
        return state.with_term(self.name, GroupSlopeValues(new.common.T, new.deviations.mT))

    def offset(self, values: Any) -> Float[Array, "p n"]:
        return effects_of((values.slopes + values.deviations).mT, self.strata, self.directions)

    def snapshot(self, values: Any) -> GroupSlopeSnapshot:
        sizes = np.asarray(self.strata.later_rows.sizes)
        shared = np.tensordot(sizes / sizes.sum(), values.deviations, 1)
        return GroupSlopeSnapshot(values.slopes + shared, values.deviations - shared)
