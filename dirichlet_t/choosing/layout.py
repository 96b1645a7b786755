"""Which column tells the subjects apart, and which columns put their rows in order of time."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.choosing.copies import equal_rows
from dirichlet_t.choosing.keys import find_keys, given_columns, names_subjects
from dirichlet_t.choosing.scores import Explained, scores_with_gaps, seen_columns
from dirichlet_t.choosing.serial import Persistence, persistence, persistence_as_they_stand, without_sorting
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes
from dirichlet_t.tables.design.groups import MOST_GROUPS
from dirichlet_t.tables.design.order import Timing, find_order
from dirichlet_t.tables.design.times import dated_columns, time_like_columns
from dirichlet_t.tables.standardize import normal_scores

_FEW_REPEATS = 0.02  # of the rows may repeat a time, and the rest still show the order
_MOST_LEVELS = 0.75  # for each row; a label with more is an id


class Layout(NamedTuple):
    """How the rows are arranged.

    Attributes:
        columns: The columns that are not variables.
        key: The columns that together tell the rows apart, as subject, day and beep do. It may be empty.
        subject: The column whose levels are subjects or runs, if there is one.
        timings: Each set of columns that could hold the time, from coarse to fine.
    """

    columns: pd.DataFrame
    key: tuple[str, ...]
    subject: str | None
    timings: list[tuple[str, ...]]

    @property
    def series(self) -> np.ndarray:
        return (
            np.zeros(len(self.columns), int) if self.subject is None else codes_of(self.columns[self.subject])
        )

    def order(self, scores: np.ndarray) -> tuple[tuple[str, ...], Persistence]:
        """The timing under which rows follow each other most closely. No names stand for their own order."""
        found = {}
        for names in self.timings:
            with suppress(InputError):
                found[names] = self._persistence(scores, names)
        if found:
            return max(found.items(), key=lambda item: (item[1].is_serial, round(item[1].strength, 2)))
        for names in self._counters():
            sequence = np.argsort(self.columns[names[0]].to_numpy()) if names else slice(None)
            if (guessed := self._in_guessed_order(scores[sequence], self.series[sequence])).is_serial:
                return names, guessed
        return (), guessed

    def _counters(self) -> Iterator[tuple[str, ...]]:
        """The rows' own order, and then that of each id, in which shuffled rows may have been collected."""
        yield ()
        for name, column in self.columns.select_dtypes("number").items():
            if column.notna().all() and column.is_unique and not column.is_monotonic_increasing:
                yield (str(name),)

    def _in_guessed_order(self, scores: np.ndarray, series: np.ndarray) -> Persistence:
        unsorted = without_sorting(scores)
        if unsorted.shape[1] < 2:
            return Persistence(np.zeros(1), False)
        if self.subject is None:
            return persistence_as_they_stand(normal_scores(unsorted))
        previous = find_order(self.columns[[]], series, Timing(), Notes()).previous
        return persistence(unsorted, previous, series, is_timed=False)

    def _persistence(self, scores: np.ndarray, names: tuple[str, ...]) -> Persistence:
        """A few rows whose time is absent or repeated do not hide the order. The fit will name them."""
        times = self.columns[list(names)]
        series = self.series
        is_odd = (times.assign(_=series).duplicated() | times.isna().any(axis=1)).to_numpy()
        kept = ~is_odd if is_odd.mean() <= _FEW_REPEATS else slice(None)
        previous = find_order(times[kept], series[kept], Timing(names), Notes()).previous
        return persistence(scores[kept], previous, series[kept], is_timed=True)


def codes_of(label: pd.Series) -> np.ndarray:
    """Rows without a label share a level."""
    return pd.factorize(label, use_na_sentinel=False)[0]


def find_layout(view: View) -> Layout:
    """What the user gave for `series` and `time` is taken as it is."""
    columns = given_columns(view).drop(columns=list(view.table.items), errors="ignore")
    columns = columns.drop(columns=list(view.rows.weight_column(view.table)), errors="ignore")
    _, subject, groups = view.rows.side(view.table)
    given = tuple(view.rows.times(view.table))
    timed = time_like_columns(columns, np.zeros(len(columns), int))
    timed = [*given, *(name for name in timed if name not in (*given, subject))]
    keys = find_keys(columns[~equal_rows(view.table.values)])
    key = max(keys, key=lambda key: _plainness(key, subject, given, timed), default=())

    if subject is None and columns.shape[1]:
        scores = scores_with_gaps(view.table.values[:, seen_columns(view)])
        subject = _subject(columns, key, timed, groups, scores)
    layout = Layout(columns, key, subject, [given] if given else [])
    if given or view.options.time is False:
        return layout
    return layout._replace(timings=list(dict.fromkeys(_timings(layout, timed, groups))))


def _plainness(key: tuple[str, ...], subject: str | None, given: tuple[str, ...], timed: list[str]) -> tuple:
    """Of several keys, the one with the user's columns, and then with telling names."""
    return (
        len({subject, *given} & set(key)),
        -sum(not (name in timed or names_subjects(name)) for name in key),
        sum(name in timed for name in key),
    )


def _subject(
    columns: pd.DataFrame, key: tuple[str, ...], timed: list[str], groups: str | None, scores: np.ndarray
) -> str | None:
    """Of the candidates, the one that is named so, or written in words, or else explains the most."""
    if groups in key and len(key) == 2 and not set(key) - {groups} & set(timed):
        return None  # each subject has one row in each group
    counts = columns.nunique()
    candidates = [name for name in key if name not in timed or name == groups]
    if groups in candidates and len(candidates) > 1:
        candidates.remove(groups)
    if not key:
        candidates = [
            str(name)
            for name, count in counts.items()
            if name not in (*timed, groups)
            and 1 < count <= _MOST_LEVELS * len(columns)
            and (count > MOST_GROUPS or names_subjects(name))
        ]

    def merit(name: str) -> tuple[bool, int, float]:
        in_words = columns[name].dtype.kind not in "iuf"
        explained = Explained.by_label(scores, codes_of(columns[name])).shares.mean()
        return names_subjects(name), int(counts[name]) * (in_words and bool(key)), float(explained)

    return max(candidates, key=merit, default=None)


def _timings(layout: Layout, timed: list[str], groups: str | None) -> Iterator[tuple[str, ...]]:
    columns = layout.columns.drop(columns=layout.subject or [])
    if layout.subject in layout.key or layout.subject is None:
        rest = [name for name in layout.key if name != layout.subject]
        if set(rest) <= set(timed):
            yield from [tuple(name for name in timed if name in rest)] if rest else []
        elif groups not in rest:
            yield from permutations(rest)
    if dated := dated_columns(columns, layout.series):
        yield tuple(dated)
    counters = [name for name in time_like_columns(columns, layout.series) if name != groups]
    yield from [tuple(counters)] if counters else []
    yield from ((name,) for name in counters)
