"""The networks of subjects, as one component of a model. `values.py` defines their precisions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.model import GraphInfo, Model
from dirichlet_t.core.state import State
from dirichlet_t.core.strata import Strata
from dirichlet_t.graphs.many_precisions import ManyPrecisions
from dirichlet_t.graphs.precision import Precision, precision_operator
from dirichlet_t.networks.subjects import scales, varying
from dirichlet_t.networks.subjects.values import SubjectSnapshot, SubjectValues, Variation
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.sampler.network import Annealing, Arrays, Network, partial_correlations
from dirichlet_t.sampler.pooled import SPREADS

# Omega is Wishart. A first row then has about the Student t with this freedom, and the scale `first_widths`.
FIRST_FREEDOM = 3
EARLY = Annealing(share=0.25, first_weight=np.inf)  # its power only tells `varying.update` that it is early


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SubjectNetworks(Network):
    """Its values are `SubjectValues`. A result reports the network of a subject who has typical spreads."""

    common: Any  # the `Network` that the subjects share, or are pooled towards
    strata: Strata
    usual_scales: Float[Array, "subject p"] | None  # from which chains start; None if subjects have none
    first_widths: Float[Array, "group p"] | None  # None if there are no first rows
    varies: bool = field(default=False, metadata={"static": True})  # whether there are the Delta_s

    def common_state(self, state: State) -> State:
        """The state as the `common` network knows it."""
        return state._replace(network=state.network.common)

    def _with_common(self, state: State, shared: State, **changes: Any) -> State:
        return shared._replace(network=state.network._replace(common=shared.network, **changes))

    def _typical(self, state: State) -> State:
        return self.common.in_units(self.common_state(state), state.network.typical_scales)

    @property
    def matrix_of_row(self) -> Int[Array, " n"]:
        """The matrices of the strata's later rows come before those of their first rows."""
        strata = self.strata
        if strata.is_first is None:
            return strata.of_row
        return strata.of_row + strata.is_first * np.int32(len(strata.subject))

    @property
    def num_matrices(self) -> int:
        return len(self.strata.subject) * len(self.strata.kinds_of_row)

    def _unscaled(self, state: State) -> Float[Array, "matrix p p"]:
        """The precisions without E_s."""
        values, group = state.network, self.strata.group
        later = self.common.precisions(self.common_state(state)).reshape(-1, *state.precision.shape)[group]
        if self.varies:
            roots = jnp.sqrt(jnp.diagonal(later, axis1=1, axis2=2))
            later += values.departures * roots[:, :, None] * roots[:, None]
        return later if values.firsts is None else jnp.concatenate([later, values.firsts[group]])

    def _scale_products(self, state: State) -> Float[Array, "matrix p p"]:
        own = jnp.tile(state.network.scales[self.strata.subject], (len(self.strata.kinds_of_row), 1))
        return own[:, :, None] * own[:, None]

    def precisions(self, state: State) -> Float[Array, "matrix p p"]:
        return self._unscaled(state) * self._scale_products(state)

    def operator(self, state: State, lockstep: bool) -> Precision:
        return ManyPrecisions(self.precisions(state), self.matrix_of_row)

    def any_adjacency(self, state: State) -> Bool[Array, "p p"]:
        """Those of the common network."""
        return self.common.any_adjacency(self.common_state(state))

    def start(self, model: Model, state: State) -> State:
        p = len(state.precision)
        shared = self.common.start(replace(model, network=self.common), state)
        values = SubjectValues(
            common=shared.network,
            scales=jnp.ones((1, p)) if self.usual_scales is None else jnp.asarray(self.usual_scales),
            firsts=None if self.first_widths is None else jnp.eye(p) / self.first_widths[:, None] ** 2,
            departures=jnp.zeros((len(self.strata.subject), p, p)) if self.varies else None,
            levels=jnp.zeros((p, p), jnp.int32) if self.varies else None,
        )
        return shared._replace(network=values)

    @property
    def row_units(self) -> Float[Array, "n p"] | None:
        if self.usual_scales is None:
            return self.common.row_units
        own = self.usual_scales[self.strata.subject[self.strata.of_row]]
        return own if self.common.row_units is None else own * self.common.row_units

    def usual_hyperparameters(self) -> dict[str, float]:
        return self.common.usual_hyperparameters() | dict.fromkeys(scales.NAMES, 0.2)

    def annealing(self, model: Model) -> Annealing | None:
        return EARLY if self.varies else self.common.annealing(model)

    def scatter(
        self, model: Model, state: State
    ) -> tuple[Float[Array, "matrix p p"], Float[Array, " matrix"]]:
        kinds, scaled = self.strata.kinds_of_row, state.scaled_residuals
        return jnp.concatenate([rows.scatter(scaled) for rows in kinds]), jnp.concatenate(
            [rows.sizes for rows in kinds]
        )

    def update(
        self,
        seed: Seed,
        model: Model,
        state: State,
        scatter: Float[Array, "matrix p p"],
        num_rows: Float[Array, " matrix"],
        annealing: Scalar | float = 1.0,
    ) -> tuple[State, GraphInfo]:
        """The common network comes first, since on decomposable graphs it is drawn with Theta summed out."""
        common_seed, first_seed, scale_seed, trade_seed = random.split(seed, 4)
        strata = self.strata
        count = len(strata.subject)
        scaled = scatter * self._scale_products(state)
        if self.varies:
            state, info = varying.update(
                common_seed, model, state, scaled[:count], num_rows[:count], annealing < 1
            )
        else:
            shared = self.common_state(state)
            shape = self.common.precisions(shared).shape
            sums = (
                strata.by_group(scaled[:count]).reshape(shape),
                strata.by_group(num_rows[:count]).reshape(shape[:-2]),
            )
            shared, info = self.common.update(
                common_seed, replace(model, network=self.common), shared, *sums, annealing
            )
            state = self._with_common(state, shared)
        logs = jnp.log(state.network.scales)
        log_density = info.log_density + strata.by_subject(num_rows, len(logs)) @ logs.sum(1)
        info = info._replace(log_det=info.log_det + 2 * logs.mean(0).sum(), log_density=log_density)

        if self.first_widths is not None:
            sums = strata.by_group(scaled[count:]), strata.by_group(num_rows[count:])
            state = state._replace(
                network=state.network._replace(firsts=self._draw_firsts(first_seed, model, *sums))
            )
        if self.usual_scales is not None:
            forms = strata.by_subject(self._unscaled(state) * scatter, len(logs))
            state = scales.update_scales(
                scale_seed, model, state, forms, strata.by_subject(num_rows, len(logs))
            )
            state = self._trade_scales(trade_seed, model, state)
        return state, info

    def _trade_scales(self, seed: Seed, model: Model, state: State) -> State:
        common_prior = self.scaled_prior(model, state, self.operator(state, model.lockstep))
        factor = scales.draw_trade(
            seed, model, state, lambda log: common_prior(log) + self.further_scaled_prior(state, log)
        )
        state = self.times(state, factor)
        return state._replace(network=state.network._replace(scales=state.network.scales / jnp.sqrt(factor)))

    def _first_prior(self) -> tuple[int, Float[Array, "group p p"]]:
        """The freedom and the rate of the Wishart prior on Omega."""
        assert self.first_widths is not None
        p = self.first_widths.shape[1]
        return p - 1 + FIRST_FREEDOM, FIRST_FREEDOM * jnp.eye(p) * self.first_widths[:, None] ** 2

    def _draw_firsts(
        self, seed: Seed, model: Model, scatter: Float[Array, "group p p"], num_rows: Float[Array, " group"]
    ) -> Float[Array, "group p p"]:
        """From the Wishart posterior, by Bartlett's decomposition."""
        normal_seed, gamma_seed = random.split(seed)
        freedom, rate = self._first_prior()
        p = rate.shape[1]
        squares = 2 * random.gamma(
            gamma_seed, (freedom + num_rows[:, None] - jnp.arange(p)) / 2, model.lockstep
        )
        triangle = (
            jnp.tril(random.normal(normal_seed, rate.shape), -1) + jnp.eye(p) * jnp.sqrt(squares)[:, None]
        )
        factor = solve_triangular(jnp.linalg.cholesky(rate + scatter), triangle, "T", lower=True)
        return factor @ factor.mT

    def times(self, state: State, factor: Scalar) -> State:
        firsts = state.network.firsts
        shared = self.common.times(self.common_state(state), factor)
        return self._with_common(state, shared, firsts=None if firsts is None else firsts * factor)

    def scaled_prior(self, model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
        if self.varies:
            return varying.scaled_prior(model, state)
        own = precision_operator(state.precision, state.adjacency, model.lockstep)
        return self.common.scaled_prior(replace(model, network=self.common), self.common_state(state), own)

    def further_scaled_prior(self, state: State, log_factor: Scalar) -> Scalar | float:
        """The log of a^(k p / 2) exp(-a tr(rate Omega) / 2) for each group, with the freedom k."""
        if (firsts := state.network.firsts) is None:
            return 0.0
        freedom, rate = self._first_prior()
        return (
            freedom * len(firsts) * firsts.shape[1] * log_factor - (rate * firsts).sum() * jnp.exp(log_factor)
        ) / 2

    def rescale(self, seed: Seed, model: Model, state: State, shares: Float[Array, "p n"]) -> State:
        """The common network's move, unless some rows have a precision that it would leave behind."""
        if self.varies or self.first_widths is not None:
            return state
        shared = self.common.rescale(
            seed, replace(model, network=self.common), self.common_state(state), shares
        )
        return self._with_common(state, shared)

    @property
    def num_sampled_matrices(self) -> int:
        """The subjects' entries are drawn side by side, and about ten cost as much as one alone."""
        return self.common.num_sampled_matrices + self.varies * len(self.strata.subject) // 10

    def in_units(self, state: State, units: Float[Array, " p"]) -> State:
        firsts = state.network.firsts
        shared = self.common.in_units(self.common_state(state), units)
        return self._with_common(
            state, shared, firsts=None if firsts is None else firsts * (units[:, None] * units)
        )

    def overall_precision(self, state: State) -> Any:
        return self.common.overall_precision(self._typical(state))

    def estimates(self, state: State) -> Any:
        return self.common.estimates(self.common_state(state))

    def edge_probs_of_one(self, found: GraphInfo) -> Float[Array, "p p"]:
        return self.common.edge_probs_of_one(found)

    def averaged(self, state: State, estimates: Any) -> dict[str, Any]:
        averaged = self.common.averaged(self._typical(state), estimates)
        if not self.varies:
            return averaged
        levels = state.network.levels
        own = jax.vmap(partial_correlations)(self._unscaled(state)[: len(self.strata.subject)])
        variation = Variation(
            (levels > 0).astype(float), jnp.asarray(SPREADS)[levels], own + 2 * jnp.eye(len(levels))
        )
        return averaged | {"variation": variation}

    def traced(self, state: State) -> dict[str, Array]:
        traced = self.common.traced(self.common_state(state))
        if self.varies:
            pairs = np.triu_indices(len(state.precision), 1)
            traced = traced | {"partial_spread": jnp.asarray(SPREADS)[state.network.levels[pairs]].mean()}
        return traced

    @property
    def kept_kinds(self) -> list[Any]:
        return [*self.common.kept_kinds, SubjectSnapshot]

    def snapshots(self, state: State) -> list[Any]:
        values = state.network
        relative = (
            None if self.usual_scales is None else (values.scales / values.typical_scales).astype(np.float32)
        )
        own = SubjectSnapshot(relative, None, None)
        if self.varies:
            pairs = np.triu_indices(len(state.precision), 1)
            own = SubjectSnapshot(
                relative, values.departures[:, *pairs].astype(np.float32), SPREADS[values.levels[pairs]]
            )
        return [*self.common.snapshots(self._typical(state)), own]

    def prior_summary(self, model: Model) -> Any:
        return self.common.prior_summary(replace(model, network=self.common))

    def means_in_data_units(self, means: Arrays, spread: np.ndarray) -> Arrays:
        return self.common.means_in_data_units(means, spread)

    def snapshot_in_data_units(self, seen: Arrays, spread: np.ndarray) -> Arrays:
        return self.common.snapshot_in_data_units(seen, spread)
