"""Rows that look like something other than an observation."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirichlet_t.reading.limits import MAX_VARIABLES
from dirichlet_t.reading.notes import named, quoted

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average|median|sd|std", re.IGNORECASE)
_CODES = re.compile(
    r".*:|transform|t?codes?|factors|time|weights?|units?|"
    r"([lu]?lo[dq]|limit of \w+|detection limit|reference (mean|range|value)|success rate)( ?[(\[].*)?",
    re.IGNORECASE,
)
_GENE = re.compile(
    r"ENS[A-Z]*\d{6,}.*|.*_at|ILMN_\d+|Y[A-P][LR]\d{3}[WC].*|AT\dG\d{5}|FBgn\d+|cg\d{8}|[NX][MR]_\d+.*"
    r"|(?i:otu|asv)_?\d+"
)
_SYMBOL = re.compile(r"([A-Z][A-Za-z]{1,6})\d*[A-Za-z]?\d*")
_GENE_COLUMN = re.compile(
    r"#?(gene(?!r)|probe|transcript|protein|peptide|metabolite|feature|otu|asv|taxon|symbol|id_ref|yorf|ensembl"
    r"|compound|analyte|lipid|clade|lineage|taxonomy).*",
    re.IGNORECASE,
)
_SAMPLE_NAME = re.compile(r"(.*[ _.]|\D+(?=\d))\w+")  # a stem, and what tells one sample from another
_FEWEST_SAMPLES = 4
_FEWEST_FEATURES = 10
_TOP_ROWS = 3
_CHANCE = 1e-4
_MANY_GENES = 1000


def odd_row_positions(values: np.ndarray, rows: pd.Index) -> tuple[list[int], list[int]]:
    """The positions of the rows of codes at the top, and of the summaries at the end."""
    return _code_rows(values, rows), _summary_rows(values, rows)


def odd_rows(values: np.ndarray, rows: pd.Index) -> Iterator[str]:
    """Warnings for those rows, for a user who has read the table and may do more with it than fit it."""
    codes, summaries = (list(rows[found]) for found in odd_row_positions(values, rows))
    if codes:
        yield f"The table starts with codes, not measurements, in {named('row', codes)}. {_remedy(codes)}"
    if summaries:
        yield f"The table ends with a summary in {named('row', summaries)}. {_remedy(summaries)}"


def _remedy(labels: list[object]) -> str:
    option = f"drop_rows=[{', '.join(map(quoted, labels))}]"
    return f"dirichlet_t.fit leaves such rows out. To have read_table do so, use {option}."


def _code_rows(values: np.ndarray, rows: pd.Index) -> list[int]:
    """Whole numbers above columns of fractions, or a label such as "Transform:" or "LOD" at the top only."""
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
        found.append(i)
    return found


def _summary_rows(values: np.ndarray, rows: pd.Index) -> list[int]:
    """By their labels, or a last row that is the sum of the others."""
    found = [i for i in range(len(rows))[-3:] if _SUMMARY.fullmatch(str(rows[i]))]
    if [str(label).upper() for label in rows[found]] not in ([], ["SD"]):  # SD alone may be a place's code
        return found
    with np.errstate(invalid="ignore", over="ignore"):
        totals = np.nansum(values[:-1], axis=0)
    adds_up = (
        len(rows) > 4 and np.count_nonzero(totals) > 1 and np.allclose(values[-1], totals, rtol=1e-3, atol=0)
    )
    return [len(rows) - 1] if adds_up else []


def feature_rows(rows: pd.Index, columns: pd.Index) -> Iterator[str]:
    """A message if the rows are genes, proteins, taxa or the like, and the columns are samples."""
    stems = Counter(found[1] for name in columns if (found := _SAMPLE_NAME.fullmatch(str(name))))
    stem, count = (stems.most_common(1) or [("", 0)])[0]
    has_samples = count >= max(_FEWEST_SAMPLES, len(columns) / 2) and len(rows) > _FEWEST_FEATURES
    is_long = len(rows) >= max(_MANY_GENES, 3 * len(columns))
    if not ((has_samples or is_long) and _are_features(rows, is_long)):
        return
    options = "transpose=True (--transpose), or data.T"
    if has_samples and count < len(columns):
        pattern = quoted(f"{stem}*")
        options = f"transpose=True with column_pattern={pattern} (--transpose --column-pattern {pattern})"
    if len(rows) > MAX_VARIABLES:
        options += ", and choose some with columns= (--columns)"
    yield (
        f"The {len(rows):,} rows are named as genes, proteins or taxa are. For a network of those, use "
        f"{options}. For one of samples, use transpose=False (--no-transpose)."
    )


def _are_features(rows: pd.Index, is_long: bool) -> bool:
    """Short symbols could be the names of anything, unless there are thousands."""
    labels = list(map(str, rows[:: max(1, len(rows) // 500)]))
    stems = {
        symbol[1] for symbol in map(_SYMBOL.fullmatch, labels) if symbol and any(map(str.isdigit, symbol[0]))
    }
    coded = sum(bool(_GENE.fullmatch(label)) for label in labels) > len(labels) / 2
    return coded or (is_long and len(stems) > len(labels) / 5) or bool(_GENE_COLUMN.fullmatch(str(rows.name)))
