"""Exact draws of the coefficients of covariates. Those of all p variables move together, as mu does."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.design import ROWS_PER_STEP
from dirichlet_t.core.model import Model, State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, stretch, take
from dirichlet_t.numerics.shapes import Index, Seed
from dirichlet_t.sampler.location.mean import draw_step, step_along


def update_slopes(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    """Each direction d in turn, by `step_along` with the loadings l_i = d_i s_i."""
    assert model.design is not None
    directions, prior_precision = model.design.directions, model.design.prior_precision
    assert directions is not None

    def visit(k: Index, state: State) -> State:
        assert state.effects is not None
        slopes, direction = state.effects.slopes, take(directions, k)
        assert slopes is not None
        loading = model.counted(direction) * state.root
        step = step_along(
            random.fold_in(seed, k), state, precision, loading, prior_precision, take(slopes, k)
        )
        offsets = state.effects.offsets + jnp.outer(step, direction)
        return state._replace(
            effects=state.effects._replace(slopes=put(slopes, k, take(slopes, k) + step), offsets=offsets)
        )

    return lax.fori_loop(jnp.int32(0), jnp.int32(len(directions)), visit, state)


def update_levels(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    """The formula of `step_along` for each level, with sums over its own rows. Levels share none."""
    assert model.design is not None
    assert state.effects is not None
    levels, prior_precision, effects = model.design.levels, model.design.prior_precision, state.effects.levels
    assert levels is not None
    assert effects is not None
    p, roots = len(state.mean), state.root.T
    scores = model.counted(state.root * precision.times(state.scaled_residuals)).T
    gradients = jnp.zeros_like(effects).at[levels.of_row].add(scores) - prior_precision * effects

    def step_of(level: Index) -> Float[Array, " p"]:
        end = take(levels.starts, level + 1)

        def add_rows(loop: tuple[Array, Array]) -> tuple[Array, Array]:
            place, overlaps = loop
            some = take(roots, stretch(levels.members, place, ROWS_PER_STEP))
            some = jnp.where((place + jnp.arange(ROWS_PER_STEP) < end)[:, None], some, 0.0)
            return place + ROWS_PER_STEP, overlaps + some.T @ some

        start = take(levels.starts, level), jnp.zeros((p, p))
        overlaps = lax.while_loop(lambda loop: loop[0] < end, add_rows, start)[1]
        information = precision.matrix * overlaps + jnp.diag(prior_precision)
        return draw_step(random.fold_in(seed, level), information, take(gradients, level))

    steps = lax.map(step_of, jnp.arange(len(effects), dtype=jnp.int32))
    offsets = state.effects.offsets + take(steps, levels.of_row).T
    return state._replace(effects=state.effects._replace(levels=effects + steps, offsets=offsets))


def shift_levels(seed: Seed, model: Model, state: State) -> State:
    """Add t to mu and take it from all L levels, which only the priors can see.

    With the precisions D of mu and E of a level, t is Normal(g / h, 1 / h) for each variable, where

        h = D + L E,        g = E sum_l U_l - D (mu - m).
    """
    assert model.design is not None
    assert state.effects is not None
    effects, prior_precision = state.effects.levels, model.design.prior_precision
    assert effects is not None
    information = model.mean_precision + len(effects) * prior_precision
    gradient = prior_precision * effects.sum(0) - model.mean_precision * (state.mean - model.mean_loc)
    shift = gradient / information + random.normal(seed, gradient.shape) * lax.rsqrt(information)
    moved = state.effects._replace(levels=effects - shift, offsets=state.effects.offsets - shift[:, None])
    return state._replace(mean=state.mean + shift, effects=moved)
