"""Excel workbooks in the xlsx format."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import refusing_damage
from dirichlet_t.reading.grid import read_grid
from dirichlet_t.reading.layout import Row
from dirichlet_t.reading.limits import MAX_BYTES, MAX_CELLS, MAX_VARIABLES, too_large
from dirichlet_t.reading.notes import Notes, listed, quoted
from dirichlet_t.reading.numerals import Kind, kind_of
from dirichlet_t.reading.options import ReadOptions

_MAX_SHEET_ROWS = 1 << 20
_UNCALCULATED = re.compile(rb"</f>(<v ?/>|<v></v>|</c>)")


def read_workbook(path: Path, options: ReadOptions, notes: Notes) -> Source:
    import openpyxl  # Slow to import, and needed for this format alone.

    options.refuse("separator", "encoding", form="a workbook")
    with refusing_damage("an xlsx workbook"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions that it skips.
        _survey(path, notes)
        with closing(
            openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        ) as book:
            sheet = _choose_sheet(book.worksheets, options.sheet, notes)
            rows = islice(_rows(sheet, options.decimal or "."), options.skip_rows, None)
            return read_grid(rows, options, notes, short_rows="pad")


def _survey(path: Path, notes: Notes) -> None:
    """Count the numbers in the raw XML, which is far quicker than parsing it."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "The file is a zip archive, but not an xlsx workbook. Unpack it, or save it as CSV."
            )
        sheets = [part for part in archive.infolist() if part.filename.startswith("xl/worksheets/")]
        other_xml = [
            part for part in archive.infolist() if part.filename.endswith(".xml") and part not in sheets
        ]
        for parts, limit in (sheets, 2 * MAX_BYTES), (other_xml, MAX_BYTES // 10):
            if (size := sum(part.file_size for part in parts)) > limit:
                raise too_large(f"The workbook unpacks to at least {size:,} bytes")
        numbers, uncalculated = 0, False
        for part in sheets:
            with archive.open(part) as xml:
                while chunk := xml.read(1 << 22) + xml.readline(1 << 10):
                    numbers += chunk.count(b"</v>") - chunk.count(b't="s"')
                    uncalculated = uncalculated or _UNCALCULATED.search(chunk) is not None
                    if numbers > MAX_CELLS + MAX_VARIABLES:
                        raise too_large(f"The workbook has at least {numbers:,} cells")
    if uncalculated:
        notes.warnings.append(
            "The workbook has formulas with no stored result, which read as missing. "
            "Open it in a spreadsheet program and save it again."
        )


def _choose_sheet(sheets: list[Any], wanted: str | int | None, notes: Notes) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is None:
        filled = [sheet for sheet in sheets if any(any(cells) for _, cells in _rows(sheet, "."))]
        if not filled:
            raise InputError("The workbook is empty.")
        chosen = next(
            (sheet for sheet in filled if sheet.sheet_state == "visible" and _has_table(sheet)), filled[0]
        )
        if len(filled) > 1:
            notes.warnings.append(
                f"Of the sheets {listed(sheet.title for sheet in filled)}, read {quoted(chosen.title)}. "
                "Choose one with sheet= (--sheet)."
            )
    elif wanted in names:
        chosen = sheets[names.index(wanted)]
    elif not isinstance(wanted, str) and wanted < len(sheets):
        chosen = sheets[wanted]
    else:
        raise InputError(f"The workbook has no sheet {quoted(wanted)}. Choose from {listed(names, most=30)}.")
    notes.notices.append(f"Read the sheet {quoted(chosen.title)}.")
    return chosen


def _has_table(sheet: Any) -> bool:
    """Whether there are numbers side by side near the top, as there are not on a cover sheet."""
    rows = islice(_rows(sheet, "."), 100)
    return any(sum(kind_of(cell) == Kind.NUMBER for cell in cells) > 1 for _, cells in rows)


def _rows(sheet: Any, decimal: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if line > _MAX_SHEET_ROWS:
            raise too_large(f"The sheet has more than {_MAX_SHEET_ROWS:,} rows")
        cells = [_as_text(value, decimal) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def _as_text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)
