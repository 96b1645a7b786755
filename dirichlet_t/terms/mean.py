"""The mean mu that all rows share: an exact draw, or one of the paper's shortcuts."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import MEAN, MeanValues, State
from dirichlet_t.estimators.tlasso import robust_location_scale
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.normal import step_along, trade_conditional

START_WIDTH = 8  # standard errors, over which the chains' first means are spread


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mean(Term):
    name = MEAN
    stream = 0
    Kept = MeanValues

    rule: str = field(metadata={"static": True})  # sample, robust, approximate or fixed
    loc: Float[Array, " p"]  # the known mean, or the centre of its prior
    prior_precision: Float[Array, " p"]  # 1 / sigma_mu^2; zero is the flat prior

    def center_and_spread(self, data: Float[Array, "n p"]) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
        """Robust estimates for each column. A known mean is the centre."""
        return robust_location_scale(data, self.loc if self.rule == "fixed" else None)

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> MeanValues:
        center, spread = self.center_and_spread(data)
        if self.rule == "fixed":
            return MeanValues(center)
        shift = START_WIDTH * (random.uniform(seed, center.shape) - 0.5) / len(data) ** 0.5
        return MeanValues(center + spread * shift)

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        if self.rule == "fixed":
            return state
        if self.rule == "sample":
            deviation = state.mean - self.loc
            step = step_along(seed, model, state, precision, state.root, self.prior_precision, deviation)
            return state.with_mean(state.mean + step)
        tau = model.root_weighted(state.root) ** 2
        mean = (tau * state.cells).sum(1) / tau.sum(1)  # equation 3.11
        if self.rule == "approximate":  # equation A.1
            noise = random.normal(seed, mean.shape)
            mean += solve_triangular(jnp.linalg.cholesky(precision.matrix).T, noise) / jnp.sqrt(tau.sum(1))
        return state.with_mean(mean)

    def trade(
        self,
        seed: Seed,
        model: Model,
        values: MeanValues,
        loading: Float[Array, " p"],
        scores: Float[Array, " n"],
    ) -> tuple[MeanValues, Float[Array, " n"]]:
        """Add one number to all the scores."""
        if self.rule == "fixed":
            return values, scores
        information, gradient = trade_conditional(loading, self.prior_precision, values.mean - self.loc)
        information += model.weighted(jnp.ones_like(scores)).sum()
        gradient -= model.weighted(scores).sum()
        shift = gradient / information + random.normal(seed) / jnp.sqrt(information)
        return MeanValues(values.mean - shift * loading), scores + shift

    def offset(self, values: MeanValues) -> Float[Array, "p 1"]:
        return values.mean[:, None]

    def log_prior(self, values: MeanValues, hyper: Hyper) -> Scalar:
        return -(self.prior_precision * (values.mean - self.loc) ** 2).sum() / 2

    def averaged(self, values: MeanValues) -> MeanValues:
        return values

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "1 p"]:
        return kept.mean[None]
