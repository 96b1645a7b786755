"""The matrix A of lagged coefficients, which adds A past_i to the mean of row i.

A variable's own past always enters. Another's enters with the probability d, which is the hyperparameter
"lag_prior". An entry that is present is Cauchy(0, `SLAB_SCALE`).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int
from numpyro.distributions import Beta, Distribution
from scipy.sparse import csr_array

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import Ledger, empty_ledger
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.structures.general import informed, selection
from dirichlet_t.sampler.structures.general.target import log_slab
from dirichlet_t.sampler.term import Term

SLAB_SCALE = 0.5
INFORMED_STEPS = 3
ENTRIES_PER_SWAP = 4

_Loop = tuple[Array, Array, Array, Ledger | None]


class LagValues(NamedTuple):
    lagged: Float[Array, "p source"]  # A, with exact zeros
    lagged_probs: Float[Array, "p source"]  # the probability that each entry is present, given the rest


class LagProbabilities(NamedTuple):
    lagged_probs: Float[Array, "p source"]


class LagEntries(NamedTuple):
    """The nonzero entries of A, and their places when A is read row by row."""

    lag_place: Int[np.ndarray, " lag_entry"]
    lag_value: Float[np.ndarray, " lag_entry"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lags(Term):
    name = "lags"
    stream = 3
    Kept = LagEntries

    past: Float[Array, "source n"]  # the p variables one step back, then two steps back, and so on
    first: Float[Array, "p source"]  # a rough fit, from which chains start

    def priors(self) -> dict[str, Distribution]:
        """About one lagged edge enters each variable, until the table says otherwise."""
        return {"lag_prior": Beta(1.0, float(len(self.past)), validate_args=False)}

    def usual_hyperparameters(self) -> dict[str, float]:
        return {"lag_prior": 0.5 / len(self.first)}

    def start(self, seed: Seed, data: Float[Array, "n p"]) -> LagValues:
        return LagValues(self.first, jnp.zeros_like(self.first))

    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """Row j of A has the Gaussian likelihood of `selection`.

        Let R be the past, z the residuals of variable j without this row's part, and
        u = sum_(k != j) theta_jk x_k. Then

            M = R diag(theta_jj s^2) R',        b = R (theta_jj s^2 z + s u).

        Both are sums of products of two roots, so with sampling weights w each s stands for sqrt(w) s.
        """
        row_seed, prior_seed = random.split(seed)
        past = self.past
        p, n = state.root.shape
        roots = model.root_weighted(state.root)
        weights = precision.diagonal * roots**2
        diagonals = weights @ past.T**2
        share = hyperparameters(model, state)["lag_prior"]
        odds = jnp.where(is_own_past(p, len(past)), jnp.inf, share / (1 - share))

        def visit(j: Index, loop: _Loop) -> _Loop:
            lagged, probs, residuals, ledger = loop
            pull = precision.pull_on(j, lambda k: take(roots, k) * take(residuals, k), n)
            old = take(lagged, j)
            root = take(roots, j)
            target = take(residuals, j) + old @ past
            response = past @ (precision.diagonal_at(j) * root**2 * target + root * pull)
            problem = materialize((take(diagonals, j), response, take(odds, j), old))
            new, row_probs, ledger = _draw_row(
                random.fold_in(row_seed, j), past, take(weights, j), *problem, ledger
            )
            residuals = put(residuals, j, target - new @ past)
            return put(lagged, j, new), put(probs, j, row_probs), residuals, ledger

        ledger = empty_ledger(3 * len(past), len(past), model.lockstep)
        start = state.terms[self.name].lagged, jnp.zeros(odds.shape), state.residuals, ledger
        lagged, probs, *_ = lax.fori_loop(np.int32(0), np.int32(p), visit, start)
        state = state.with_term(self.name, LagValues(lagged, probs))
        return learn(prior_seed, model, state, ("lag_prior",), lambda hyper: log_pattern_prior(hyper, lagged))

    def offset(self, values: LagValues) -> Float[Array, "p n"]:
        return values.lagged @ self.past

    def log_prior(self, values: LagValues, hyper: Hyper) -> Scalar:
        log_slabs = jnp.where(values.lagged != 0, log_slab(values.lagged, jnp.asarray(SLAB_SCALE)), 0.0)
        return log_slabs.sum() + log_pattern_prior(hyper, values.lagged)

    def traced(self, values: LagValues) -> dict[str, Array]:
        """Each source enters its own variable, which is no edge."""
        return {"num_lagged_edges": (values.lagged != 0).sum() - len(self.past)}

    def averaged(self, values: LagValues) -> LagProbabilities:
        return LagProbabilities(values.lagged_probs)

    def snapshot(self, values: Any) -> LagEntries:
        return LagEntries(np.flatnonzero(values.lagged), values.lagged[values.lagged != 0])

    @staticmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "rows p"]:
        num_sources = rows.past.shape[1]
        places = np.divmod(kept.lag_place, max(1, num_sources))
        lagged = csr_array((kept.lag_value, places), shape=(p, num_sources))
        return (lagged @ rows.past.T).T


def _draw_row(
    seed: Seed,
    past: Float[Array, "m n"],
    weight: Float[Array, " n"],
    diagonal: Float[Array, " m"],
    response: Float[Array, " m"],
    odds: Float[Array, " m"],
    entries: Float[Array, " m"],
    ledger: Ledger | None,
) -> tuple[Float[Array, " m"], Float[Array, " m"], Ledger | None]:
    """The entries, and the probability of each. Swaps let one of two like sources give way to the other."""
    slab_seed, noise_seed, swap_seed, scan_seed = random.split(seed, 4)
    likely = response / (diagonal + SLAB_SCALE**-2)
    lambdas, factors = selection.slab_mixture(slab_seed, entries, likely, jnp.asarray(SLAB_SCALE))

    def row(k: Index) -> Float[Array, " m"]:
        return past @ (weight * take(past, k))

    problem, tableau = selection.begin(
        noise_seed, row, diagonal + lambdas, response, odds * factors, entries, ledger
    )
    if ledger is None:
        tableau = informed.flip_entries(scan_seed, problem, tableau, INFORMED_STEPS)
    else:
        tableau = selection.swap_entries(swap_seed, problem, tableau, ENTRIES_PER_SWAP)
        tableau = selection.scan_entries(scan_seed, problem, tableau)
    return problem.draw(tableau), 1 / (1 + 1 / problem.inclusion_odds(tableau)), tableau.ledger


def log_pattern_prior(hyper: Hyper, lagged: Float[Array, "p m"]) -> Scalar:
    """The log of d^k (1 - d)^(N - k), where k of the N entries for others' pasts are present."""
    p, m = lagged.shape
    share = hyper["lag_prior"]
    count = ((lagged != 0) & ~is_own_past(p, m)).sum()
    return count * jnp.log(share) + (m * (p - 1) - count) * jnp.log1p(-share)


def is_own_past(p: int, m: int) -> Bool[Array, "p m"]:
    return jnp.arange(p)[:, None] == jnp.arange(m) % p
