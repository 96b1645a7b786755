"""JAX's persistent cache, turned on for this package's programs alone."""

import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

MAX_BYTES = 500_000_000

_lock = threading.Lock()
_users_settings: list[dict[str, Any]] = []  # one entry for each thread that is compiling


@contextmanager
def persistent_cache() -> Iterator[None]:
    """JAX's settings belong to the whole process, so the last thread to finish puts the user's back."""
    if (folder := cache_folder()) is None:
        yield
        return
    ours = {
        "jax_compilation_cache_dir": str(folder),
        "jax_compilation_cache_max_size": MAX_BYTES,
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    with _lock:
        _users_settings.append(_users_settings[0] if _users_settings else _exchange(ours))
    try:
        yield
    finally:
        with _lock:
            users = _users_settings.pop()
            if not _users_settings:
                _exchange(users)


def _exchange(settings: dict[str, Any]) -> dict[str, Any]:
    before = {name: jax.config.values[name] for name in settings}
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()
    return before


def cache_folder() -> Path | None:
    """None if it is turned off, cannot be written, or is open to other users: its entries are code."""
    chosen = os.environ.get("DIRICHLET_T_CACHE_DIR", os.environ.get("JAX_COMPILATION_CACHE_DIR"))
    if chosen == "":
        return None
    try:
        if chosen is None or "://" in chosen:
            import platformdirs

            folder = platformdirs.user_cache_path("dirichlet-t", appauthor=False) / "programs"
        else:
            folder = Path(chosen).expanduser() / "dirichlet-t-programs"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError, KeyError):  # the last two: the user has no home folder
        return None
    is_shared = hasattr(os, "getuid") and (
        status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    )
    return folder if os.access(folder, os.W_OK) and not is_shared else None
