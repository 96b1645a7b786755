"""The matrix A of lagged coefficients. A variable's own past always enters, and another's with probability d.

An entry that is present is Cauchy(0, `LAG_SLAB_SCALE`). d is the hyperparameter "lag_prior".
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from dirichlet_t.core.design import LAG_SLAB_SCALE
from dirichlet_t.core.model import Model, State, hyperparameters
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import Ledger, empty_ledger
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.structures.general import selection
from dirichlet_t.sampler.structures.general.target import log_slab

ENTRIES_PER_SWAP = 4


def update_lags(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    """Row j of A has the Gaussian likelihood of `selection`.

    Let R be the past, z the residuals of variable j without this row's part, and u = sum_(k != j) theta_jk
    x_k:

        M = R diag(theta_jj s^2) R',        b = R (theta_jj s^2 z + s u).
    """
    assert model.design is not None
    assert state.effects is not None
    past, (row_seed, prior_seed) = model.design.past, random.split(seed)
    assert past is not None
    (p, n), share = state.root.shape, hyperparameters(model, state)["lag_prior"]
    roots = model.counted(state.root)
    weights = precision.diagonal[:, None] * roots**2
    diagonals, odds = weights @ past.T**2, jnp.where(_is_own(p, len(past)), jnp.inf, share / (1 - share))

    def visit(j: Index, loop: tuple[Array, Array, Array, Ledger]) -> tuple[Array, Array, Array, Ledger]:
        lagged, probs, residuals, ledger = loop
        pull = precision.pull_on(j, lambda k: take(roots, k) * take(residuals, k), n)
        old, weight, root = take(lagged, j), take(weights, j), take(roots, j)
        target = take(residuals, j) + old @ past
        response = past @ (precision.diagonal_at(j) * root**2 * target + root * pull)
        problem = take(diagonals, j), response, take(odds, j), old
        new, row_probs, ledger = _draw_row(
            random.fold_in(row_seed, j), past, weight, *materialize(problem), ledger
        )
        return put(lagged, j, new), put(probs, j, row_probs), put(residuals, j, target - new @ past), ledger

    start = (
        state.effects.lagged,
        jnp.zeros(odds.shape),
        state.residuals,
        empty_ledger(3 * len(past), len(past)),
    )
    lagged, probs, *_ = lax.fori_loop(jnp.int32(0), jnp.int32(p), visit, start)
    offsets = state.effects.offsets + (lagged - state.effects.lagged) @ past
    state = state._replace(effects=state.effects._replace(lagged=lagged, lagged_probs=probs, offsets=offsets))
    return learn(prior_seed, model, state, ("lag_prior",), lambda hyper: _log_pattern_prior(hyper, lagged))


def _draw_row(
    seed: Seed,
    past: Float[Array, "m n"],
    weight: Float[Array, " n"],
    diagonal: Float[Array, " m"],
    response: Float[Array, " m"],
    odds: Float[Array, " m"],
    entries: Float[Array, " m"],
    ledger: Ledger,
) -> tuple[Float[Array, " m"], Float[Array, " m"], Ledger]:
    """The entries, and the probability of each. Swaps let one of two like sources give way to the other."""
    slab_seed, noise_seed, swap_seed, scan_seed = random.split(seed, 4)
    likely = response / (diagonal + LAG_SLAB_SCALE**-2)
    lambdas, factors = selection.slab_mixture(slab_seed, entries, likely, jnp.asarray(LAG_SLAB_SCALE))

    def row(k: Index) -> Float[Array, " m"]:
        return past @ (weight * take(past, k))

    problem, tableau = selection.begin(
        noise_seed, row, diagonal + lambdas, response, odds * factors, entries, ledger
    )
    tableau = selection.swap_entries(swap_seed, problem, tableau, ENTRIES_PER_SWAP)
    tableau = selection.scan_entries(scan_seed, problem, tableau)
    return problem.draw(tableau), 1 / (1 + 1 / problem.inclusion_odds(tableau)), tableau.ledger


def log_prior(model: Model, state: State) -> Scalar:
    assert state.effects is not None
    lagged = state.effects.lagged
    assert lagged is not None
    log_slabs = jnp.where(lagged != 0, log_slab(lagged, jnp.asarray(LAG_SLAB_SCALE)), 0.0)
    return log_slabs.sum() + _log_pattern_prior(hyperparameters(model, state), lagged)


def _log_pattern_prior(hyper: Hyper, lagged: Float[Array, "p m"]) -> Scalar:
    """The log of d^k (1 - d)^(N - k), where k of the N entries for others' pasts are present."""
    (p, m), share = lagged.shape, hyper["lag_prior"]
    count = ((lagged != 0) & ~_is_own(p, m)).sum()
    return count * jnp.log(share) + (m * (p - 1) - count) * jnp.log1p(-share)


def _is_own(p: int, m: int) -> Bool[Array, "p m"]:
    return jnp.arange(p)[:, None] == jnp.arange(m) % p
