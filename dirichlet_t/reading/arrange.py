"""From the cells as they lie in a file to observations by variables."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading import long_tables
from dirichlet_t.reading.cells import Cells, Source
from dirichlet_t.reading.labels import reason_for_labels
from dirichlet_t.reading.notes import Notes, as_is_option, listed, named, quoted
from dirichlet_t.reading.odd_rows import odd_row_positions
from dirichlet_t.reading.options import ReadOptions, is_as_is


def arrange(source: Source, label_column: int | None, options: ReadOptions, notes: Notes) -> Cells:
    """Label the rows, pivot or transpose, and keep the rows and the columns that are wanted."""
    if options.pivot:
        cells = long_tables.pivot(
            source.cells, positions(options.pivot, [*source.cells.columns], "pivot"), notes
        )
    else:
        cells = _name_columns(_label_rows(source, label_column, notes), source.has_header, notes)
    known = [*source.cells.columns]
    file_rows = cells.rows
    if source.transpose:
        cells = _drop_rows(_exclude(cells, options.exclude, notes), options.drop_rows, notes)
        if any(_matching(cells.columns, options.column_pattern)):
            cells = _choose(cells, replace(options, columns=None), notes)
            options = replace(options, column_pattern=())
        cells = _without_odd_rows(cells.without_text(notes), options, notes)
        cells = cells.transposed()
        notes.notices.append("Transposed the table: each row of the file is a variable.")
    if options.drop_rows and not options.stream:
        positions(options.drop_rows, [*file_rows, *cells.rows], "drop_rows", "row")
    cells = _drop_rows(cells, options.drop_rows, notes).with_unique_names(notes)
    positions(options.exclude, [*known, *cells.columns], "exclude")
    if not options.stream:
        positions(options.named_as_is, [*known, *cells.columns], "as_is")
    positions(options.text_columns, [*known, *cells.columns], "text_columns")
    return _exclude(_choose(cells, options, notes), options.exclude, notes)


def find_label_column(source: Source, options: ReadOptions, notes: Notes) -> int | None:
    """The position of the column that labels the rows. A guess is noted."""
    cells = source.cells
    if options.row_labels is False or options.pivot or cells.columns.empty:
        return None
    if isinstance(options.row_labels, str):
        return int(positions([options.row_labels], [*cells.columns], "row_labels")[0])
    name = str(cells.columns[0])
    already_labelled = not cells.rows.equals(pd.RangeIndex(len(cells.rows)))
    if options.row_labels:
        return 0
    if already_labelled or (
        name in (*(options.columns or ()), *options.text_columns, *options.named_as_is)
        and not source.transpose
    ):
        return None
    is_shared = name in options.needed and not cells.original(0).is_unique
    if is_shared and not (source.transpose or options.drop_rows):
        notes.notices.append(f"Rows share the values of {quoted(name)}, so they are numbered from 0.")
        return None
    if source.labelled:
        notes.notices.append(f"The {source.labelled} makes the first column the labels of the rows.")
        return 0
    reason = reason_for_labels(name if source.has_header else None, cells.values[:, 0], cells.words[:, 0])
    if reason is None or (name in (*source.ordered, *source.nominal) and not source.transpose):
        notes.notices.append("Found no row labels, so the rows are numbered from 0.")
        return None
    column = f"The first column, {quoted(name)}," if name and source.has_header else "The first column"
    assumed = f"{column} {reason}, so it labels the rows."
    if name == "" or name in options.needed or cells.take(np.arange(1)).is_text[0]:
        notes.notices.append(assumed)
    else:
        notes.notices.append(f"{assumed} To keep it as a variable, use row_labels=False (--no-row-labels).")
    return 0


def _label_rows(source: Source, position: int | None, notes: Notes) -> Cells:
    cells = source.cells
    if position is None:
        return cells
    name = cells.columns[position] if source.has_header else ""
    rows = cells.original(position).rename(None if name == "" else name)
    if not (rows.is_unique or source.transpose):
        notes.notices.append(f"Several rows share the {named('label', rows[rows.duplicated()].unique())}.")
    return replace(cells, rows=rows).take(np.delete(np.arange(len(cells.columns)), position))


def _without_odd_rows(cells: Cells, options: ReadOptions, notes: Notes) -> Cells:
    """Rows of codes or totals would become variables when the table is transposed."""
    asked_for = (*(options.columns or ()), *options.needed)
    odd = [
        i
        for found in odd_row_positions(cells.values, cells.rows)
        for i in found
        if not (is_as_is(options.as_is, cells.rows[i]) or str(cells.rows[i]) in asked_for)
    ]
    if not odd:
        return cells
    notes.notices.append(
        f"Left out the codes or totals in {named('row', cells.rows[odd])} of the file. To keep them as "
        f"variables, use {as_is_option(cells.rows[odd])}."
    )
    return cells.take_rows(np.delete(np.arange(len(cells.rows)), odd))


def _name_columns(cells: Cells, has_header: bool, notes: Notes) -> Cells:
    if not has_header:
        return replace(cells, columns=pd.RangeIndex(len(cells.columns)))
    invented = {j: f"unnamed {j}" for j, name in enumerate(cells.columns) if name == ""}
    if not invented:
        return cells
    notes.warnings.append(f"The header has gaps, now filled with {listed(invented.values())}.")
    return replace(cells, columns=pd.Index([invented.get(j, name) for j, name in enumerate(cells.columns)]))


def _choose(cells: Cells, options: ReadOptions, notes: Notes) -> Cells:
    """The columns that are named, then those that match a pattern, then any that are needed besides."""
    if options.columns is None and not options.column_pattern:
        return cells
    for pattern in options.column_pattern:
        if not any(_matching(cells.columns, [pattern])):
            raise InputError(
                f"No column matches {quoted(pattern)}, in which * stands for any text and ? for one "
                f"character. The table has {listed(cells.columns)}."
            )
    chosen = [
        *positions(options.columns or (), [*cells.columns], "columns"),
        *np.flatnonzero(_matching(cells.columns, options.column_pattern)),
        *np.flatnonzero(among(cells.columns, (*options.text_columns, *options.needed))),
    ]
    notes.notices.append(f"Kept {len(set(chosen)):,} of the {len(cells.columns):,} columns, as asked.")
    return cells.take(np.array(list(dict.fromkeys(chosen)), int))


def _matching(columns: pd.Index, patterns: Sequence[str]) -> list[bool]:
    return [any(fnmatchcase(str(name), pattern) for pattern in patterns) for name in columns]


def among(labels: pd.Index, names: Sequence[str]) -> np.ndarray:
    wanted = set(names)
    return (
        np.array([str(label) in wanted for label in labels], bool) if wanted else np.zeros(len(labels), bool)
    )


def _exclude(cells: Cells, names: Sequence[str], notes: Notes) -> Cells:
    if (excluded := among(cells.columns, names)).any():
        notes.notices.append(f"Left out {named('column', cells.columns[excluded])}, as asked.")
    return cells.take(np.flatnonzero(~excluded))


def _drop_rows(cells: Cells, labels: Sequence[str], notes: Notes) -> Cells:
    if not (dropped := among(cells.rows, labels)).any():
        return cells
    notes.notices.append(f"Dropped {named('row', cells.rows[dropped])}, as asked.")
    return cells.take_rows(np.flatnonzero(~dropped))


def positions(wanted: Sequence[str], labels: list[object], option: str, noun: str = "column") -> np.ndarray:
    places = {str(name): j for j, name in reversed(list(enumerate(labels)))}
    for name in wanted:
        if name not in places:
            similar = get_close_matches(name, places, n=1)
            hint = (
                f"Did you mean {quoted(similar[0])}?"
                if similar
                else f"It has {listed(dict.fromkeys(labels))}."
            )
            raise InputError(f"{option} names {quoted(name)}, but the table has no such {noun}. {hint}")
    return np.array([places[name] for name in dict.fromkeys(wanted)], dtype=int)
