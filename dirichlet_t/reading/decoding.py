"""Bytes to lines of text: compression, encodings and line ends."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import charset_normalizer

from dirichlet_t.errors import InputError
from dirichlet_t.reading.limits import MAX_BYTES, MAX_LINE_LENGTH, too_large
from dirichlet_t.reading.notes import Notes

_CHUNK = 1 << 20
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_NOT_TEXT = (
    "The file is not text, or is damaged: it holds zero bytes. Save the table as CSV, xlsx, Parquet or npy, "
    "or name its encoding with encoding= (--encoding)."
)


def find_encoding(path: Path, notes: Notes) -> str:
    """A file may be too long to hold, so it is judged by its first stretch that is not plain ASCII."""
    with decompressed(path) as stream:
        while (stretch := stream.read(_CHUNK)).isascii() and b"\0" not in stretch:
            if not stretch or stream.tell() > MAX_BYTES:
                return "utf-8"
        stretch += b"" if b"\0" in stretch else stream.readline(_CHUNK)  # so that no character is cut in two
    # Tables look like noise beside prose, so no amount of that may rule an encoding out.
    best = charset_normalizer.from_bytes(stretch, cp_isolation=_ENCODINGS, threshold=math.inf).best()
    if best is None:
        raise InputError(_NOT_TEXT)
    encoding = best.encoding.replace("_", "-")
    if not encoding.startswith("utf"):
        notes.notices.append(
            f"The file is not UTF-8, and was read as {encoding} (Western European). "
            "If names look wrong, give the encoding with encoding= (--encoding)."
        )
    return encoding


def read_chunks(path: Path, encoding: str) -> Iterator[str]:
    """The text in pieces of bounded size. Each holds whole lines, and every line ends in a line feed."""
    total = 0
    with decompressed(path) as stream, io.TextIOWrapper(stream, encoding=encoding) as text:
        while chunk := text.read(_CHUNK):
            rest_of_line = text.readline(MAX_LINE_LENGTH)
            chunk += rest_of_line
            total += len(chunk)
            if "\0" in chunk:
                raise InputError(_NOT_TEXT)
            if len(rest_of_line) == MAX_LINE_LENGTH:
                raise too_large(f"The file has a line of more than {MAX_LINE_LENGTH:,} characters")
            if total > MAX_BYTES:
                raise too_large(f"The file holds more than {MAX_BYTES:,} characters")
            chunk = chunk.lstrip("\N{ZERO WIDTH NO-BREAK SPACE}").rstrip("\x1a")  # Start and end marks.
            yield chunk if chunk.endswith("\n") else chunk + "\n"


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    for chunk in read_chunks(path, encoding):
        yield from io.StringIO(chunk)


def optional_library(name: str, form: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"The file is {form}, which needs the extra 'formats'. Install dirichlet-t[formats] as you "
            f"installed dirichlet-t, or run: pip install {name}"
        ) from None


@contextmanager
def refusing_damage(form: str) -> Iterator[None]:
    """Turn the errors of another library's parser, which on a damaged file can be any, into ours."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a parser in Rust can panic
        raise InputError(
            f"The file starts as {form} does, but is damaged or cut short ({error}). Save it again."
        ) from error


@contextmanager
def decompressed(path: Path) -> Iterator[Any]:
    """xopen is not told the file's name, so that its content decides: a browser may have unpacked a .gz."""
    from xopen import xopen

    with (
        path.open("rb") as named,
        open(named.fileno(), "rb", closefd=False) as unnamed,
        refusing_damage("a compressed file"),
        xopen(unnamed, "rb", threads=0) as stream,
    ):
        try:
            yield stream
        except UnicodeError as error:
            remedy = "Give its encoding with encoding= (--encoding)."
            raise InputError(f"The file is not valid text ({error}). {remedy}") from None
