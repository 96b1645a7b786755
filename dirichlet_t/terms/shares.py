"""The unknown size of a whole, which adds a number a_i to the logarithms of all its parts in row i.

That is a hidden factor whose loadings e are known: 1 for each part, on the log scale, and 0 for any other
variable. The a_i have a wide normal prior, so only the ratios of the parts inform the network.

The a_i could stand in for whatever moves all the parts alike: a shift of mu, of a level or of a slope. So
their prior is conditioned on D'a = 0, where the design D has a column for mu or for each level, and one for
each direction of the slopes. Those coefficients then describe the parts relative to their row's reference.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import MEAN, MeanValues, State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.factors import Factors
from dirichlet_t.terms.levels import Levels, LevelValues
from dirichlet_t.terms.normal import trade_conditional
from dirichlet_t.terms.slopes import Slopes, SlopeValues


class ShareValues(NamedTuple):
    sizes: Float[Array, " n"]  # a


class NothingKept(NamedTuple):
    """The a_i say nothing of a new row."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shares(Term):
    name = "shares"
    stream = 5
    Kept = NothingKept

    loading: Float[Array, " p"]  # e, on the sampled scale
    prior_precision: Float[Array, " n"]  # of each a_i

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> ShareValues:
        """The margins have already taken a rough estimate out of each row."""
        return ShareValues(jnp.zeros(len(data)))

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """One normal draw for each row, and then a projection that gives D'a = 0.

        With l_i = s_i * e, the prior precision w_i, and residuals r_i that still hold a_i, that draw is
        Normal(g_i / h_i, 1 / h_i), where

            h_i = w_i + l_i' Theta l_i,        g_i = l_i' Theta (s_i * r_i).

        With H = diag(h), the draw given D'a = 0 is then a - inv(H) D inv(D' inv(H) D) D'a.
        """
        size_seed, shear_seed = random.split(seed)
        residuals = state.residuals + self.offset(state.terms[self.name])
        image = state.root * precision.times(state.root * self.loading[:, None])
        information = self.prior_precision + self.loading @ image
        noise = random.normal(size_seed, information.shape)
        weighted = (image * residuals).sum(0) + noise * jnp.sqrt(information)  # H a
        weighted -= model.counted(_regress(model, weighted, 1 / information).fitted)
        state = state.with_term(self.name, ShareValues(weighted / information))
        if Factors.name not in state.terms:
            return state

        def visit(k: Index, terms: dict[str, Any]) -> dict[str, Any]:
            return self._shear(random.fold_in(shear_seed, k), model, terms, k)

        count = len(state.terms[Factors.name].variances)
        return state._replace(terms=lax.fori_loop(np.int32(0), np.int32(count), visit, state.terms))

    def _shear(self, seed: Seed, model: Model, terms: dict[str, Any], k: Index) -> dict[str, Any]:
        """Add c e to the loadings of hidden factor k, and take c f from the other terms to make up for it.

        The scores are f = D b + u, with D'u = 0. So a loses c u, and the coefficients of D lose c b e'. Only
        the normal priors see that, and each adds to the information h and the gradient g of c, which is
        Normal(g / h, 1 / h). Without this move the loadings would creep along e.
        """
        factors = terms[Factors.name]
        scores = take(factors.scores, k)
        own = take(factors.loadings, k)
        sizes = terms[self.name].sizes
        fit = _regress(model, scores, jnp.ones_like(scores))
        left = scores - fit.fitted

        of_loadings = 1 / (take(factors.variances, k) * model.term(Factors.name).widths ** 2)
        information, gradient = trade_conditional(self.loading, of_loadings, -own)
        information += model.counted(self.prior_precision * left**2).sum()
        gradient += model.counted(self.prior_precision * left * sizes).sum()

        # For each term of the design: its entries of b, and its coefficients less their prior mean.
        if Levels.name in terms:
            design = {Levels.name: (fit.intercepts, terms[Levels.name].levels)}
        else:
            design = {MEAN: (fit.intercepts, (terms[MEAN].mean - model.term(MEAN).loc)[None])}
        if Slopes.name in terms:
            design[Slopes.name] = fit.slopes, terms[Slopes.name].slopes
        for name, (entries, deviations) in design.items():
            each, gradients = trade_conditional(self.loading, model.term(name).prior_precision, deviations)
            information += each * (entries**2).sum()
            gradient += entries @ gradients

        shear = gradient / information + random.normal(seed) * lax.rsqrt(information)
        step = shear * self.loading
        moved: dict[str, Any] = {
            Factors.name: factors._replace(loadings=put(factors.loadings, k, own + step)),
            self.name: ShareValues(sizes - shear * left),
        }
        if Levels.name in terms:
            moved[Levels.name] = LevelValues(terms[Levels.name].levels - jnp.outer(fit.intercepts, step))
        else:
            moved[MEAN] = MeanValues(terms[MEAN].mean - fit.intercepts[0] * step)
        if Slopes.name in terms:
            moved[Slopes.name] = SlopeValues(terms[Slopes.name].slopes - jnp.outer(fit.slopes, step))
        return terms | moved

    def offset(self, values: ShareValues) -> Float[Array, "p n"]:
        return jnp.outer(self.loading, values.sizes)

    def log_prior(self, values: ShareValues, hyper: Hyper) -> Scalar:
        """The prior is nearly flat where the a_i lie. It is left out, since rows of padding have some too."""
        return jnp.zeros(())

    def snapshot(self, values: Any) -> NothingKept:
        return NothingKept()

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "1 p"]:
        """A new row's a_i has the mean 0. Prediction integrates over it, as over a hidden factor."""
        return np.zeros((1, p))


class _Regression(NamedTuple):
    intercepts: Float[Array, " level"]  # just one if the model has no levels
    slopes: Float[Array, " term"]
    fitted: Float[Array, " n"]


def _regress(model: Model, response: Float[Array, " n"], weights: Float[Array, " n"]) -> _Regression:
    """Weighted least squares on the design D, over the rows that are present.

    The means within levels are taken out first, so that only the slopes need a system of equations.
    """
    terms = {term.name: term for term in model.terms}
    weights = model.counted(weights)
    columns = response[None]
    if Slopes.name in terms:
        columns = jnp.vstack([columns, terms[Slopes.name].directions])
    if Levels.name in terms:
        of_row = terms[Levels.name].of_row
        count = len(terms[Levels.name].first)
        totals = jnp.zeros(count).at[of_row].add(weights)
        sums = jnp.zeros((count, len(columns))).at[of_row].add((weights * columns).T)
        means = sums / jnp.where(totals > 0, totals, 1.0)[:, None]
        centered = columns - take(means, of_row).T
    else:
        means = (columns @ weights / weights.sum())[None]
        centered = columns - means.T
    slopes = jnp.zeros(0)
    if Slopes.name in terms:
        products = (weights * centered[1:]) @ centered.T
        slopes = cho_solve(cho_factor(products[:, 1:]), products[:, 0])
    left = centered[0] - slopes @ centered[1:]
    return _Regression(means[:, 0] - means[:, 1:] @ slopes, slopes, response - left)
