"""Workbooks: xlsx, xls and ods. Their libraries are slow to import, so each waits until it is needed.

python-calamine reads xls and ods, but not xlsx. It gives a formula that was never calculated as an empty
cell, which would be lost in silence. And it holds a sheet whole, so that one remark in ZZ100000 takes 2 GB.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any
from xml.parsers import expat

from dirichlet_t.errors import InputError
from dirichlet_t.reading import limits
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import refusing_damage
from dirichlet_t.reading.formats.sheets import Sheet, read_sheets
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.numerals import UNCALCULATED
from dirichlet_t.reading.options import ReadOptions

_FORMULA = rb'<c(?: (?!t="str")[^ >]+)*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)'  # whose result is not text
_NO_RESULT = re.compile(_FORMULA + rb"(<v ?/>|<v></v>|</c>)")
_ZERO_RESULT = re.compile(_FORMULA + rb"<v>0</v>")


def read_zipped(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    with refusing_damage("a workbook"), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            yield from _read_xlsx(path, options, notes, _survey_xlsx(archive))
        elif "content.xml" in archive.namelist():
            _survey_ods(archive, notes)
            yield from _read_with_calamine(path, options, notes)
        else:
            raise InputError("The file is a zip archive, but not a workbook. Unpack it, or save it as CSV.")


def _read_xlsx(path: Path, options: ReadOptions, notes: Notes, stand_ins: set[int | None]) -> list[Source]:
    """`stand_ins` are what the workbook stores for formulas that were never calculated."""
    import openpyxl

    def load(data_only: bool) -> Any:
        stream = opened.enter_context(path.open("rb"))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size.
        return opened.enter_context(closing(book))

    def marked(cell: Any, as_typed: Any) -> Any:
        is_stand_in = as_typed.data_type == "f" and cell.data_type == "n" and cell.value in stand_ins
        return UNCALCULATED if is_stand_in else cell.value

    def values(sheet: Any) -> Any:
        if formulas is None:
            return sheet.iter_rows(values_only=True)
        rows = zip(sheet.iter_rows(), formulas[sheet.title].iter_rows(), strict=True)
        return (map(marked, *pair) for pair in rows)

    with ExitStack() as opened, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions that it skips.
        formulas = load(data_only=False) if stand_ins and options.as_is is not True else None
        sheets = {
            one.title: Sheet(one.sheet_state == "visible", partial(values, one))
            for one in load(data_only=True).worksheets
        }
        return list(read_sheets(sheets, options, notes))


def _survey_xlsx(archive: zipfile.ZipFile) -> set[int | None]:
    """Count the numbers in the raw XML, which is far quicker than parsing it.

    Returns what stands in for formulas that were never calculated: None, or 0 in a workbook that asks to be
    calculated when it is opened.
    """
    sheets = [part for part in archive.infolist() if part.filename.startswith("xl/worksheets/")]
    others = [part for part in archive.infolist() if part.filename.endswith(".xml") and part not in sheets]
    for parts, most in (sheets, 2 * limits.MAX_BYTES), (others, limits.MAX_BYTES // 10):
        limits.check_bytes(sum(part.file_size for part in parts), most)
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    numbers = 0
    absent = False
    zeros = False
    for part in sheets:
        with archive.open(part) as xml:
            while chunk := xml.read(1 << 22) + xml.readline(1 << 10):
                numbers += chunk.count(b"</v>") - chunk.count(b't="s"')
                if b"<f" in chunk:
                    absent = absent or bool(_NO_RESULT.search(chunk))
                    zeros = zeros or bool(_ZERO_RESULT.search(chunk))
                if numbers > limits.MAX_CELLS + limits.MAX_VARIABLES:
                    raise limits.too_large(f"The workbook has at least {numbers:,} cells")
    return ({None} if absent else set()) | ({0} if stale and zeros else set())


def _read_with_calamine(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    import python_calamine as calamine

    with path.open("rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)

    def values(name: str) -> Any:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    shown = calamine.SheetVisibleEnum.Visible
    sheets = {
        one.name: Sheet(one.visible == shown, partial(values, one.name)) for one in book.sheets_metadata
    }
    return read_sheets(sheets, options, notes)


def _survey_ods(archive: zipfile.ZipFile, notes: Notes) -> None:
    """Measure the sheets, in which one element can stand for a million rows. All are loaded together."""
    limits.check_bytes(archive.getinfo("content.xml").file_size, 2 * limits.MAX_BYTES)
    earlier = row = column = height = width = errors = 0

    def visit(name: str, attributes: dict[str, str]) -> None:
        nonlocal earlier, row, column, height, width, errors
        if name == "table:table":
            earlier = earlier + height * width
            row = 0
            height = 0
            width = 0
        elif name == "table:table-row":
            row = row + int(attributes.get("table:number-rows-repeated", 1))
            column = 0
        elif name.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            errors += attributes.get("calcext:value-type") == "error"
            if "office:value-type" in attributes:
                height = row
                width = max(width, column)
                limits.check_cells(earlier + (height - 1) * max(1, width - 1))

    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    with archive.open("content.xml") as xml:
        parser.ParseFile(xml)
    if errors:
        notes.notices.append(
            f"Took the workbook's {errors:,} spreadsheet errors, such as #DIV/0!, for missing cells."
        )


def read_xls(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    """A sheet of this format holds at most 65,536 rows of 256 cells."""
    limits.check_bytes(path.stat().st_size)
    with refusing_damage("an xls or a password-protected workbook"):
        yield from _read_with_calamine(path, options, notes)
