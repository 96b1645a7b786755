"""Keep a process that compiles many samplers from crashing.

On a CPU, one compiled sampler takes some thousands of memory mappings, and JAX keeps every one. Linux
allows 65,530 by default, so XLA would end in a segmentation fault after twenty or thirty shapes or models.
"""

import gc
from pathlib import Path

import jax

MAPPINGS, MOST_MAPPINGS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
USABLE_SHARE = 0.7


def make_room_to_compile() -> None:
    """Empty JAX's caches if the limit is near. Whatever is needed again compiles again."""
    try:
        crowded = MAPPINGS.read_bytes().count(b"\n") > USABLE_SHARE * int(MOST_MAPPINGS.read_text())
    except OSError:  # not Linux
        return
    if crowded:
        jax.clear_caches()
        gc.collect()
