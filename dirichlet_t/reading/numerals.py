"""Text to numbers, a whole array at a time: decimal marks, digit groups, signs, and missing cells."""

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dirichlet_t.errors import InputError
from dirichlet_t.reading.answers import could_be_answer
from dirichlet_t.reading.notes import quoted

MISSING_WORDS = (
    *("na", "n/a", "n.a.", "<na>", "#n/a", "#na", "#null!", "nan", "-nan", "null", "none", "missing"),
    *("\\n", ".", "..", "?", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "\N{HORIZONTAL ELLIPSIS}"),
)
UNCALCULATED = "=(not calculated)"  # what a workbook's reader gives for such a formula
_GROUP_MARKS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_OTHER_MARK = {".": ",", ",": "."}
_SIGN = "[-+\N{MINUS SIGN}]?"
_FAILED = r"^(#[A-ZÄÖÜÀÉ¡¿][A-ZÄÖÜÀÉ/0_ ]+[!?]|#BUSY|#NV|#{3,}|Err:5[0-9]{2})$"
_CURRENCIES = "$€£¥₹₩₽₺₪\N{FULLWIDTH YEN SIGN}"
_BLANK = "[ \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]"
_BELOW = "^[<\N{LESS-THAN OR EQUAL TO}]"
_ABOVE = "^[>\N{GREATER-THAN OR EQUAL TO}]"
_DRESS = f"[%(){_CURRENCIES}\uff01-\uff5e]|[0-9]-$|{_BELOW}|{_ABOVE}"
# Each pattern with what it becomes, in turn.
_UNDRESS = (
    (f"({_BELOW}|{_ABOVE})=?{_BLANK}*", ""),
    (f"{_BLANK}?[%{_CURRENCIES}]([)-]?)$", r"\1"),
    (f"^([(]?{_SIGN})[{_CURRENCIES}]{_BLANK}*", r"\1"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^(.*)-$", r"-\1"),
)
_FULL_WIDTH = str.maketrans({chr(0xFEE0 + ord(mark)): mark for mark in "0123456789.,+-%()$"})


class Kind(IntEnum):
    """What a cell holds."""

    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    WORD = 3
    GROUPED = 4
    """A number with marks between its thousands."""
    DRESSED = 5
    """A number with a currency sign or full-width digits, or negative as (1.5) or 1.5-."""
    PERCENT = 6
    FAILED = 7
    """A spreadsheet's error, such as #DIV/0!."""
    BELOW = 8
    """A value below a limit, such as <0.5. The cell's number is the limit."""
    ABOVE = 9
    UNCALCULATED = 10
    """A formula whose result the workbook does not hold."""


def _plain(decimal: str) -> str:
    digits = r"[0-9]+(\.[0-9]*)?|\.[0-9]+" if decimal == "." else "[0-9]+(,[0-9]+)?|,[0-9]+"
    return f"^{_SIGN}(({digits})([eE]{_SIGN}[0-9]+)?|(?i:inf|infinity))$"


def _grouped(decimal: str) -> str:
    marks = _GROUP_MARKS + _OTHER_MARK[decimal]
    return f"^{_SIGN}[1-9][0-9]{{0,2}}([{marks}][0-9]{{3}})+([{decimal}][0-9]+)?$"


def _number(decimal: str) -> str:
    return f"{_plain(decimal)}|{_grouped(decimal)}"


_ANY_NUMBER = re.compile(f"{_number('.')}|{_number(',')}")


def kind_of(cell: str, missing: Sequence[str] = ()) -> Kind:
    """EMPTY, MISSING, NUMBER, DRESSED or WORD for one cell, while the decimal mark is still unknown."""
    if not cell:
        return Kind.EMPTY
    if _ANY_NUMBER.match(cell) or cell == UNCALCULATED:
        return Kind.NUMBER
    if cell.lower() in MISSING_WORDS or cell in missing or re.match(_FAILED, cell):
        return Kind.MISSING
    if could_be_answer(cell):
        return Kind.DRESSED
    return Kind.DRESSED if re.search(_DRESS, cell) and _ANY_NUMBER.match(_undress_one(cell)) else Kind.WORD


def is_number(cell: str) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.DRESSED)


