"""Writing files so that a reader, or a crash, finds the old one or the new one and never a part."""

import errno
import itertools
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from dirichlet_t.errors import InputError

StrPath = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class FileInUseError(PermissionError):
    """A file could not be replaced, as on Windows while it is open. What was written is in `kept`."""

    kept: list[Path]


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield an empty temporary file beside `path`, and rename it to `path` if the block ends normally.

    A file that is replaced keeps its permissions, and a symbolic link keeps pointing at it.
    """
    with atomic_paths([path]) as (temporary,):
        yield temporary


@contextmanager
def atomic_paths(paths: Sequence[StrPath]) -> Iterator[list[Path]]:
    """`atomic_path` for files that belong together: all of them are replaced, or none is."""
    targets = [Path(path).expanduser().resolve() for path in paths]
    for target in targets:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}: it exists and is not a file. Give the name of a file.")
    with temporary_paths(targets) as temporaries:
        yield temporaries
        move_into_place(dict(zip(targets, temporaries, strict=True)))


@contextmanager
def temporary_paths(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield an empty file beside each target. Those that have not been moved are deleted at the end."""
    staged = {target: _beside(target, "tmp") for target in targets}
    try:
        for target, temporary in staged.items():
            _create(temporary, target)
        yield list(staged.values())
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        place = targets[0] if len(targets) == 1 else targets[0].parent
        raise OSError(
            error.errno, f"There is no room to write {place}. Any earlier files are whole."
        ) from None
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()


def move_into_place(staged: dict[Path, Path]) -> None:
    """Replace each target by its temporary file: all of them, or none."""
    for target, temporary in staged.items():
        _flush(temporary, os.O_RDWR)
        with suppress(OSError):
            shutil.copymode(target, temporary)
    try:
        _swap(staged)
    except PermissionError as error:
        raise _keep_beside(staged, error) from error
    with suppress(OSError):  # not every system can flush a folder
        _flush(next(iter(staged)).parent, os.O_RDONLY)


def _beside(target: Path, suffix: str) -> Path:
    return target.parent / f".{target.name[:48]}.{secrets.token_hex(6)}.{suffix}"


def _create(temporary: Path, target: Path) -> None:
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another folder.") from error


def _swap(staged: dict[Path, Path]) -> None:
    """Every old file leaves before a new one arrives, so that not even a kill can mix the two sets."""
    if len(staged) == 1:
        ((target, temporary),) = staged.items()
        temporary.replace(target)
        return
    backups = {target: _beside(target, "old") for target in staged if target.exists()}
    moves = [*backups.items(), *((temporary, target) for target, temporary in staged.items())]
    begun = []
    try:
        for origin, destination in moves:
            begun.append((origin, destination))
            origin.replace(destination)
    except BaseException:
        for origin, destination in reversed(begun):
            if destination.exists():
                destination.replace(origin)
        raise
    for backup in backups.values():
        backup.unlink()


def _keep_beside(staged: dict[Path, Path], error: PermissionError) -> FileInUseError:
    """Give all the new files the first number that none of their names has yet."""
    numberings = (
        [path.with_stem(f"{path.stem}-{number}") for path in staged] for number in itertools.count(2)
    )
    kept = next(paths for paths in numberings if not any(map(os.path.lexists, paths)))
    for temporary, path in zip(staged.values(), kept, strict=True):
        temporary.replace(path)
    named = [Path(name) for name in (error.filename, error.filename2) if name]
    blocked = next((path for path in named if path in staged), next(iter(staged)))
    refusal = FileInUseError(
        f"Cannot replace {blocked}, which may be open in another program. What was to be written is kept "
        f"as {', '.join(path.name for path in kept)} in {kept[0].parent}."
    )
    refusal.kept = kept
    return refusal


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
