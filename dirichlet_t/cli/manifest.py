"""Which files in an output folder were written by the command. It replaces or deletes no others.

Each run records the names and SHA-256 digests of its files in a manifest. A file whose digest is not there,
because the user made it or has since edited it, belongs to the user.
"""

import hashlib
import json
from pathlib import Path

from dirichlet_t.storage.atomic import atomic_path

MANIFEST = ".dirichlet-t-files.json"


def earlier_files(folder: Path) -> dict[str, str]:
    """The name and digest of each file in the folder that is still as an earlier run left it."""
    if not folder.is_dir():
        return {}
    files = {path.name: path for path in folder.iterdir() if path.is_file() and not path.is_symlink()}
    if MANIFEST not in files:
        return {}
    listed = _read(files[MANIFEST])
    present = {name: digest(files[name]) for name, _ in listed if name in files}
    return dict(present.items() & listed)


def record(folder: Path, *sets: dict[str, str]) -> None:
    """Write the manifest for these sets of names and digests."""
    entries = [{"name": name, "sha256": sha256} for files in sets for name, sha256 in sorted(files.items())]
    with atomic_path(folder / MANIFEST) as temporary:
        temporary.write_text(json.dumps(entries, indent=1), encoding="utf-8")


def digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _read(manifest: Path) -> set[tuple[str, str]]:
    """A damaged manifest vouches for no file."""
    try:
        return {(entry["name"], entry["sha256"]) for entry in json.loads(manifest.read_bytes())}
    except (ValueError, TypeError, KeyError):
        return set()
