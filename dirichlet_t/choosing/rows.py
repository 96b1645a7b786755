"""Rows that are no observations of their own: imputations, totals, codes and copies."""

from collections.abc import Iterator

import numpy as np

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.copies import equal_rows, multiples, repeated_rows
from dirichlet_t.choosing.imputations import MOST_IMPUTATIONS, numbers_imputations
from dirichlet_t.choosing.layout import find_layout
from dirichlet_t.choosing.source import View
from dirichlet_t.reading.notes import named, quoted
from dirichlet_t.reading.odd_rows import odd_row_positions

_KEEP = "To keep every row, use as_is=True (--all-as-is)."
_FEW_VALUES = 20  # in a column of ratings
_HARMLESS_COPIES = 0.01  # of the rows


def stacked_imputations(view: View) -> Iterator[Finding]:
    options = view.options
    if "imputation" not in options.left or options.as_is is True:
        return
    variables = view.variables
    is_whole = (view.table.values % 1 == 0).all(axis=0)
    candidates = [*view.others.items(), *variables.loc[:, is_whole].items()]
    for name, column in candidates:
        if not name or name in view.rows.names or options.stays(name):
            continue
        sizes = column.value_counts()
        sizes = sizes[sizes > 0]
        if not 1 < len(sizes) <= MOST_IMPUTATIONS or sizes.min() < sizes.max():
            continue
        if (differing := numbers_imputations(view.frame, str(name), list(variables))) is not None:
            yield Finding(
                {"imputation": name},
                f"Column {quoted(name)} numbers {len(sizes)} imputations of {sizes.max():,} rows.",
                f"One copy is fitted, and the {differing:.0%} of its cells that differ between copies are "
                "missing. To fit all the rows, use imputation=None (--imputation none).",
            )
            return


def odd_rows(view: View) -> Iterator[Finding]:
    """Rows of codes at the top, and of totals at the end."""
    table = view.table
    if view.options.as_is is True:
        return
    codes, summaries = odd_row_positions(table.values, table.rows)
    seen = [f"starts with codes in {named('row', table.rows[codes])}"] if len(codes) else []
    seen += [f"ends with a summary in {named('row', table.rows[summaries])}"] if len(summaries) else []
    if seen:
        is_odd = np.isin(np.arange(len(table.rows)), [*codes, *summaries])
        yield Finding(
            {"drop_rows": view.dropping(is_odd)},
            f"The table {' and '.join(seen)}.",
            f"Those are no observations, and are left out. {_KEEP}",
        )


def copied_rows(view: View) -> Iterator[Finding]:
    table = view.table
    if view.options.as_is is True:
        return
    occasions = _occasions(view) if equal_rows(table.values).any() else None
    fewest = max(1, _HARMLESS_COPIES * len(table.rows))
    equal = repeated_rows(table.values, occasions)
    scaled = multiples(table.values) if occasions is None else np.zeros_like(equal)
    kinds = {"": equal, " times a factor, as dilutions of one sample do": scaled}
    kinds = {words: flags for words, flags in kinds.items() if flags.sum() >= fewest}
    if kinds:
        seen = [f"{flags.sum():,} repeat an earlier row{words}" for words, flags in kinds.items()]
        is_copy = np.any(list(kinds.values()), axis=0)
        yield Finding(
            {"drop_rows": view.dropping(is_copy)},
            f"Of the {len(table.rows):,} rows, {' and '.join(seen)}: {named('row', table.rows[is_copy])}.",
            f"The copies are left out, since they are no fresh evidence. {_KEEP}",
        )


def _occasions(view: View) -> np.ndarray | None:
    """Numbers for the rows of subjects, whose answers at another time may be the same and are no copy."""
    layout = find_layout(view)
    if layout.key:
        return layout.columns.groupby(list(layout.key), observed=True).ngroup().to_numpy()
    is_coarse = view.variables.nunique().median() < _FEW_VALUES
    return np.arange(len(layout.columns)) if layout.subject is not None and is_coarse else None
