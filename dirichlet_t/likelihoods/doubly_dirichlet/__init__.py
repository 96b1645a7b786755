"""The doubly Dirichlet t: rows share whole vectors of divisors, their patterns.

The vectors come from a Dirichlet process with concentration `row_alpha`, whose base is the Dirichlet t's
prior. Given which rows share a pattern, the Dirichlet t's moves apply to it as to one observation.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int, PRNGKeyArray

from dirichlet_t.cells.replaced import review_given_roots
from dirichlet_t.core.model import Model, count_rows, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods import dirichlet
from dirichlet_t.likelihoods.doubly_dirichlet.membership import move_rows
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Flag, Hyper, Index, Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter

shares = dirichlet.shares
row_distribution = dirichlet.row_distribution


def start(state: State) -> State:
    """Each row has a pattern of its own."""
    return dirichlet.start(state)._replace(leaders=jnp.arange(state.root.shape[1], dtype=jnp.int32))


def update(seed: Seed, model: Model, state: State, precision: Precision, regroup: Flag | bool) -> State:
    record_seed, row_seed, alpha_seed, pattern_seed = random.split(seed, 4)

    def regroup_rows(state: State) -> State:
        return _draw_row_alpha(alpha_seed, model, move_rows(row_seed, model, state, precision))

    state = dirichlet.update(
        pattern_seed, model, review_given_roots(record_seed, model, state, precision), precision, regroup
    )
    return (
        regroup_rows(state) if regroup is True else lax.cond(regroup, regroup_rows, lambda same: same, state)
    )


def _draw_row_alpha(seed: Seed, model: Model, state: State) -> State:
    if "row_alpha" not in model.priors:
        return state
    count = _count_patterns(model, state)
    n = count_rows(model, state)
    drawn = draw_hyperparameter(
        seed,
        model.priors["row_alpha"],
        lambda value: _log_count_prior(value, count, n),
        state.learned["row_alpha"],
        lockstep=model.lockstep,
    )
    return state.learn("row_alpha", drawn)


def _count_patterns(model: Model, state: State) -> Index:
    return model.counted(jnp.asarray(state.pool.is_leader)).sum()


def _log_count_prior(row_alpha: Scalar, count: Index, n: Scalar) -> Scalar:
    """The log of a^K Gamma(a) / Gamma(a + n), for K patterns among n rows."""
    return count * jnp.log(row_alpha) + gammaln(row_alpha) - gammaln(row_alpha + n)


def summarize(model: Model, state: State) -> tuple[Scalar, dict[str, Scalar]]:
    """Patterns of m_k rows add the factor a^K Gamma(a) / Gamma(a + n) prod Gamma(m_k) to the prior."""
    log_prior, scalars = dirichlet.summarize(model, state)
    count = _count_patterns(model, state)
    row_alpha = hyperparameters(model, state)["row_alpha"]
    log_prior += _log_count_prior(row_alpha, count, count_rows(model, state))
    log_prior += (gammaln(state.pool.size) * state.pool.is_leader).sum()
    return log_prior, scalars | {"num_patterns": count.astype(float)}


def from_ties(state: State) -> State:
    return dirichlet.from_ties(state)._replace(
        leaders=jnp.argmax(state.root[0] == state.root[0, :, None], 0).astype(jnp.int32)
    )


def draw_prior(key: PRNGKeyArray, hyper: Hyper, n: int, p: int) -> Float[Array, "n p"]:
    """Row i follows a random earlier row with probability i / (i + row_alpha)."""
    pattern_key, row_key = jax.random.split(key)
    rows = jnp.arange(n)
    earlier = jnp.floor(jax.random.uniform(row_key, (n,)) * (rows + hyper["row_alpha"]))
    return dirichlet.draw_prior(pattern_key, hyper, n, p)[_first_of(jnp.minimum(earlier, rows).astype(int))]


def simulate(rng: np.random.Generator, hyper: dict[str, float], n: int, p: int) -> Float[np.ndarray, "n p"]:
    rows = np.arange(n)
    earlier = np.floor(rng.random(n) * (rows + hyper["row_alpha"]))
    return dirichlet.simulate(rng, hyper, n, p)[_first_of(np.minimum(earlier, rows).astype(int))]


def _first_of(followed: Int[Array | np.ndarray, " n"]) -> Int[Array | np.ndarray, " n"]:
    """Follow each row back to one that follows itself."""
    for _ in range(len(followed).bit_length()):
        followed = followed[followed]
    return followed
