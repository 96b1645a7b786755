"""The two places that the command writes to: the output folder and the compilation cache."""

import glob
import os
import re
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dirichlet_t.errors import InputError

_UNREADABLE_ENTRY = r"Error reading persistent compilation cache entry for '([^'/\\]+)'"


def check_output_folder(out: Path) -> None:
    """Refuse now, and not after a long run, a folder that cannot be written. Nothing is created."""
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if path.exists() or path.is_symlink())
        _try_writing(nearest)
    except OSError as error:
        raise InputError(f"Cannot write into {str(out)!r}: {error.strerror}. Choose another --out.") from None


@contextmanager
def compilation_cache() -> Iterator[None]:
    """Keep compiled samplers between runs, unless there is nowhere to keep them.

    JAX never overwrites an entry, so one that was cut short would fail for ever. It names the program and
    not the entry, so all of that program's entries go, in time for it to write the one that it needs.
    """
    folder, show = _enable_cache(), warnings.showwarning

    def remove_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (folder and (damaged := re.match(_UNREADABLE_ENTRY, str(message)))):
            return show(message, *details, **more)
        for entry in Path(folder).glob(f"{glob.escape(damaged[1])}-*"):
            with suppress(OSError):
                entry.unlink()

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _UNREADABLE_ENTRY)
        warnings.showwarning = remove_or_show
        yield


def _enable_cache() -> str | None:
    import jax

    try:
        folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        if folder is None:
            folder = str(
                Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dirichlet-t" / "jax"
            )
        if folder and "://" not in folder:
            os.makedirs(folder, mode=0o700, exist_ok=True)
            _try_writing(Path(folder))
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder.
        folder = None
    jax.config.update("jax_compilation_cache_dir", folder or None)
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return folder


def _try_writing(folder: Path) -> None:
    """One attempt. On Windows, `tempfile` takes a refusal for a name in use, and tries others without end."""
    probe = folder / f".{secrets.token_hex(8)}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()
