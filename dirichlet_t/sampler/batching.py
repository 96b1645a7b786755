"""How a batch of chains shares one program."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.custom_batching import sequential_vmap

from dirichlet_t.core.model import Model


def default_platform() -> str:
    """The kind of device on which JAX would run a program that is traced now."""
    chosen = jax.default_device.value
    if chosen is None:
        return jax.default_backend()
    return chosen if isinstance(chosen, str) else chosen.platform


def takes_turns(model: Model) -> bool:
    """Whether the chains of a batch run one after another.

    Side by side, every loop of the usual sweep would last until its slowest chain ends, and would copy what
    it carries at each turn. On a CPU that costs three times as much.
    """
    return not model.lockstep and default_platform() == "cpu"


def batchable(function: Callable[..., Any], model: Model) -> Callable[..., Any]:
    """The same function, for a caller who may vmap it. It must take all of its arrays as arguments."""
    return sequential_vmap(function) if takes_turns(model) else function


def map_batch(function: Callable[..., Any], model: Model, *batched: Any) -> Any:
    """Map over the leading axis of the arguments. A batch of one costs nothing."""
    if len(batched[0]) == 1:
        alone = function(*jax.tree.map(lambda leaf: leaf[0], batched))
        return jax.tree.map(lambda leaf: leaf[None], alone)
    if takes_turns(model):
        return lax.map(lambda arguments: function(*arguments), batched)
    return jax.vmap(function)(*batched)
