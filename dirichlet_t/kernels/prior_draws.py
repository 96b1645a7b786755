"""Draws of a network's sites from their prior, for columns of unit spread."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import BIN_MASSES, CONCENTRATION
from dirichlet_t.core.state import State
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.numerics import random
from dirichlet_t.preparation.defaults import IDLE_VARIANCE
from dirichlet_t.sampler.start import state_without_rows

PRIOR_SWEEPS = 100


@jax.jit
def precision(model: Model, hyper: dict[str, Array], key: Array) -> Array:
    """By sweeps without data, since neither family of graphs has a direct sampler."""
    model = replace(model, fixed=hyper, packed_priors={}, neutral=False)
    seed = random.seed_from(key)
    first = state_without_rows(model, {})
    no_scatter = jnp.zeros_like(model.network.precisions(first))

    def step(turn: Array, state: State) -> State:
        return model.network.update(
            random.fold_in(seed, turn), model, state, no_scatter, no_scatter[..., 0, 0]
        )[0]

    return model.network.precisions(lax.fori_loop(0, PRIOR_SWEEPS, step, first))


@partial(jax.jit, static_argnums=(0, 1))
def tau(likelihood: str, shape: tuple[int, int], hyper: dict[str, Array], key: Array) -> Array:
    return LIKELIHOODS[likelihood].divisors.draw_prior(key, hyper, *shape)


def replacement_weights(key: Array) -> Array:
    return jax.random.dirichlet(key, CONCENTRATION * BIN_MASSES)[None]


def loadings(shape: tuple[int, int], key: Array) -> Array:
    """`terms/factors.py` states their prior."""
    variance_key, normal_key = jax.random.split(key)
    variances = IDLE_VARIANCE / jax.random.exponential(variance_key, (shape[0], 1))
    return jnp.sqrt(variances) * jax.random.normal(normal_key, shape)
