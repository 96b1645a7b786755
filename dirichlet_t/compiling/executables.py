"""Compile a function for the shapes of its arguments, unless this process or an earlier one has."""

import gc
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dirichlet_t.compiling import whole_loops
from dirichlet_t.compiling.cache import persistent_cache
from dirichlet_t.compiling.settings import compiler_options

MAPPINGS = Path("/proc/self/maps")
MOST_MAPPINGS = Path("/proc/sys/vm/max_map_count")
USABLE_SHARE = 0.7

_loaded: dict[Hashable, Any] = {}
_locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)


def compiled(
    function: Callable[..., Any], arguments: tuple[Any, ...], device: Any, cache: bool = True
) -> Callable[..., Any]:
    """`function` in 64 bits on `device`, for arguments like these. With `cache`, it is kept on disk too."""
    leaves, structure = jax.tree.flatten(arguments)
    place = jax.sharding.make_single_device_sharding(device)
    shapes = tuple(jax.ShapeDtypeStruct(np.shape(leaf), leaf.dtype, sharding=place) for leaf in leaves)

    def flat(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    key = function, structure, shapes
    with _locks[key], jax.enable_x64(True), jax.default_device(device):
        if (executable := _loaded.get(key)) is None:
            program = (
                flat if whole_loops.are_made_unasked(device.platform) else whole_loops.with_whole_loops(flat)
            )
            lowered, options = jax.jit(program).lower(*shapes), compiler_options(device.platform)
            with persistent_cache() if cache else nullcontext():
                executable = _loaded[key] = lowered.compile(options)
    return lambda *given: executable(*jax.tree.leaves(given))


def cpu_if_any() -> Any:
    """The device for a program of many short steps, which an accelerator would only slow."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def on_the_cpu() -> AbstractContextManager[Any]:
    """For work before and after sampling. The first array on a GPU reserves most of its memory."""
    return jax.default_device(cpu_if_any())


def device_like(platform: str) -> Any:
    """A device of the kind on which a fit ran, or else the CPU."""
    try:
        return jax.local_devices(backend=platform)[0]
    except RuntimeError:
        return cpu_if_any()


def make_room_to_compile() -> None:
    """Empty the caches in memory if the limit on memory mappings is near.

    On a CPU one sampler takes thousands. Linux allows 65,530 by default, so XLA would end in a segmentation
    fault after twenty or thirty shapes or models.
    """
    try:
        crowded = MAPPINGS.read_bytes().count(b"\n") > USABLE_SHARE * int(MOST_MAPPINGS.read_text())
    except OSError:  # not Linux
        return
    if crowded:
        forget()


def forget() -> None:
    _loaded.clear()
    jax.clear_caches()
    gc.collect()
