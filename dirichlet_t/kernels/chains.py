"""What every kernel shares: a chain as the state of a NumPyro kernel, and one step of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.util import is_prng_key

from dirichlet_t.core.axes import ROWS, Axes, map_arrays
from dirichlet_t.core.patterns import typical_roots
from dirichlet_t.core.state import MEAN, State
from dirichlet_t.errors import InputError
from dirichlet_t.kernels.options import Inputs
from dirichlet_t.sampler.batching import batchable
from dirichlet_t.sampler.chain import Chain, advance, begin
from dirichlet_t.terms.given import GivenMeans


class Components(NamedTuple):
    """What a result needs of one draw beside `KernelState.z`, on the scale that was sampled."""

    terms: dict[str, Any]  # the values of the terms other than mu, without those of single rows
    network: Any  # the network's own values, if it has any
    precision: Array | None  # and then the Theta that goes with them


class KernelState(NamedTuple):
    """`z` is collected. Ask for the divisors of every draw with ``extra_fields=["tau"]``."""

    z: dict[str, Array]
    chain: Chain
    rng_key: Array
    components: Components

    @property
    def tau(self) -> Array:
        """(n, p) the current divisors."""
        return jnp.swapaxes(self.chain.state.root, -1, -2) ** 2


def first_state(rng_key: Array, inputs: Inputs, num_warmup: int) -> KernelState:
    rng_key, start_key = jax.random.split(rng_key)
    chain = begin(start_key, inputs.model, inputs.data, num_warmup)
    shapes = jax.eval_shape(advance, rng_key, inputs.model, inputs.data, chain)[1]
    return _kernel_state(rng_key, inputs, chain, jax.tree.map(lambda like: jnp.zeros((), like.dtype), shapes))


def next_state(rng_key: Array, chain: Chain, inputs: Inputs) -> KernelState:
    rng_key, sweep_key = jax.random.split(rng_key)
    step = batchable(advance, inputs.model)
    return _kernel_state(rng_key, inputs, *step(sweep_key, inputs.model, inputs.data, chain))


def _kernel_state(rng_key: Array, inputs: Inputs, chain: Chain, scalars: dict[str, Array]) -> KernelState:
    """The mean and the precision in `z` are in the data's units."""
    state = chain.state
    network = inputs.model.network
    arrays = {
        "adjacency": network.any_adjacency(state).astype(jnp.int8),
        "precision": network.overall_precision(state) / jnp.outer(inputs.spread, inputs.spread),
        "mean": inputs.center + inputs.spread * state.mean,
    }
    if state.replacements is not None:
        arrays["replacement_weights"] = state.replacements.weights[None]
    if state.leaders is not None:
        num_rows = inputs.model.counted(jnp.ones(len(state.leaders))).sum()
        arrays |= {
            "leaders": state.leaders,
            "typical_roots": typical_roots(state.root, state.leaders, num_rows),
        }
    return KernelState(scalars | state.learned | arrays, chain, rng_key, components_of(state))


def components_of(state: State) -> Components:
    terms = {name: values for name, values in state.terms.items() if name not in (MEAN, GivenMeans.name)}
    components = Components(terms, state.network, None if state.network is None else state.precision)
    return map_arrays(_without_rows, components)


def _without_rows(array: Array, axes: Axes) -> Array | None:
    return None if ROWS in axes else array


def over_keys(function: Callable[..., Any], rng_key: Array) -> Callable[..., Any]:
    """With chain_method="vectorized", NumPyro passes a batch of keys and leaves the mapping to the kernel."""
    return function if is_prng_key(rng_key) else jax.vmap(function)


def require_double_precision() -> None:
    if not jax.enable_x64.value:
        raise InputError(
            "This sampler needs 64-bit floats. Call numpyro.enable_x64() before making any array."
        )
