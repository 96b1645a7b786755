"""The compiled loops behind `fit` and `fit_many`. The data are an argument, so like fits share them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.core.model import Model
from dirichlet_t.sampler.batching import map_batch
from dirichlet_t.sampler.chain import Chain, advance, begin

BLOCK = 128  # the most sweeps in one call


def _chain_key(seed: Array, number: Array, purpose: int) -> Array:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), number), purpose)


@jax.jit
def begin_chains(seed: Array, numbers: Array, model: Model, data: Array, num_warmup: Array) -> Chain:
    """Chains that are given the same number start at the same place."""
    return map_batch(
        lambda number: begin(_chain_key(seed, number, 0), model, data, num_warmup), model, numbers
    )


@jax.jit
def run_block(
    seed: Array, numbers: Array, model: Model, data: Array, chains: Chain, count: Array
) -> tuple[Chain, dict[str, Array]]:
    """`count` sweeps of each chain, and their scalars at the start of (chain, BLOCK) arrays.

    A sum that is given for the first chain alone is pooled: it gains what all of the chains add.
    """

    def run_chain(number: Array, chain: Chain) -> tuple[Chain, dict[str, Array]]:
        key = _chain_key(seed, number, 1)

        def step(turn: Array, loop: tuple[Chain, dict[str, Array]]) -> tuple[Chain, dict[str, Array]]:
            chain, scalars = advance(jax.random.fold_in(key, loop[0].step), model, data, loop[0])
            return chain, jax.tree.map(lambda trace, value: trace.at[turn].set(value), loop[1], scalars)

        shapes = jax.eval_shape(advance, key, model, data, chain)[1]
        traces = jax.tree.map(lambda shape: jnp.zeros(BLOCK, shape.dtype), shapes)
        return lax.fori_loop(0, count, step, (chain, traces))

    def for_every_chain(given: Array) -> Array:
        if len(given) == len(numbers):
            return given
        return jnp.concatenate([given, jnp.zeros((len(numbers) - 1, *given.shape[1:]))])

    def as_given(given: Array, each: Array) -> Array:
        return each if len(given) == len(each) else each.sum(0, keepdims=True)

    ends, scalars = map_batch(run_chain, model, numbers, jax.tree.map(for_every_chain, chains))
    return jax.tree.map(as_given, chains, ends), scalars


def _map_tables(function: Callable[..., Any], seeds: Array, numbers: Array, models: Model, *rest: Any) -> Any:
    """The arguments have a leading axis of tables, but for the models' priors, which all tables share."""

    def for_table(seed: Array, numbers: Array, model: Model, *rest: Any) -> Any:
        return function(seed, numbers, replace(model, packed_priors=models.packed_priors), *rest)

    return map_batch(for_table, models, seeds, numbers, replace(models, packed_priors={}), *rest)


@jax.jit
def begin_tables(seeds: Array, numbers: Array, models: Model, data: Array, num_warmup: Array) -> Chain:
    return _map_tables(begin_chains, seeds, numbers, models, data, num_warmup)


@jax.jit
def run_tables(
    seeds: Array, numbers: Array, models: Model, data: Array, chains: Chain, count: Array
) -> tuple[Chain, dict[str, Array]]:
    """All tables take the same `count` of sweeps."""
    return _map_tables(lambda *table: run_block(*table, count), seeds, numbers, models, data, chains)
