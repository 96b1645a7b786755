"""A chain in progress: its state, its place in warm-up, and running sums of what results need."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from dirichlet_t.core.model import Model, as_reported, count_rows
from dirichlet_t.core.state import State
from dirichlet_t.likelihoods.outliers import (
    disagreeing_cells,
    inflated_cells,
    inflated_or_replaced,
    tells_cells_from_rows,
)
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Index, Scalar
from dirichlet_t.sampler import doubtful
from dirichlet_t.sampler.network import partial_correlations
from dirichlet_t.sampler.start import start
from dirichlet_t.sampler.sweep import Info, sweep

HELD_SWEEPS = 8
HURRIED_SWEEPS = 64  # by then the clusters of a wide table have formed
HIGHEST_FIRST_POWER = 0.2


class Sums(NamedTuple):
    """What is summed over the sweeps after warm-up. Tables are "n p", as users see them."""

    edge_probs: Float[Array, "p p"]
    precision: Float[Array, "p p"]
    partial_correlations: Float[Array, "p p"]
    tau: Float[Array, "n p"]
    outlier_probs: Float[Array, "n p"]
    imputed: Float[Array, "n p"]
    replaced_probs: Float[Array, "n p"] | None
    inflated_probs: Float[Array, "n p"] | None  # None if `outlier_probs` counts the inflated cells
    terms: dict[str, Any]  # named tuples: what the terms and the network give as `averaged`

    def of_terms(self) -> dict[str, Any]:
        """The arrays of all the terms, by the names of their fields."""
        return {
            name: array
            for part in self.terms.values()
            for name, array in part._asdict().items()
            if array is not None
        }

    def by_name(self) -> dict[str, Any]:
        own = {name: array for name, array in self._asdict().items() if name != "terms" and array is not None}
        return own | self.of_terms()


class Chain(NamedTuple):
    state: State
    step: Index  # sweeps done, warm-up included
    num_warmup: Index
    sums: Sums
    moments: doubtful.Moments | None = None  # from which a wide table's doubtful pairs are found


@jax.jit
def begin(rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"], num_warmup: Index | int) -> Chain:
    return chain_at(start(rng_key, model, data), model, num_warmup)


def chain_at(state: State, model: Model, num_warmup: Index | int) -> Chain:
    info = Info(state.precision, {}, model.network.estimates(state))
    like = _summands(model, state, info, tells_cells_from_rows(model))
    sums = jax.tree.map(jnp.zeros_like, like)
    return Chain(
        state,
        jnp.zeros((), jnp.int64),
        jnp.asarray(num_warmup, jnp.int64),
        sums,
        doubtful.Moments.first(model),
    )


@jax.jit
def advance(
    rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"], chain: Chain
) -> tuple[Chain, dict[str, Array]]:
    """One sweep, and the scalars to trace."""
    annealing = _annealing(model, chain)
    holding = chain.step < jnp.minimum(HELD_SWEEPS, chain.num_warmup // 2)
    kept = chain.step >= chain.num_warmup
    hurrying = ~kept & (chain.step < HURRIED_SWEEPS)
    state, info = sweep(rng_key, model, chain.state, data, annealing, holding, hurrying)
    moments = chain.moments
    if moments is not None and not model.lockstep:
        seed = random.seed_from(jax.random.fold_in(rng_key, 1))
        corrections = doubtful.corrections(seed, model, chain.state, moments.doubtful() & kept)
        moments = moments.updated(info.edge_probs, chain.step, ~kept)
        info = info._replace(edge_probs=info.edge_probs + doubtful.WEIGHT * corrections)
    summands = _summands(model, state, info, chain.sums.inflated_probs is not None)
    sums = jax.tree.map(lambda total, summand: total + jnp.where(kept, summand, 0.0), chain.sums, summands)
    return Chain(state, chain.step + 1, chain.num_warmup, sums, moments), info.scalars


def _annealing(model: Model, chain: Chain) -> Scalar | float:
    """Rises to 1 well before warm-up ends. Barriers between graphs grow with n, so more rows start lower."""
    annealing = model.network.annealing(model)
    if annealing is None:
        return 1.0
    n = count_rows(model, chain.state)
    length = annealing.share * chain.num_warmup
    ahead = jnp.maximum(length - chain.step, 0) / jnp.maximum(length, 1)
    return jnp.minimum(HIGHEST_FIRST_POWER, annealing.first_weight / n) ** ahead


def _summands(model: Model, state: State, info: Info, tells_apart: bool) -> Sums:
    """Unless it `tells_apart` cells from rows, a run counts every inflated cell as an outlier."""
    outliers = disagreeing_cells if tells_apart else inflated_or_replaced
    reported = as_reported(model, state)
    precision = model.network.overall_precision(reported)
    averaged = {term.name: term.averaged(state.terms[term.name]) for term in model.terms}
    averaged |= model.network.averaged(reported, info.estimates)
    return Sums(
        edge_probs=info.edge_probs,
        precision=precision,
        partial_correlations=partial_correlations(precision),
        tau=reported.root.T**2,
        outlier_probs=outliers(model, state).T.astype(float),
        imputed=state.cells.T,
        replaced_probs=None if state.replacements is None else state.replacements.mask.T.astype(float),
        inflated_probs=inflated_cells(model, state).T.astype(float) if tells_apart else None,
        terms={name: part for name, part in averaged.items() if part is not None},
    )
