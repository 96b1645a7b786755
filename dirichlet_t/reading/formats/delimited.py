"""Text files whose cells are divided by a separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import find_encoding, read_chunks, read_lines
from dirichlet_t.reading.genomics import GCT_MARKS
from dirichlet_t.reading.grid import read_grid
from dirichlet_t.reading.limits import MAX_CELLS_WITH_TEXT, too_large
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.numerals import is_number
from dirichlet_t.reading.options import SEPARATORS, ReadOptions
from dirichlet_t.reading.rows import COMMENT_MARKS, Row

_SAMPLE_LINES = 200
_SAMPLE_LENGTH = 400_000
_SAMPLE_CELLS = 300
_EVEN_SHARE = 0.8  # titles, remarks and short rows make up the rest
_DATA_LINE = re.compile(r"\n[,;|\t ]*[^,;|\t \n#!]")


def read_delimited(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    options.refuse("sheet", form="a text file")
    encoding = options.encoding or find_encoding(path, notes)
    separator = options.separator or detect_separator(
        islice(read_lines(path, encoding), options.lines_above, None)
    )
    name = next((name for name, mark in SEPARATORS.items() if mark == separator), repr(separator))
    notes.notices.append(f"Read as {name}-separated text in {encoding}.")
    return read_grid(
        _split(read_lines(path, encoding), separator, options.lines_above),
        options,
        notes,
        count_lines=lambda: _count_lines(read_chunks(path, encoding)),
        short_rows="refuse" if separator == " " else "accept" if options.as_is is True else "if_usual",
    )


def detect_separator(lines: Iterable[str]) -> str:
    """The separator that cuts the lines into equally many cells, with numbers among them.

    Where several do: a tab, which no label holds; then one that the header agrees with; then the one that
    leaves the most characters inside numbers.
    """
    lines = iter(lines)
    first = next(lines, "")
    lines = islice(lines, 1, None) if first.startswith(GCT_MARKS) else chain([first], lines)  # past its sizes
    content = (line for line in lines if line.strip() and not line.startswith(COMMENT_MARKS))
    sample = list(islice(content, _SAMPLE_LINES))
    if sum(map(len, sample)) > _SAMPLE_LENGTH:
        sample = sample[: max(3, _SAMPLE_LENGTH // max(map(len, sample)))]

    def merit(separator: str) -> tuple[int, ...]:
        rows = [cells for line in sample if len(cells := _cells_of(line, separator)) > 1]
        numbers = [[cell for cell in cells[:_SAMPLE_CELLS] if is_number(cell.strip())] for cells in rows]
        widths = Counter(len(cells) for cells, found in zip(rows, numbers, strict=True) if found)
        width, count = (widths.most_common(1) or [(0, 0)])[0]
        names = {len(cells) for cells, found in zip(rows, numbers, strict=True) if not found}
        fewest = 1 if width in names and width > 2 else 2  # a long table has one number in a row
        with_numbers = sum(len(found) >= fewest for found in numbers) > len(sample) / 4
        even = with_numbers and count >= _EVEN_SHARE * widths.total()
        headed = bool(names & {width, width - 1})
        digits = sum(len(cell.strip()) for found in numbers for cell in found)
        return with_numbers, even, even and separator == "\t", even and headed, digits, len(rows)

    return max(SEPARATORS.values(), key=merit)


def _cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(_reader([line], separator))
    except csv.Error:  # one cell of a very long line
        return []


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
    return sum(is_number(piece) for piece in pieces) * 2 >= len(pieces) > 0


def _count_lines(chunks: Iterable[str]) -> Iterator[int]:
    """A running count of the lines that are neither empty nor comments."""
    filled = total = 0
    for chunk in chunks:
        total += chunk.count("\n")
        if total > MAX_CELLS_WITH_TEXT:
            raise too_large(f"The file has at least {total:,} lines")
        filled += len(_DATA_LINE.findall("\n" + chunk))
        yield filled
