"""Rows that look like something other than an observation."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import named, quoted

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average|median|sd|std", re.IGNORECASE)
_CODES = re.compile(r".*:|transform|t?codes?|factors|time|weights?|units?", re.IGNORECASE)
_GENE = re.compile(
    r"ENS[A-Z]*\d{6,}.*|.*_at|ILMN_\d+|Y[A-P][LR]\d{3}[WC].*|AT\dG\d{5}|FBgn\d+|cg\d{8}|[NX][MR]_\d+.*"
)
_SYMBOL = re.compile(r"([A-Z][A-Za-z]{1,6})\d*[A-Za-z]?\d*")
_GENE_COLUMN = re.compile(r"(gene|probe|transcript|protein|symbol|id_ref|yorf|ensembl).*", re.IGNORECASE)
_TOP_ROWS = 3
_CHANCE = 1e-4
_MANY_GENES = 1000


def odd_rows(values: np.ndarray, rows: pd.Index) -> Iterator[str]:
    """Warnings for rows of codes at the top, and of totals at the end."""
    if codes := _code_rows(values, rows):
        yield f"The table starts with codes, not measurements, in {named('row', codes)}. {_remedy(codes)}"
    if summaries := _summary_rows(values, rows):
        yield f"The table ends with a summary in {named('row', summaries)}. {_remedy(summaries)}"


def _remedy(labels: list[object]) -> str:
    flags = " ".join(f"--drop-rows {quoted(label)}" for label in labels)
    return f"Drop what is not an observation, as with drop_rows=[{', '.join(map(quoted, labels))}] ({flags})."


def _code_rows(values: np.ndarray, rows: pd.Index) -> list[object]:
    """Whole numbers above columns of fractions, or a label such as "Transform:" that stands alone."""
    if len(rows) < 2 * _TOP_ROWS:
        return []
    with np.errstate(invalid="ignore"):
        whole = values[:1000] % 1 == 0
        seen = ~np.isnan(values[:1000])
    shares = (whole[_TOP_ROWS:].sum(axis=0) + 0.1) / (seen[_TOP_ROWS:].sum(axis=0) + 0.1)
    alone = not any(_CODES.fullmatch(str(label)) for label in rows[_TOP_ROWS : 2 * _TOP_ROWS])
    found = []
    for i, label in enumerate(rows[:_TOP_ROWS]):
        unlike = (whole[i] == seen[i]).all() and shares[seen[i]].prod() < _CHANCE and np.median(shares) < 0.2
        if not (unlike or (alone and _CODES.fullmatch(str(label)))):
            break
        found.append(label)
    return found


def _summary_rows(values: np.ndarray, rows: pd.Index) -> list[object]:
    """By their labels, or a last row that is the sum of the others."""
    if found := [label for label in rows[-3:] if _SUMMARY.fullmatch(str(label))]:
        return found
    with np.errstate(invalid="ignore", over="ignore"):
        totals = np.nansum(values[:-1], axis=0)
    adds_up = (
        len(rows) > 4 and np.count_nonzero(totals) > 1 and np.allclose(values[-1], totals, rtol=1e-3, atol=0)
    )
    return [rows[-1]] if adds_up else []


def gene_rows(rows: pd.Index, num_columns: int) -> Iterator[str]:
    """A warning if thousands of rows are named as genes are."""
    if len(rows) < max(_MANY_GENES, 3 * num_columns):
        return
    labels = list(map(str, rows[:: len(rows) // 500]))
    stems = {
        symbol[1] for symbol in map(_SYMBOL.fullmatch, labels) if symbol and any(map(str.isdigit, symbol[0]))
    }
    coded = sum(bool(_GENE.fullmatch(label)) for label in labels) > len(labels) / 2
    if coded or len(stems) > len(labels) / 5 or _GENE_COLUMN.fullmatch(str(rows.name)):
        yield (
            f"The {len(rows):,} rows are named as genes are. For a network of genes, use transpose=True "
            "(--transpose), or data.T, and choose some with columns= (--columns). For one of samples, use "
            "transpose=False (--no-transpose)."
        )
