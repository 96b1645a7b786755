"""Lagged coefficients of each subject or group, on a past that is sampled too.

Row i of subject s gets the offset  A_s (y_before - m_s).  Here y_before are the latent cells of earlier rows,
so a cell that is missing, ordinal or replaced is drawn under the rows that follow it too. m_s are the
subject's sampled means, if the model has such. Centring on those, and not on the subject's averages, leaves
short series without bias.

A first row has no past. It gets the offset f, which all first rows share.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpyro.distributions import Beta, Distribution

from dirichlet_t.cells.in_time import Timeline, update_cells_in_time
from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.core.strata import Strata
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.location import total_offsets
from dirichlet_t.sampler.pooled import SPREADS
from dirichlet_t.sampler.term import Term
from dirichlet_t.tables.design.groups import LAG_DIFFERENCE_CHANCE
from dirichlet_t.terms.lags import Lags, is_own_past, log_pattern_prior
from dirichlet_t.terms.normal import step_along
from dirichlet_t.terms.pooled import CoefficientPrior, Coefficients, draw_coefficients, effects_of

SUBJECT_MEANS = "subjects"  # the name of the term that has the m_s

SLABS = np.array([0.0, 0.25, 1.0])  # the spike, and the standard deviations of the slabs
CHANCES_OF_SLABS = np.array([0.0, 0.9, 0.1])  # for another variable's past; one's own has the wide slab
DIFFERENCE_SLAB = 0.25


class LatentLagValues(NamedTuple):
    coefficients: Coefficients
    first_shift: Float[Array, " p"]  # f
    shifts: Float[Array, "p n"]  # the offsets that follow from these and from the cells
    lagged_probs: Float[Array, "p source"]
    lag_variation_probs: Float[Array, "p source"]


class LatentLagMeans(NamedTuple):
    """Those of subjects are None unless they vary, and those of groups unless there are several."""

    lagged_probs: Float[Array, "p source"]
    lag_variation_probs: Float[Array, "p source"] | None
    lag_spreads: Float[Array, "p source"] | None
    subject_lagged: Float[Array, "subject p source"] | None
    group_lagged_probs: Float[Array, "group p source"] | None


class LatentLagSnapshot(NamedTuple):
    """The entries of the groups' average A, as `Lags` keeps them, and what a group and a subject add."""

    lag_place: Int[np.ndarray, " lag_entry"]
    lag_value: Float[np.ndarray, " lag_entry"]
    group_lagged: Float[np.ndarray, "group p source"] | None
    subject_lagged: Float[np.ndarray, "subject p source"] | None
    lag_spreads: Float[np.ndarray, "p source"] | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LatentLags(Term):
    name = Lags.name
    stream = Lags.stream
    Kept = LatentLagSnapshot
    moves_cells = True

    strata: Strata
    timeline: Timeline
    anchors: Float[Array, "source n"]  # are taken from the past, beside any m_s
    first_shift_precision: Float[Array, " p"]  # of the normal prior on f
    first: Float[Array, "p source"]  # a rough fit, from which chains start
    first_past: Float[Array, "source n"]  # and the past that it saw
    units: Float[Array, "p source"]  # which turn the sampled scale into the data's
    varies: bool = field(metadata={"static": True})  # whether each stratum has coefficients of its own

    def priors(self) -> dict[str, Distribution]:
        return {"lag_prior": Beta(1.0, float(len(self.anchors)), validate_args=False)}

    def usual_hyperparameters(self) -> dict[str, float]:
        return {"lag_prior": 0.5 / len(self.first)}

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> LatentLagValues:
        blank = jnp.zeros_like(self.first)
        shifts = jnp.where(self._is_first, 0.0, self.first @ self.first_past)
        return LatentLagValues(Coefficients.alike(self.first, self.strata), blank[:, 0], shifts, blank, blank)

    def past(self, state: State) -> Float[Array, "source n"]:
        """It is zero for a first row."""
        cells = state.cells
        if SUBJECT_MEANS in state.terms:
            subject_of_row = take(self.strata.subject, self.strata.of_row)
            cells -= take((state.mean + state.terms[SUBJECT_MEANS].levels).T, subject_of_row, 1)
        past = jnp.concatenate([take(cells, rows, 1) for rows in self.timeline.earlier])
        return jnp.where(self._is_first, 0.0, past - self.anchors)

    def refreshed(self, model: Model, state: State) -> State:
        values = state.terms[self.name]
        shifts = effects_of(values.coefficients.own, self.strata, self.past(state))
        shifts += self._is_first * values.first_shift[:, None]
        state = state.with_term(self.name, values._replace(shifts=shifts))
        return state._replace(offsets=total_offsets(model, state.terms))

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """A is drawn from the later rows and f from the first ones, so neither depends on the other."""
        matrix_seed, shift_seed, prior_seed = random.split(seed, 3)
        values = state.terms[self.name]
        prior = self._prior(hyperparameters(model, state)["lag_prior"])
        coefficients, chances = draw_coefficients(
            matrix_seed, model, state, precision, self.strata, self.past(state), values.coefficients, prior
        )
        loading = self._is_first * state.root
        step = step_along(
            shift_seed, model, state, precision, loading, self.first_shift_precision, values.first_shift
        )
        values = LatentLagValues(coefficients, values.first_shift + step, values.shifts, *chances)
        state = self.refreshed(model, state.with_term(self.name, values))
        return learn(
            prior_seed,
            model,
            state,
            ("lag_prior",),
            lambda hyper: log_pattern_prior(hyper, coefficients.common),
        )

    def update_cells(
        self, seed: Seed, model: Model, state: State, precision: Precision, hidden: Bool[Array, "p n"]
    ) -> State:
        own = state.terms[self.name].coefficients.own

        def effect(source: Array) -> Float[Array, "p n"]:
            return jnp.where(self._is_first, 0.0, take(take(own, source, 2).T, self.strata.of_row, 1))

        values = state.terms[self.name]
        moved, residuals = update_cells_in_time(seed, model, state, precision, hidden, self.timeline, effect)
        change = moved.residuals - residuals
        assert state.offsets is not None
        moved = moved.with_term(self.name, values._replace(shifts=values.shifts + change))
        return moved._replace(offsets=state.offsets + change)

    def _prior(self, share: Scalar) -> CoefficientPrior:
        p, num_sources = self.first.shape
        of_others = share * CHANCES_OF_SLABS + (1 - share) * (SLABS == 0)
        kinds = jnp.where(
            is_own_past(p, num_sources)[..., None], np.arange(len(SLABS)) == SLABS.argmax(), of_others
        )
        differences = jnp.asarray(LAG_DIFFERENCE_CHANCE), jnp.full(p, DIFFERENCE_SLAB)
        return CoefficientPrior(
            kinds, jnp.tile(SLABS, (p, 1)), *differences, len(SPREADS) if self.varies else 1
        )

    @property
    def _is_first(self) -> Bool[Array, " n"]:
        assert self.strata.is_first is not None
        return self.strata.is_first

    def offset(self, values: LatentLagValues) -> Float[Array, "p n"]:
        return values.shifts

    def log_prior(self, values: LatentLagValues, hyper: Hyper) -> Scalar:
        """Of the pattern of the common entries only. The density of the rest jumps with their number."""
        return log_pattern_prior(hyper, values.coefficients.common)

    def traced(self, values: LatentLagValues) -> dict[str, Array]:
        common = values.coefficients.common
        traced = {
            "num_lagged_edges": (common != 0).sum() - common.shape[1],
            "own_past": jnp.diag(common).mean(),
        }
        if self.varies:
            traced["lag_spread"] = jnp.asarray(SPREADS)[values.coefficients.levels].mean()
        return traced

    def averaged(self, values: LatentLagValues) -> LatentLagMeans:
        common, deviations, levels, own = values.coefficients
        of_groups = ((common != 0) | (deviations != 0)).astype(float) if len(deviations) > 1 else None
        if not self.varies:
            return LatentLagMeans(values.lagged_probs, None, None, None, of_groups)
        spreads = jnp.asarray(SPREADS)[levels] * self.units
        return LatentLagMeans(
            values.lagged_probs, values.lag_variation_probs, spreads, own * self.units, of_groups
        )

    def snapshot(self, values: Any) -> LatentLagSnapshot:
        """The average stays on the sampled scale, as that of `Lags` does. The rest is in the data's units."""
        common, deviations, levels, own = map(np.asarray, values.coefficients)
        is_in_group, units = np.asarray(self.strata.is_in_group), np.asarray(self.units)
        sizes = is_in_group @ np.asarray(self.strata.later_rows.sizes)
        shared = np.tensordot(sizes / sizes.sum(), deviations, 1)
        average = common + shared
        of_groups = (deviations - shared) * units if len(deviations) > 1 else None
        of_subjects = ((own - common - deviations[is_in_group.argmax(0)]) * units * (levels > 0)).astype(
            np.float32
        )
        varied = (of_subjects, SPREADS[levels] * units) if self.varies else (None, None)
        return LatentLagSnapshot(np.flatnonzero(average), average[average != 0], of_groups, *varied)

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "rows p"]:
        return Lags.for_new_rows(kept, rows, p)
