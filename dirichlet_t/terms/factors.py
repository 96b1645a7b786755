"""Hidden factors, which add Lambda f_i to the mean of row i.

The scores f_i are standard normal. Factor k's loading on variable j is Normal(0, v_k w_j^2), where w_j is
that variable's spread. The variance v_k is the number b over a standard exponential variate. As b is tiny, a
factor that the table does not call for has loadings near zero, and is idle.

With sampling weights, every sum over rows below is weighted, and n is the sum of the weights.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, count_rows
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.normal import draw_step

START_WIDTH = 2  # standard errors, by which the chains' first loadings are spread


class FactorValues(NamedTuple):
    loadings: Float[Array, "factor p"]  # Lambda'
    scores: Float[Array, "factor n"]  # f
    variances: Float[Array, " factor"]  # v


class FactorLoadings(NamedTuple):
    """In the data's units. Each draw has a rotation of its own."""

    loadings: Float[np.ndarray, "factor p"]


class FactorShifts(NamedTuple):
    """Lambda f_i in the data's units, which no rotation changes."""

    factor_shifts: Float[Array, "n p"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Factors(Term):
    name = "factors"
    stream = 4
    Kept = FactorLoadings

    widths: Float[Array, " p"]  # w
    idle_variance: Scalar  # b
    units: Float[Array, " p"]  # which turn the sampled scale into the data's
    first_loadings: Float[Array, "factor p"]  # a rough fit, from which chains start
    first_scores: Float[Array, "factor n"]
    first_chances: Float[Array, " factor"]  # that a chain starts with each factor in use; they fall

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> FactorValues:
        choice_seed, loading_seed, score_seed = random.split(seed, 3)
        in_use = (random.uniform(choice_seed) < self.first_chances)[:, None]
        noise = self.widths * random.normal(loading_seed, self.first_loadings.shape)
        rough = self.first_loadings + START_WIDTH * noise / len(data) ** 0.5
        loadings = jnp.where(in_use, rough, jnp.sqrt(self.idle_variance) * noise)
        scores = jnp.where(in_use, self.first_scores, random.normal(score_seed, self.first_scores.shape))
        return FactorValues(loadings, scores, ((loadings / self.widths) ** 2).mean(1))

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """The scores and the loadings hold each other fast. So the last three moves change both at once."""
        score_seed, loading_seed, stretch_seed, shear_seed, trade_seed = random.split(seed, 5)
        values = state.terms[self.name]
        residuals = state.residuals + self.offset(values)
        scores = draw_scores(score_seed, values.loadings, residuals, state.root, precision)
        values = values._replace(scores=scores)
        values = self._draw_loadings(loading_seed, model, values, residuals, state.root, precision)
        values = self._stretch(stretch_seed, model, values, count_rows(model, state))
        values = self._shear(shear_seed, model, values)
        return self._trade(trade_seed, model, state.with_term(self.name, values))

    def _draw_loadings(
        self,
        seed: Seed,
        model: Model,
        values: FactorValues,
        residuals: Float[Array, "p n"],
        root: Float[Array, "p n"],
        precision: Precision,
    ) -> FactorValues:
        """Each factor in turn, by the formula of `normal.step_along`. Then each v given those.

        An idle factor's v would creep. So a v' from the prior is proposed too, with the loadings multiplied
        by sqrt(v' / v). The priors then cancel, and the ratio of the likelihoods decides.
        """
        loading_seed, variance_seed = random.split(seed)
        count, p = values.loadings.shape

        def visit(k: Index, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            loadings, left = loop
            step_seed, proposal_seed, accept_seed = random.split(random.fold_in(loading_seed, k), 3)
            old = take(loadings, k)
            variance = take(values.variances, k)
            scores = take(values.scores, k)
            overlaps = precision.overlaps(model.root_weighted(scores) * root)
            gradient = (model.weighted(scores) * root * precision.times(root * left)).sum(1)
            prior_precision = 1 / (variance * self.widths**2)
            step = draw_step(
                step_seed, overlaps + jnp.diag(prior_precision), gradient - prior_precision * old
            )

            proposed = self.idle_variance / random.exponential(proposal_seed)
            change = (jnp.sqrt(proposed / variance) - 1) * (old + step)
            log_ratio = change @ (gradient - overlaps @ (step + change / 2))
            step += jnp.where(random.accept(accept_seed, log_ratio), change, 0.0)
            return put(loadings, k, old + step), left - jnp.outer(step, scores)

        start = values.loadings, residuals - self.offset(values)
        loadings, _ = lax.fori_loop(np.int32(0), np.int32(count), visit, start)
        rates = self.idle_variance + ((loadings / self.widths) ** 2).sum(1) / 2
        variances = rates / random.gamma(variance_seed, jnp.full(count, 1 + p / 2), model.lockstep)
        return FactorValues(loadings, values.scores, variances)

    def _stretch(self, seed: Seed, model: Model, values: FactorValues, num_rows: Scalar) -> FactorValues:
        """Multiply a factor's scores by a, and divide its loadings by a and its v by a^2.

        Only the priors see that. a^2 is Gamma(n / 2 + 1, rate sum_i f_i^2 / 2 + b / v).
        """
        rates = (model.root_weighted(values.scores) ** 2).sum(1) / 2 + self.idle_variance / values.variances
        squares = random.gamma(seed, jnp.full_like(rates, num_rows / 2 + 1), model.lockstep) / rates
        stretch = jnp.sqrt(squares)[:, None]
        return FactorValues(values.loadings / stretch, values.scores * stretch, values.variances / squares)

    def _shear(self, seed: Seed, model: Model, values: FactorValues) -> FactorValues:
        """For each k and l, add c f_l to f_k and take c lambda_k from lambda_l, which only the priors see.

        With the prior precisions D of lambda_l, c is Normal(g / h, 1 / h), where

            h = f_l' f_l + lambda_k' D lambda_k,        g = lambda_k' D lambda_l - f_k' f_l.
        """
        count = len(values.variances)
        pairs = jnp.asarray(np.argwhere(~np.eye(count, dtype=bool)), jnp.int32)
        noise = random.normal(seed, (len(pairs),))

        def visit(values: FactorValues, turn: tuple[Array, Array]) -> tuple[FactorValues, None]:
            (first, second), deviate = turn
            loadings, scores, variances = values
            own = take(loadings, first)
            other = take(loadings, second)
            added = take(scores, second)
            weighted = own / (take(variances, second) * self.widths**2)
            information = (model.root_weighted(added) ** 2).sum() + (weighted * own).sum()
            gradient = (weighted * other).sum() - model.weighted(added * take(scores, first)).sum()
            shear = gradient / information + deviate * lax.rsqrt(information)
            scores = put(scores, first, take(scores, first) + shear * added)
            return FactorValues(put(loadings, second, other - shear * own), scores, variances), None

        return lax.scan(visit, values, (pairs, noise))[0]

    def _trade(self, seed: Seed, model: Model, state: State) -> State:
        """Let each factor's scores trade with every other term that can stand in for a part of them."""
        values = state.terms[self.name]
        seeds = random.split(seed, len(model.terms))

        def visit(k: Index, loop: tuple[dict[str, Any], Array]) -> tuple[dict[str, Any], Array]:
            terms, scores = loop
            own = take(scores, k)
            traded = {}
            loading = take(values.loadings, k)
            for term, term_seed in zip(model.terms, seeds, strict=True):
                own_seed = random.fold_in(term_seed, k)
                traded[term.name], own = term.trade(own_seed, model, terms[term.name], loading, own)
            return traded, put(scores, k, own)

        start = state.terms, values.scores
        terms, scores = lax.fori_loop(np.int32(0), np.int32(len(values.scores)), visit, start)
        return state._replace(terms=terms).with_term(self.name, values._replace(scores=scores))

    def offset(self, values: FactorValues) -> Float[Array, "p n"]:
        return values.loadings.T @ values.scores

    def log_prior(self, values: FactorValues, hyper: Hyper) -> Scalar:
        """Of log v, and of the loadings over their prior's spread. In those terms an idle factor is quiet.

        The scores are left out. Their squares are nearly constant, and rows of padding have some too.
        """
        relative = self.idle_variance / values.variances
        squares = ((values.loadings / self.widths) ** 2).sum(1) / values.variances
        return (jnp.log(relative) - relative - squares / 2).sum()

    def traced(self, values: FactorValues) -> dict[str, Array]:
        """The mean of the diagonal of Lambda Lambda', and the root mean square of the rest."""
        loadings = values.loadings / self.widths
        p = len(self.widths)
        diagonal = (loadings**2).sum(0)
        off_diagonal = ((loadings @ loadings.T) ** 2).sum() - (diagonal**2).sum()
        return {
            "factor_variance": diagonal.mean(),
            "factor_covariance": jnp.sqrt(jnp.abs(off_diagonal) / (p * (p - 1))),
        }

    def averaged(self, values: FactorValues) -> FactorShifts:
        return FactorShifts(values.scores.T @ (values.loadings * self.units))

    def snapshot(self, values: Any) -> FactorLoadings:
        return FactorLoadings(values.loadings * np.asarray(self.units))

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "1 p"]:
        """A new row's scores are unknown, and have the mean 0. Prediction integrates over them."""
        return np.zeros((1, p))


def draw_scores(
    seed: Seed,
    loadings: Float[Array, "factor p"],
    residuals: Float[Array, "p n"],
    root: Float[Array, "p n"],
    precision: Precision,
) -> Float[Array, "factor n"]:
    """All of a row's scores together, given `residuals` r from which no factor has been taken.

    With L = diag(s_i) Lambda, they are Normal(inv(H) g, inv(H)), where

        H = I + L' Theta L,        g = L' Theta (s_i * r_i).
    """

    def products_with(loading: Float[Array, " p"]) -> tuple[Array, Array]:
        image = root * precision.times(root * loading[:, None])
        return loadings @ image, (image * residuals).sum(0)

    overlaps, gradients = lax.map(products_with, loadings)
    information = jnp.eye(len(loadings)) + overlaps.transpose(2, 0, 1)
    seeds = random.fold_in(seed, jnp.arange(root.shape[1]))
    return jax.vmap(draw_step)(seeds, information, gradients.T).T