def rough_value(cell: str) -> float:
    """The value of one number, whichever decimal mark it has; NaN if its digits are grouped."""
    try:
        return float(_undress_one(cell).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _undress_one(cell: str) -> str:
    cell = cell.translate(_FULL_WIDTH)
    for pattern, replacement in _UNDRESS:
        cell = re.sub(pattern, replacement, cell)
    return cell


def undress(cells: pa.Array) -> pa.Array:
    """The cells without what stands around their digits. Some that are no numbers change too."""
    if not _matches(cells, _DRESS).any():
        return cells
    if _matches(cells, "[\uff01-\uff5e]").any():
        cells = pa.array([cell.translate(_FULL_WIDTH) for cell in cells.to_pylist()], cells.type)
    for pattern, replacement in _UNDRESS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def parse_numbers(
    cells: pa.Array, decimal: str = ".", missing: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The value, or NaN, and the `Kind` of each trimmed cell."""
    values = np.full(len(cells), np.nan)
    kinds = np.full(len(cells), Kind.NUMBER, dtype=np.int8)
    plain = _matches(cells, _plain(decimal))
    values[plain] = _to_float(cells.filter(plain))

    places = np.flatnonzero(~plain)
    others = cells.filter(~plain)
    absent = _among(pc.utf8_lower(others), MISSING_WORDS)
    bare = undress(others)
    grouped = _matches(others, _grouped(decimal))
    number = _matches(bare, _number(decimal))
    absent |= _among(others, missing) & ~grouped
    marks = f"[{_GROUP_MARKS}{_OTHER_MARK[decimal]}]"
    values[places[number & ~absent]] = _to_float(
        pc.replace_substring_regex(bare.filter(number & ~absent), marks, "")
    )
    cases = {
        Kind.EMPTY: _among(others, [""]),
        Kind.MISSING: absent,
        Kind.UNCALCULATED: _among(others, [UNCALCULATED]),
        Kind.GROUPED: grouped,
        Kind.BELOW: number & _matches(others, _BELOW),
        Kind.ABOVE: number & _matches(others, _ABOVE),
        Kind.PERCENT: number & _matches(others, "[%\N{FULLWIDTH PERCENT SIGN}]"),
        Kind.DRESSED: number,
        Kind.FAILED: _matches(others, _FAILED),
    }
    kinds[places] = np.select(list(cases.values()), list(cases), Kind.WORD)
    return values, kinds


def mask_codes(values: np.ndarray, missing: Sequence[str]) -> np.ndarray:
    """`values` with NaN for the codes that are numbers, at single or double precision."""
    if not missing:
        return values
    codes, kinds = parse_numbers(pa.array([code.replace(",", ".") for code in missing], pa.string()))
    codes = codes[(kinds != Kind.BELOW) & (kinds != Kind.ABOVE)]
    with np.errstate(over="ignore"):
        single = codes.astype(np.float32)
    return np.where(np.isin(values, [*codes, *single[np.isfinite(single)]]), np.nan, values)


def with_limits(values: np.ndarray, censoring: np.ndarray) -> np.ndarray:
    """The numbers as objects, with text such as "<0.5" in the censored cells."""
    cells = values.astype(object)
    for place in zip(*np.nonzero(censoring * ~np.isnan(values)), strict=True):
        cells[place] = f"{'<' if censoring[place] < 0 else '>'}{cells[place]!r}"
    return cells


def detect_decimal(blocks: Sequence[pa.Array]) -> str:
    """The decimal mark that more cells call for. A cell such as 1,234 calls for neither."""
    blocks = [undress(block) for block in blocks]
    with_commas = [block.filter(pc.match_substring(block, ",")) for block in blocks]
    candidates = [found for block in with_commas if len(found := block.filter(_matches(block, _number(","))))]
    if not candidates:
        return "."
    lead = sum(
        int(_matches(block, _number(",")).sum()) - int(_matches(block, _number(".")).sum())
        for block in blocks
    )
    if lead == 0:
        raise InputError(
            f"The comma in {quoted(candidates[0][0].as_py())} may mark decimals or thousands, and the other "
            "cells do not settle it. Give the decimal mark: decimal=',' or decimal='.' (--decimal)."
        )
    return "," if lead > 0 else "."


def points_may_group(blocks: Sequence[pa.Array]) -> bool:
    """Whether every number with a point is like 1.234, beside others like 987, as in a German count."""
    grouped = hundreds = False
    for block in map(undress, blocks):
        with_point = block.filter(_matches(block, r"^[-+]?[0-9]*\.[0-9]"))
        if not _matches(with_point, _grouped(",")).all():
            return False
        grouped |= len(with_point) > 0
        hundreds |= bool(_matches(block, "^-?[1-9][0-9]{2}$").any())
    return grouped and hundreds


def has_point(blocks: Sequence[pa.Array]) -> np.ndarray:
    return np.concatenate([_matches(block, r"\.[0-9]") for block in blocks])


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def _among(cells: pa.Array, words: Iterable[str]) -> np.ndarray:
    return pc.is_in(cells, pa.array(words, cells.type)).to_numpy(zero_copy_only=False)


def _to_float(cells: pa.Array) -> np.ndarray:
    if pc.any(pc.match_substring_regex(cells, "[,\N{MINUS SIGN}]")).as_py():
        cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "\N{MINUS SIGN}", "-")
    return cells.cast(pa.float64()).to_numpy()
