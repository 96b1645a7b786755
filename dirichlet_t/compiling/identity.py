"""A name for a compiled program that changes with anything that could change its code."""

import hashlib
import os
import platform
import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import jax

from dirichlet_t.compiling import source

_LIBRARIES = "jax", "jaxlib", "numpyro", "numpy", "scipy"
_SETTINGS = "jax_threefry_partitionable", "jax_default_matmul_precision", "jax_disable_most_optimizations"
_PROCESSOR = re.compile(r"^(?:model name|flags|Features|CPU part)\s*:.*$", re.MULTILINE)


def program_name(function: Callable[..., Any], shapes: Any, device: Any) -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    facts = (
        _software(),
        _processor(),
        cores,  # XLA divides a large kernel among them
        (device.id, device.platform, device.device_kind, device.client.platform_version),
        os.environ.get("XLA_FLAGS"),
        [getattr(jax.config, name, None) for name in _SETTINGS],
        (function.__module__, function.__qualname__),
        _describe(shapes),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _describe(tree: Any) -> str:
    """A node that brings code from outside, as a user's prior does, gives it as its `program()`."""
    nodes, structure = jax.tree.flatten(tree, is_leaf=lambda node: hasattr(node, "program"))
    parts = [node.program() if hasattr(node, "program") else (node.shape, node.dtype.name) for node in nodes]
    return repr((structure, parts))


@cache
def _software() -> tuple[str, ...]:
    """The versions that are loaded, which may no longer be those that are installed."""
    versions = (import_module(name).__version__ for name in _LIBRARIES)
    return source.AT_IMPORT, platform.python_version(), *versions


@cache
def _processor() -> tuple[str, ...]:
    """Where the system does not list the instruction sets, the host's name stands in for them."""
    try:
        features = sorted(set(_PROCESSOR.findall(Path("/proc/cpuinfo").read_text())))
    except OSError:
        features = []
    return platform.system(), platform.machine(), *(features or [platform.node()])
