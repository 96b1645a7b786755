"""The folder in which compiled programs wait for the next process. A fault in it never stops a fit."""

import hashlib
import os
import secrets
import stat
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

MAX_BYTES = 500_000_000
SUFFIX = ".program"
_HEADER = b"dirichlet-t program 1\n"


@dataclass(frozen=True)
class Store:
    """An entry appears whole or not at all, so processes need no lock. A damaged one counts as absent."""

    folder: Path

    @staticmethod
    def of_user() -> "Store | None":
        """None if it is turned off, cannot be made, or is open to other users: its entries are code."""
        try:
            if (folder := _folder()) is None:
                return None
            folder.mkdir(0o700, parents=True, exist_ok=True)
            status = folder.stat()
        except (OSError, RuntimeError, KeyError):  # the last two: the user has no home folder
            return None
        shared = hasattr(os, "getuid") and (
            status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        )
        return None if shared else Store(folder)

    def read(self, name: str) -> bytes | None:
        path = self.folder / f"{name}{SUFFIX}"
        try:
            content = path.read_bytes()
        except OSError:
            return None
        start = len(_seal(name, b""))
        if content[:start] != _seal(name, content[start:]):
            return None
        with suppress(OSError):
            os.utime(path)
        return zlib.decompress(content[start:])

    def write(self, name: str, content: bytes) -> None:
        packed = zlib.compress(content, 1)
        temporary = self.folder / f"{secrets.token_hex(8)}.part{SUFFIX}"
        with suppress(OSError):
            temporary.write_bytes(_seal(name, packed) + packed)
            temporary.replace(self.folder / f"{name}{SUFFIX}")
        with suppress(OSError):
            temporary.unlink()
        self._trim()

    def _trim(self) -> None:
        """Those used longest ago go first."""
        entries = []
        total = 0
        for path in self.folder.glob(f"*{SUFFIX}"):
            with suppress(OSError):
                entries.append(((status := path.stat()).st_mtime_ns, status.st_size, path))
        for _, size, path in sorted(entries, reverse=True):
            if (total := total + size) > MAX_BYTES:
                with suppress(OSError):
                    path.unlink()


def _seal(name: str, packed: bytes) -> bytes:
    return _HEADER + hashlib.sha256(name.encode() + packed).digest()


def _folder() -> Path | None:
    chosen = os.environ.get("DIRICHLET_T_CACHE_DIR", os.environ.get("JAX_COMPILATION_CACHE_DIR"))
    if chosen == "":
        return None
    if chosen is None or "://" in chosen:
        return platformdirs.user_cache_path("dirichlet-t", appauthor=False) / "programs"
    return Path(chosen).expanduser() / "dirichlet-t-programs"
