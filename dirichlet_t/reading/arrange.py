"""From the cells as they lie in a file to observations by variables."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Cells, Source
from dirichlet_t.reading.labels import reason_for_labels
from dirichlet_t.reading.notes import Notes, listed, named, quoted
from dirichlet_t.reading.options import ReadOptions


def arrange(source: Source, options: ReadOptions, notes: Notes) -> Cells:
    """Label the rows, transpose, and keep the columns that are wanted and numeric."""
    cells = _name_columns(_label_rows(source, options, notes), source.has_header, notes)
    known = [*source.cells.columns]
    if source.transpose:
        cells = _exclude(cells, options.exclude, notes).without_text(notes).transposed()
        notes.notices.append("Transposed the table: each row of the file is a variable.")
    cells = cells.with_unique_names(notes)
    _positions(options.exclude, [*known, *cells.columns], "exclude")
    if options.columns is None:
        return _exclude(cells, options.exclude, notes).without_text(notes)
    chosen = _positions(options.columns, [*cells.columns], "columns")
    notes.notices.append(f"Kept {len(chosen):,} of the {len(cells.columns):,} columns, as asked.")
    return _exclude(cells.take(chosen), options.exclude, notes)


def _label_rows(source: Source, options: ReadOptions, notes: Notes) -> Cells:
    cells = source.cells
    if options.row_labels is False or cells.columns.empty:
        return cells
    position = 0
    if isinstance(options.row_labels, str):
        position = int(_positions([options.row_labels], [*cells.columns], "row_labels")[0])
    elif options.row_labels is None and not _assume_labels(source, options, notes):
        return cells
    name = cells.columns[position] if source.has_header else ""
    rows = source.labels(position).rename(None if name == "" else name)
    if not (rows.is_unique or source.transpose):
        notes.notices.append(f"Several rows share the {named('label', rows[rows.duplicated()].unique())}.")
    return replace(cells, rows=rows).take(np.delete(np.arange(len(cells.columns)), position))


def _assume_labels(source: Source, options: ReadOptions, notes: Notes) -> bool:
    """Whether to take the first column for labels, which is then noted."""
    cells, name = source.cells, str(source.cells.columns[0])
    already_labelled = not cells.rows.equals(pd.RangeIndex(len(cells.rows)))
    if already_labelled or (name in (options.columns or ()) and not source.transpose):
        return False
    if source.labelled:
        notes.notices.append(
            "The header is one cell short, as R writes it, so the first column labels the rows."
        )
        return True
    reason = reason_for_labels(name if source.has_header else None, cells.values[:, 0], cells.words[:, 0])
    if reason is None:
        notes.notices.append("Found no row labels, so the rows are numbered from 0.")
        return False
    column = f"The first column, {quoted(name)}," if name and source.has_header else "The first column"
    assumed = f"{column} {reason}, so it labels the rows."
    if name == "" or cells.take(np.arange(1)).is_text[0]:
        notes.notices.append(assumed)
    else:
        notes.warnings.append(
            f"{assumed} Confirm that with row_labels=True (--row-labels), "
            "or keep it as a variable with row_labels=False (--no-row-labels)."
        )
    return True


def _name_columns(cells: Cells, has_header: bool, notes: Notes) -> Cells:
    if not has_header:
        return replace(cells, columns=pd.RangeIndex(len(cells.columns)))
    invented = {j: f"unnamed {j}" for j, name in enumerate(cells.columns) if name == ""}
    if not invented:
        return cells
    notes.warnings.append(f"The header has gaps, now filled with {listed(invented.values())}.")
    return replace(cells, columns=pd.Index([invented.get(j, name) for j, name in enumerate(cells.columns)]))


def _exclude(cells: Cells, names: Sequence[str], notes: Notes) -> Cells:
    unwanted = set(names)
    excluded = np.array([str(name) in unwanted for name in cells.columns], dtype=bool)
    if excluded.any():
        notes.notices.append(f"Left out {named('column', cells.columns[excluded])}, as asked.")
    return cells.take(np.flatnonzero(~excluded))


def _positions(wanted: Sequence[str], columns: list[object], option: str) -> np.ndarray:
    places = {str(name): j for j, name in reversed(list(enumerate(columns)))}
    for name in wanted:
        if name not in places:
            similar = get_close_matches(name, places, n=1)
            hint = (
                f"Did you mean {quoted(similar[0])}?"
                if similar
                else f"It has {listed(dict.fromkeys(columns))}."
            )
            raise InputError(f"{option} names {quoted(name)}, but the table has no such column. {hint}")
    return np.array([places[name] for name in dict.fromkeys(wanted)], dtype=int)
