"""A chain in progress: its state, its place in warm-up, and running sums of what results need."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from dirichlet_t.core.model import Model, State, as_reported, count_rows
from dirichlet_t.likelihoods.outliers import outlying_cells
from dirichlet_t.numerics.shapes import Index, Scalar
from dirichlet_t.sampler.start import start
from dirichlet_t.sampler.sweep import sweep

ANNEALED_SHARE = 0.8
HIGHEST_FIRST_POWER = 0.2
FIRST_WEIGHT_IN_ROWS = 150
CELL_SUMS = "tau", "outlier_probs", "imputed", "replaced_probs"


class Chain(NamedTuple):
    state: State
    step: Index  # sweeps done, warm-up included
    num_warmup: Index
    sums: dict[str, Array]  # over the sweeps after warm-up; tables are "n p", as users see them


@jax.jit
def begin(rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"], num_warmup: Index | int) -> Chain:
    return chain_at(start(rng_key, model, data), model, num_warmup)


def chain_at(state: State, model: Model, num_warmup: Index | int) -> Chain:
    sums = jax.tree.map(lambda term: jnp.zeros(term.shape), _terms(model, state, state.precision))
    return Chain(state, jnp.zeros((), jnp.int64), jnp.asarray(num_warmup, jnp.int64), sums)


@jax.jit
def advance(
    rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"], chain: Chain
) -> tuple[Chain, dict[str, Array]]:
    """One sweep, and the scalars to trace."""
    annealing = _annealing(count_rows(model, chain.state), chain) if model.schedule.extra_moves else 1.0
    state, info = sweep(rng_key, model, chain.state, data, annealing)
    kept = chain.step >= chain.num_warmup
    terms = _terms(model, state, info.edge_probs)
    sums = {name: total + jnp.where(kept, terms[name], 0.0) for name, total in chain.sums.items()}
    return Chain(state, chain.step + 1, chain.num_warmup, sums), info.scalars


def _annealing(n: Scalar, chain: Chain) -> Scalar:
    """Rises to 1 well before warm-up ends. Barriers between graphs grow with n, so more rows start lower."""
    length = ANNEALED_SHARE * chain.num_warmup
    ahead = jnp.maximum(length - chain.step, 0) / jnp.maximum(length, 1)
    return jnp.minimum(HIGHEST_FIRST_POWER, FIRST_WEIGHT_IN_ROWS / n) ** ahead


def _terms(model: Model, state: State, edge_probs: Float[Array, "p p"]) -> dict[str, Array]:
    precision, root = (reported := as_reported(model, state)).precision, reported.root
    unit = jax.lax.rsqrt(jnp.diag(precision))
    terms = {
        "edge_probs": edge_probs,
        "precision": precision,
        "partial_correlations": -precision * jnp.outer(unit, unit),
        "mean": state.mean,
        "tau": root.T**2,
        "outlier_probs": outlying_cells(model, state).T,
        "imputed": state.cells.T,
    }
    if state.replacements is not None:
        terms["replaced_probs"] = state.replacements.mask.T
    if state.effects is not None and state.effects.lagged_probs is not None:
        terms["lagged_probs"] = state.effects.lagged_probs
    return terms
