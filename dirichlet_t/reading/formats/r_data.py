"""R's files: one object in an rds, or several in an rda. They are parsed, and no code in them is run."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading import limits
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import decompressed, refusing_damage
from dirichlet_t.reading.formats.declarations import with_declarations
from dirichlet_t.reading.formats.r_objects import Finder
from dirichlet_t.reading.formats.sheets import choose_sheet
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.options import LAYOUT_OPTIONS, ReadOptions

_BYTES_IN_A_NUMBER = 8


def read_r(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    options.refuse(*LAYOUT_OPTIONS, form="an R file")
    with decompressed(path) as stream:
        size = 0
        while chunk := stream.read(1 << 20):
            limits.check_bytes(size := size + len(chunk), _BYTES_IN_A_NUMBER * limits.MAX_CELLS)
    # The library warns of the classes that it passes over, such as tibbles.
    with decompressed(path) as stream, refusing_damage("an R file"), warnings.catch_warnings(action="ignore"):
        parsed = _parse(stream.read())
        tables = dict(Finder(parsed, options.encoding).tables(parsed.object))
    if not tables:
        raise InputError("The R file holds no data frame or matrix. Save one with saveRDS.")
    notes.notices.append("Read as an R file.")
    name = next(iter(tables))
    if name or options.sheet is not None:
        tables = {name or "data": table for name, table in tables.items()}
        is_wide = {name: table.frame.select_dtypes("number").shape[1] > 1 for name, table in tables.items()}
        name = choose_sheet(list(tables), list(tables), is_wide.__getitem__, options.sheet, notes, "object")
    frame, labels = tables[name]
    numeric_width = frame.select_dtypes("number").shape[1]
    limits.check_file_size(len(frame), numeric_width, frame.shape[1], options, bool(options.transpose))
    if labels and frame.columns.is_unique:
        frame = with_declarations(frame, labels, {}, options, notes)
    yield Source.of_frame(frame, options, notes, has_header=not isinstance(frame.columns, pd.RangeIndex))


def _parse(content: bytes) -> Any:
    import rdata  # Slow to import, and needed for this format alone.

    total = 0

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores a sequence such as 1:1e9 in a few bytes."""

        def expand_if_small(state: Any) -> Any:
            nonlocal total
            limits.check_cells(total := total + int(state.value[0]))
            return expand(state)

        return expand_if_small

    expanders = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    return rdata.parser.parse_data(content, altrep_constructor_dict=expanders)
