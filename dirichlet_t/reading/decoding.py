"""Bytes to lines of text: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from dirichlet_t.errors import InputError
from dirichlet_t.reading.limits import MAX_BYTES, MAX_LINE_LENGTH, too_large
from dirichlet_t.reading.notes import Notes

_CHUNK = 1 << 20
_COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY_ENCODINGS = ("cp1252", "latin-1")


def settle_encoding(path: Path, given: str | None, notes: Notes) -> str:
    """The first likely encoding in which the whole file can be read."""
    for encoding in (given,) if given else _likely_encodings(path):
        try:
            deque(read_chunks(path, encoding), maxlen=0)
        except UnicodeError:
            continue
        if given is None and encoding in _LEGACY_ENCODINGS:
            notes.notices.append(
                f"The file is not UTF-8, and was read as {encoding} (Western European). "
                "If names look wrong, give the encoding with encoding= (--encoding)."
            )
        return encoding
    raise InputError(f"The file is not valid {encoding}. Give its encoding with encoding= (--encoding).")


def _likely_encodings(path: Path) -> tuple[str, ...]:
    """The encodings to try, in order."""
    with decompressed(path) as stream:
        start = stream.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return (encoding,)
    # Digits and separators in UTF-16 have a zero in every other byte.
    for encoding, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return (encoding,)
    return ("utf-8",) if start.startswith(codecs.BOM_UTF8) else ("utf-8", *_LEGACY_ENCODINGS)


def read_chunks(path: Path, encoding: str) -> Iterator[str]:
    """The text in pieces of bounded size. Each holds whole lines, and every line ends in a line feed."""
    total = 0
    with decompressed(path) as stream, io.TextIOWrapper(stream, encoding=encoding) as text:
        while chunk := text.read(_CHUNK):
            rest_of_line = text.readline(MAX_LINE_LENGTH)
            chunk += rest_of_line
            total += len(chunk)
            if "\0" in chunk:
                raise InputError(
                    "The file is not text, or is damaged: it holds zero bytes. Save the table as CSV, xlsx, "
                    "Parquet or npy, or name its encoding with encoding= (--encoding)."
                )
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
            f"installed dirichlet-t, or run: pip install {name.replace('_', '-')}"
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
    with path.open("rb") as stream:
        start = stream.read(8)
    opener = next((opener for magic, opener in _COMPRESSIONS.items() if re.match(magic, start)), open)
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(f"The compressed file is damaged or cut short ({error}). Copy it again.") from None
