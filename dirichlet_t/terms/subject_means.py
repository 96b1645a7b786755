"""Each subject's means as random effects, with a sparse network of their own.

Subject s has the means  m_s = mu + B' w_s + u_s,  where w_s holds what is constant within the subject, such
as its group. u_s is normal, and its precision has the prior of general graphs. That is the network between
subjects.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float, Int
from numpyro.distributions import Distribution

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import MEAN, State
from dirichlet_t.core.strata import Strata
from dirichlet_t.distributions.log_uniform import LogUniform
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.numerics.truncated import truncated_normal
from dirichlet_t.sampler.network import partial_correlations
from dirichlet_t.sampler.structures import general
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.latent_lags import SUBJECT_MEANS, LatentLags
from dirichlet_t.terms.levels import Levels
from dirichlet_t.terms.mean import Mean
from dirichlet_t.terms.normal import draw_step

SCALE_PRIOR = LogUniform(0.1, 1e4)  # of the prior on the network, as for the one within subjects
NETWORK_PASSES = 4  # for each sweep; they cost little beside the rows


class SubjectValues(NamedTuple):
    levels: Float[Array, "subject p"]  # m_s - mu
    between_slopes: Float[Array, "trait p"]  # B
    between_precision: Float[Array, "p p"]  # of u_s over the term's `widths`
    between_edge_probs: Float[Array, "p p"]


class BetweenMeans(NamedTuple):
    between_edge_probs: Float[Array, "p p"]
    between_precision: Float[Array, "p p"]  # in the data's units
    between_partial_correlations: Float[Array, "p p"]


class SubjectSnapshot(NamedTuple):
    """The precision is in the data's units. `SubjectRegression` converts the rest."""

    levels: Float[np.ndarray, "level p"]
    between_slopes: Float[np.ndarray, "trait p"]
    between_diagonal: Float[np.ndarray, " p"]
    between_source: Int[np.ndarray, " between_entry"]
    between_target: Int[np.ndarray, " between_entry"]
    between_value: Float[np.ndarray, " between_entry"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SubjectMeans(Term):
    name = SUBJECT_MEANS
    stream = Levels.stream
    Kept = SubjectSnapshot

    strata: Strata
    traits: Float[Array, "trait subject"]  # w: centred and orthogonal, each with a mean square of 1
    prior_precision: Float[Array, " p"]  # of the normal prior on each variable's entries of B
    widths: Float[Array, " p"]  # roughly the spread of the subjects' averages, on which the prior is set
    edge_prior: Scalar
    first: Float[Array, "subject p"]  # a rough fit, from which chains start
    units: Float[Array, " p"]  # which turn the sampled scale into the data's

    def priors(self) -> dict[str, Distribution]:
        return {"between_scale": SCALE_PRIOR}

    def usual_hyperparameters(self) -> dict[str, float]:
        return {"between_scale": 1.0}

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> SubjectValues:
        identity = jnp.eye(len(self.widths))
        return SubjectValues(self.first, self.traits @ self.first / len(self.first), identity, 0 * identity)

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        mean_seed, shift_seed, network_seed = random.split(seed, 3)
        state = self.draw_means(mean_seed, model, state, precision)
        state = self.shift_with_cells(shift_seed, model, state)
        state = self.draw_network(network_seed, model, state)
        return (
            model.term(LatentLags.name).refreshed(model, state) if LatentLags.name in state.terms else state
        )

    def draw_means(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """mu and each row of B with the m_s integrated out, and then the m_s.

        Let a subject's rows give m_s the likelihood exp(b' m - m' L m / 2), and let u_s have the precision K.
        The centre of its prior then has the information K inv(K + L) L and the gradient K inv(K + L) b at 0.
        """
        center_seed, own_seed = random.split(seed)
        values = state.terms[self.name]
        information, gradient = self._likelihood(state, precision)
        between = self._precision(values)
        factors = jnp.linalg.cholesky(information + between, symmetrize_input=False)
        gains = jax.vmap(lambda factor: cho_solve((factor, True), between))(factors).mT
        center_information, center_gradient = gains @ information, jnp.einsum("sjk,sk->sj", gains, gradient)

        mean = model.term(MEAN)
        design = jnp.vstack([jnp.ones(len(self.first)), self.traits])
        prior_precisions = jnp.vstack([mean.prior_precision, *[self.prior_precision] * len(self.traits)])
        prior_means = jnp.zeros_like(prior_precisions).at[0].set(mean.loc)

        def visit(k: Index, slopes: Array) -> Array:
            weights, prior_precision = take(design, k), take(prior_precisions, k)
            left = center_gradient - jnp.einsum("sjk,sk->sj", center_information, design.T @ slopes)
            pull = weights @ left - prior_precision * take(slopes - prior_means, k)
            curvature = jnp.tensordot(weights**2, center_information, 1) + jnp.diag(prior_precision)
            return put(
                slopes, k, take(slopes, k) + draw_step(random.fold_in(center_seed, k), curvature, pull)
            )

        slopes = lax.fori_loop(
            np.int32(0), np.int32(len(design)), visit, jnp.vstack([state.mean, values.between_slopes])
        )
        seeds = random.fold_in(own_seed, jnp.arange(len(self.first)))
        means = jax.vmap(draw_step)(seeds, information + between, gradient + design.T @ slopes @ between)
        values = values._replace(levels=means - slopes[0], between_slopes=slopes[1:])
        return state.with_mean(slopes[0]).with_term(self.name, values)

    def _likelihood(
        self, state: State, precision: Precision
    ) -> tuple[Float[Array, "subject p p"], Float[Array, "subject p"]]:
        """L and b. A step t in m_s lowers a first row's residuals by t, and a later row's by (I - A) t."""
        strata = self.strata
        count, p = self.first.shape
        scores = state.root * precision.times(state.scaled_residuals)
        overlaps = precision.matrix * jnp.concatenate(
            [rows.scatter(state.root) for rows in strata.kinds_of_row]
        )
        gradients = jnp.concatenate([rows.totals(scores) for rows in strata.kinds_of_row])
        if LatentLags.name in state.terms:
            own = state.terms[LatentLags.name].coefficients.own
            carried = own.reshape(len(own), p, -1, p).sum(2)
            effects = jnp.eye(p) - jnp.concatenate([carried, 0 * carried])
            overlaps, gradients = (
                effects.mT @ overlaps @ effects,
                jnp.einsum("sjk,sj->sk", effects, gradients),
            )
        information = strata.by_subject(overlaps, count)
        means = state.mean + state.terms[self.name].levels
        return information, strata.by_subject(gradients, count) + jnp.einsum("sjk,sk->sj", information, means)

    def shift_with_cells(self, seed: Seed, model: Model, state: State) -> State:
        """`Levels.shift_with_cells` for each variable in turn, under the prior given the other variables."""
        intervals = model.intervals
        if intervals is None:
            return state
        values = state.terms[self.name]
        between = self._precision(values)
        lowest, highest = Levels.room_to_shift(model, state, self._of_row, len(self.first))

        def visit(j: Index, shifts: Array) -> Array:
            row = take(between, j)
            root = jnp.sqrt(take(row, j))
            score = (self._effects(values) + shifts) @ row / root
            low, high = take(lowest, j, 1), take(highest, j, 1)
            drawn = truncated_normal(random.fold_in(seed, j), score + root * low, score + root * high)
            return put(shifts, j, jnp.where(low < high, jnp.clip((drawn - score) / root, low, high), 0.0), 1)

        shifts = lax.fori_loop(np.int32(0), np.int32(len(between)), visit, jnp.zeros_like(self.first))
        cells = state.cells + model.counted(take(shifts.T, self._of_row, 1))
        return state._replace(cells=cells).with_term(
            self.name, values._replace(levels=values.levels + shifts)
        )

    def draw_network(self, seed: Seed, model: Model, state: State) -> State:
        """By the column updates of general graphs, with the u_s in the place of rows."""
        values = state.terms[self.name]
        effects = self._effects(values) / self.widths
        own_model = replace(
            model,
            graph="general",
            schedule=replace(model.schedule, extra_moves=False),
            fixed={"edge_prior": self.edge_prior, "relative_slab": jnp.ones(())},
            packed_priors={"scale": model.packed_priors["between_scale"]},
            pair_log_odds=None,
            neutral=True,
        )

        def one_pass(turn: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            precision, scale, probs = loop
            own = general.with_precision(state, precision)._replace(learned={"scale": scale})
            count = jnp.asarray(len(effects), float)
            own, found = general.update(
                random.fold_in(seed, turn), own_model, own, effects.T @ effects, count
            )
            return own.precision, own.learned["scale"], probs + found.edge_probs / NETWORK_PASSES

        start = values.between_precision, state.learned["between_scale"], 0 * values.between_precision
        precision, scale, probs = lax.fori_loop(np.int32(0), np.int32(NETWORK_PASSES), one_pass, start)
        values = values._replace(between_precision=precision, between_edge_probs=probs)
        return state.with_term(self.name, values).learn("between_scale", scale)

    def _effects(self, values: SubjectValues) -> Float[Array, "subject p"]:
        """u."""
        return values.levels - self.traits.T @ values.between_slopes

    def _precision(self, values: SubjectValues) -> Float[Array, "p p"]:
        return values.between_precision / (self.widths[:, None] * self.widths)

    @property
    def _of_row(self) -> Int[Array, " n"]:
        return take(self.strata.subject, self.strata.of_row)

    def offset(self, values: SubjectValues) -> Float[Array, "p n"]:
        return take(values.levels.T, self._of_row, 1)

    def log_prior(self, values: SubjectValues, hyper: Hyper) -> Scalar:
        """Of the u_s in units of their own spread, which says less of their slow scale than their density."""
        effects = self._effects(values)
        return -(effects @ self._precision(values) * effects).sum() / 2

    def traced(self, values: SubjectValues) -> dict[str, Array]:
        return {"num_between_edges": jnp.count_nonzero(jnp.triu(values.between_precision, 1))}

    def averaged(self, values: SubjectValues) -> BetweenMeans:
        precision = self._precision(values) / jnp.outer(self.units, self.units)
        partials = partial_correlations(precision) + 2 * jnp.eye(len(precision))
        return BetweenMeans(values.between_edge_probs, precision, partials)

    def snapshot(self, values: Any) -> SubjectSnapshot:
        units = np.asarray(self.units) * np.asarray(self.widths)
        precision = values.between_precision / np.outer(units, units)
        source, target = (part.astype(np.int32) for part in np.nonzero(np.triu(precision, 1)))
        entries = np.diag(precision), source, target, precision[source, target]
        return SubjectSnapshot(values.levels, values.between_slopes, *entries)

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "rows p"]:
        return Levels.for_new_rows(kept, rows, p)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MeanOfSubjects(Mean):
    """mu in a model with `SubjectMeans`, which draws it."""

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        return state
