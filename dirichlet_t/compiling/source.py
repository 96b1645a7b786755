"""Whether the package's files are still those that this process imported."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def _digest() -> str:
    """Of the whole source, since a version number does not change with every edit."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


AT_IMPORT = _digest()


def is_unchanged() -> bool:
    """Modules load as they are needed, so after an update this process may hold some of each version."""
    try:
        return _digest() == AT_IMPORT
    except OSError:  # a file vanished while it was being read
        return False
