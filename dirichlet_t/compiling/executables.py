"""Compile a function for the shapes of its arguments, unless this process or an earlier one has."""

import gc
import pickle
import secrets
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from dirichlet_t.compiling import source, whole_loops
from dirichlet_t.compiling.identity import program_name
from dirichlet_t.compiling.settings import compiler_options
from dirichlet_t.compiling.store import Store

MAPPINGS = Path("/proc/self/maps")
MOST_MAPPINGS = Path("/proc/sys/vm/max_map_count")
USABLE_SHARE = 0.7

_loaded: dict[Hashable, Any] = {}
_locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)


def compiled(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    device: Any,
    store: Store | None,
    on_compiling: Callable[[], None] = lambda: None,
) -> Callable[..., Any]:
    """`function` in 64 bits on `device`, for arguments like these. Its code must be this package's alone."""
    leaves, structure = jax.tree.flatten(arguments)
    place = jax.sharding.make_single_device_sharding(device)
    shapes = tuple(jax.ShapeDtypeStruct(np.shape(leaf), leaf.dtype, sharding=place) for leaf in leaves)
    key = function, structure, shapes
    with _locks[key], jax.enable_x64(True), jax.default_device(device):
        if (executable := _loaded.get(key)) is None:
            executable = _loaded[key] = _obtain(function, structure, shapes, device, store, on_compiling)
    return lambda *given: executable(*jax.tree.leaves(given))


def cpu_if_any() -> Any:
    """The device for a program of many short steps, which an accelerator would only slow."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def _obtain(
    function: Callable[..., Any],
    structure: Any,
    shapes: tuple[Any, ...],
    device: Any,
    store: Store | None,
    on_compiling: Callable[[], None],
) -> Any:
    """Load the program, or else compile and store it. An update of the package puts the store aside."""

    def flat(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    if not source.is_unchanged():
        store = None
    name = program_name(function, jax.tree.unflatten(structure, shapes), device) if store else ""
    if store and (executable := _load(store, name, device)) is not None:
        return executable

    on_compiling()
    program = flat if whole_loops.are_made_unasked(device.platform) else whole_loops.with_whole_loops(flat)
    if store:  # JAX's own cache must miss: a program that it loads is serialized without its code
        program.__name__ = f"program_{secrets.token_hex(8)}"
    executable = jax.jit(program).lower(*shapes).compile(compiler_options(device.platform))
    if store and source.is_unchanged():
        _save(store, name, executable)
    return executable


def _load(store: Store, name: str, device: Any) -> Any:
    if (content := store.read(name)) is None:
        return None
    _link_lapack(device)
    try:
        code, inputs, outputs = pickle.loads(content)
        return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])
    except Exception:  # whatever the cause, compiling again mends it
        return None


def _save(store: Store, name: str, executable: Any) -> None:
    try:
        store.write(name, pickle.dumps(serialize_executable.serialize(executable)))
    except (ValueError, NotImplementedError, jax.errors.JaxRuntimeError):  # a backend that cannot serialize
        return


@cache
def _link_lapack(device: Any) -> None:
    """JAX finds LAPACK's routines when it first lowers one, which a loaded program never does."""
    matrix = jax.ShapeDtypeStruct(
        (2, 2), np.float32, sharding=jax.sharding.make_single_device_sharding(device)
    )
    with jax.default_device(device):
        jax.jit(partial(jax.lax.linalg.cholesky, symmetrize_input=False)).lower(matrix)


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
