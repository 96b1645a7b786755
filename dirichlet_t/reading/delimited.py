"""Text files whose cells are divided by a separator."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import LEGACY_ENCODINGS, likely_encodings, read_chunks, read_lines
from dirichlet_t.reading.grid import read_grid
from dirichlet_t.reading.layout import COMMENT_MARKS, Row
from dirichlet_t.reading.limits import MAX_CELLS_WITH_TEXT, too_large
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.numerals import Kind, kind_of
from dirichlet_t.reading.options import SEPARATORS, ReadOptions

_SAMPLE_LINES, _SAMPLE_LINE_LENGTH = 200, 2_000
_DATA_LINE = re.compile(r"\n[,;|\t ]*[^,;|\t \n#!]")


def read_delimited(path: Path, options: ReadOptions, notes: Notes) -> Source:
    options.refuse("sheet", form="a text file")
    for encoding in (options.encoding,) if options.encoding else likely_encodings(path):
        attempt = Notes()
        try:
            source = _read(path, encoding, options, attempt)
        except UnicodeError:
            continue
        if options.encoding is None and encoding in LEGACY_ENCODINGS:
            notes.warnings.append(
                f"The file is not UTF-8, and was read as {encoding} (Western European). "
                "If names look wrong, give the encoding with encoding= (--encoding)."
            )
        notes.notices += attempt.notices
        notes.warnings += attempt.warnings
        return source
    raise InputError(f"The file is not valid {encoding}. Give its encoding with encoding= (--encoding).")


def _read(path: Path, encoding: str, options: ReadOptions, notes: Notes) -> Source:
    separator = options.separator or detect_separator(
        islice(read_lines(path, encoding), options.skip_rows, None)
    )
    name = next((name for name, mark in SEPARATORS.items() if mark == separator), repr(separator))
    notes.notices.append(f"Read as {name}-separated text in {encoding}.")
    return read_grid(
        _split(read_lines(path, encoding), separator, options.skip_rows or 0),
        options,
        notes,
        count_lines=lambda: _count_lines(read_chunks(path, encoding)),
        short_rows="refuse" if separator == " " else "warn",
    )


def detect_separator(lines: Iterable[str]) -> str:
    """The separator that leaves the most characters inside numbers."""
    content = (line for line in lines if line.strip() and not line.startswith(COMMENT_MARKS))
    sample = [line[:_SAMPLE_LINE_LENGTH] for line in islice(content, _SAMPLE_LINES)]

    def score(separator: str) -> int:
        rows = (row for line in sample for row in _reader([line], separator) if len(row) > 1)
        return sum(len(cell) for row in rows for cell in map(str.strip, row) if kind_of(cell) == Kind.NUMBER)

    return max(SEPARATORS.values(), key=score)


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(lines: Iterable[str], separator: str, skip: int) -> Iterator[Row]:
    reader = _reader(islice(lines, skip, None), separator)
    line = skip + 1
    try:
        for cells in reader:
            following = skip + reader.line_num + 1
            if following > line + 1 and any(_swallows_rows(cell, separator) for cell in cells):
                raise csv.Error("the lines below fall inside it")
            yield line, cells
            line = following
    except csv.Error as error:
        raise InputError(
            f"A quotation mark on line {line} is not closed, or a cell there is too long ({error}). "
            "Correct that line."
        ) from None


def _swallows_rows(cell: str, separator: str) -> bool:
    """Whether the later lines of a quoted cell look like rows of the table."""
    pieces = [
        piece.strip() for line in cell.split("\n")[1:] if separator in line for piece in line.split(separator)
    ]
    return sum(kind_of(piece) == Kind.NUMBER for piece in pieces) * 2 >= len(pieces) > 0


def _count_lines(chunks: Iterable[str]) -> Iterator[int]:
    """A running count of the lines that are neither empty nor comments."""
    filled = total = 0
    for chunk in chunks:
        total += chunk.count("\n")
        if total > MAX_CELLS_WITH_TEXT:
            raise too_large(f"The file has at least {total:,} lines")
        filled += len(_DATA_LINE.findall("\n" + chunk))
        yield filled
