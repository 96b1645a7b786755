"""The two places that the command writes to: the output folder and the compilation cache."""

import os
import tempfile
from pathlib import Path

from dirichlet_t.errors import InputError


def check_output_folder(out: Path) -> None:
    """Refuse now, and not after a long run, a folder that cannot be written. Nothing is created."""
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if path.exists() or path.is_symlink())
        _try_writing(nearest)
    except OSError as error:
        raise InputError(f"Cannot write into {str(out)!r}: {error.strerror}. Choose another --out.") from None


def enable_compilation_cache() -> None:
    """Keep compiled samplers between runs, unless there is nowhere to keep them."""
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


def _try_writing(folder: Path) -> None:
    tempfile.TemporaryFile(dir=folder).close()
