"""The compiled loops behind `fit` and `fit_many`. The data are an argument, so like fits share them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.sampler.batching import map_batch
from dirichlet_t.sampler.chain import Chain, advance, begin

BLOCK = 128  # the most sweeps in one call
BYTES_OF_STATES = 2**21  # that one call may hand back


class Trail(NamedTuple):
    """What the sweeps of one call leave behind. The first axes of each array are the chain and the sweep.

    Attributes:
        scalars: Those of every sweep, at the start of BLOCK places.
        states: Those after the first sweeps. The last place is overwritten, so it ends with the last state.
    """

    scalars: dict[str, Array]
    states: State


def count_states(chains: Chain) -> int:
    """The places in a trail's states. A small table has many, since a call costs as much as its sweep."""
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(chains.state))
    return min(max(BYTES_OF_STATES // size, 1), BLOCK)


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
) -> tuple[Chain, Trail]:
    """`count` sweeps of each chain.

    A sum that is given for the first chain alone is pooled: it gains what all of the chains add.
    """
    return _run_block(seed, numbers, model, data, chains, count, count_states(chains))


def _run_block(
    seed: Array, numbers: Array, model: Model, data: Array, chains: Chain, count: Array, num_states: int
) -> tuple[Chain, Trail]:
    def run_chain(number: Array, chain: Chain) -> tuple[Chain, Trail]:
        key = _chain_key(seed, number, 1)

        def step(turn: Array, loop: tuple[Chain, Trail]) -> tuple[Chain, Trail]:
            chain, trail = loop
            chain, scalars = advance(jax.random.fold_in(key, chain.step), model, data, chain)
            return chain, jax.tree.map(partial(_written, turn), trail, Trail(scalars, chain.state))

        shapes = jax.eval_shape(advance, key, model, data, chain)[1]
        blank = Trail(_blank(shapes, BLOCK), _blank(chain.state, num_states))
        return lax.fori_loop(0, count, step, (chain, blank))

    def for_every_chain(given: Array) -> Array:
        if len(given) == len(numbers):
            return given
        return jnp.concatenate([given, jnp.zeros((len(numbers) - 1, *given.shape[1:]))])

    def as_given(given: Array, each: Array) -> Array:
        return each if len(given) == len(each) else each.sum(0, keepdims=True)

    ends, trail = map_batch(run_chain, model, numbers, jax.tree.map(for_every_chain, chains))
    return jax.tree.map(as_given, chains, ends), trail


def _blank(tree: Any, length: int) -> Any:
    return jax.tree.map(lambda leaf: jnp.zeros((length, *leaf.shape), leaf.dtype), tree)


def _written(turn: Array, places: Array, value: Array) -> Array:
    """A turn past the end goes to the last place, as it does in any dynamic update."""
    return lax.dynamic_update_index_in_dim(places, value, turn, 0, allow_negative_indices=False)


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
) -> tuple[Chain, Trail]:
    """All tables take the same `count` of sweeps."""
    run_table = partial(_run_block, count=count, num_states=count_states(chains))
    return _map_tables(run_table, seeds, numbers, models, data, chains)
