"""The folder that the command writes into."""

import secrets
from pathlib import Path

from dirichlet_t.errors import InputError


def check_output_folder(out: Path) -> None:
    """Refuse now, and not after a long run, a folder that cannot be written. Nothing is created."""
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if path.exists() or path.is_symlink())
        _try_writing(nearest)
    except OSError as error:
        raise InputError(f"Cannot write into {str(out)!r}: {error.strerror}. Choose another --out.") from None


def _try_writing(folder: Path) -> None:
    """One attempt. On Windows, `tempfile` takes a refusal for a name in use, and tries others without end."""
    probe = folder / f".{secrets.token_hex(8)}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()
