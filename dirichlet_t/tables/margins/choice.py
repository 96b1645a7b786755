"""Give each column its margin: the kind that was asked for, or the one that its values show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import cast

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import quoted
from dirichlet_t.tables.margins import counts, skew, ties
from dirichlet_t.tables.margins.kinds import Limit, Margin, Measured, Ordinal
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.standardize import robust_scaling
from dirichlet_t.tables.table import Table

FALSE_ALARM_RATE = 0.005
FEWEST_VOTES = 5
LARGEST_PILE = 0.8  # of the cells at a floor or a ceiling; more leave too few to show a scale
LARGEST_TIE = 1 / 3  # of the cells at any other value


@dataclass(frozen=True)
class _Pending:
    """A measured column whose transform waits for the evidence of the others."""

    plot: skew.QuantilePlot
    exact: np.ndarray
    floor: Limit | None
    ceiling: Limit | None
    has_limits: bool = False  # then the floor and the ceiling only stand for the cells' own limits

    def margin(self, skewed: bool, two_humps: bool, among_logs: bool) -> Measured:
        if two_humps:
            return _scaled(Measured(transform=skew.join_humps(self.plot.column)), self.plot)
        transform = skew.straighten(self.plot, self.exact, among_logs) if skewed else None
        margin = _scaled(Measured(transform=transform, floor=self.floor, ceiling=self.ceiling), self.plot)
        return replace(margin, floor=None, ceiling=None, has_limits=True) if self.has_limits else margin


def choose_margins(table: Table, kinds: Sequence[str]) -> Margins:
    """`kinds` has a kind or "auto" for each column.

    A column's transform depends on the evidence of the others. So that naming the kinds that were chosen
    gives the same margins again, every column counts as "auto" in that evidence.
    """
    if set(kinds) <= {"continuous"}:
        return _of_kinds(table, kinds)
    automatic = _of_kinds(table, ["auto"] * len(kinds)).columns
    agree = [kind in ("auto", kind_as_option(margin)) for kind, margin in zip(kinds, automatic, strict=True)]
    asked = automatic if all(agree) else _of_kinds(table, kinds).columns
    return Margins(tuple(automatic[j] if agrees else asked[j] for j, agrees in enumerate(agree)))


def kind_as_option(margin: Margin) -> str:
    """The word in `margins` that asks for such a margin."""
    return "counts" if isinstance(margin, Ordinal) and margin.large else margin.kind


def _of_kinds(table: Table, kinds: Sequence[str]) -> Margins:
    found = [_first_look(table, j, kind) for j, kind in enumerate(kinds)]
    pending = {j: column for j, column in enumerate(found) if isinstance(column, _Pending)}
    plots = [column.plot for column in pending.values()]
    all_skewed, among_logs = _skewed(plots)
    for j, skewed, two_humps in zip(pending, all_skewed, _two_humps(plots), strict=True):
        found[j] = pending[j].margin(skewed or kinds[j] == "skewed", two_humps, among_logs)
    return Margins(tuple(cast("list[Margin]", found)))


def _first_look(table: Table, j: int, kind: str) -> Margin | _Pending:
    column = np.sort(table.values[~np.isnan(table.values[:, j]), j])
    if table.censoring is not None and table.censoring[:, j].any():
        pending = _with_limits(table.values[:, j], table.censoring[:, j], kind, table.columns[j])
        return pending.margin(False, False, False) if kind == "continuous" else pending
    if kind == "continuous":
        return _scaled(Measured(), skew.QuantilePlot(column))
    if kind == "counts":
        return counts.low_levels_and_large_counts(column) or ties.ordinal(column)
    if kind in ("auto", "ordinal") and j in table.coding.categories:
        return ties.ordinal(column, table.coding.categories[j], declared=True)
    if kind == "ordinal" or (kind == "auto" and ties.has_few_levels(column)):
        return ties.ordinal(column)

    floor, ceiling = (None, None) if kind == "skewed" else ties.limits(column, declared=kind == "censored")
    exact = column[
        (column >= (floor.bound if floor else -np.inf)) & (column <= (ceiling.bound if ceiling else np.inf))
    ]
    too_few = len(np.unique(exact)) < 3
    if kind == "auto" and (floor or ceiling) and (too_few or len(exact) < (1 - LARGEST_PILE) * len(column)):
        return ties.ordinal(column)
    if too_few and (floor or ceiling):
        raise InputError(
            f"Column {quoted(table.columns[j])} has fewer than 3 values besides its floor and ceiling, so it "
            "cannot be 'censored'. Make it 'ordinal' in margins (--margins)."
        )
    plot = skew.QuantilePlot.of(column, floor, ceiling)
    if kind == "auto" and _has_large_ties(plot, exact):
        return counts.low_levels_and_large_counts(column) or ties.ordinal(column)
    return _Pending(plot, exact, floor, ceiling)


def _with_limits(column: np.ndarray, censoring: np.ndarray, kind: str, name: object) -> _Pending:
    """For a column with cells such as <0.5. Its shape is judged between a typical lower and upper limit."""
    low = np.median(column[censoring < 0]) if (censoring < 0).any() else -np.inf
    high = np.median(column[censoring > 0]) if (censoring > 0).any() else np.inf
    exact = np.sort(column[(censoring == 0) & (column > low) & (column < high)])
    if kind in ("ordinal", "counts") or len(np.unique(exact)) < 3:
        raise InputError(
            f"Column {quoted(name)} has cells such as <0.5, so it must be 'censored', with at least 3 "
            "measured values between its limits. If its cells are levels, list them all in levels= "
            "(--levels). Otherwise leave it out with exclude= (--exclude)."
        )
    floor = Limit(float(low), float(exact[0])) if np.isfinite(low) else None
    ceiling = Limit(float(high), float(exact[-1])) if np.isfinite(high) else None
    piled = np.select([censoring < 0, censoring > 0], [low, high], np.clip(column, low, high))
    plot = skew.QuantilePlot.of(np.sort(piled[~np.isnan(piled)]), floor, ceiling)
    return _Pending(plot, exact, floor, ceiling, has_limits=True)


def _has_large_ties(plot: skew.QuantilePlot, exact: np.ndarray) -> bool:
    """Counts that are skewed or pile up at 0, or any one value in a third of the rows."""
    column = plot.column
    bend = plot.bend()
    if np.unique(exact, return_counts=True)[1].max() >= max(LARGEST_TIE * len(column), ties.SMALLEST_PILE):
        return True
    one_sided = np.isfinite(plot.lowest) or bend.size > skew.CLEAR * bend.error
    return bool(one_sided and ties.looks_like_small_counts(column))


def _skewed(plots: list[skew.QuantilePlot]) -> tuple[list[bool], bool]:
    """Which columns are skewed, and whether the table's are log-normal as a rule.

    A table's columns tend to be of one kind, which matters when each has too few rows to show it. So where
    many are skewed, a leaning is enough for the others.
    """
    clear = _discoveries([skew.symmetry_p_value(plot) for plot in plots])
    leaning = np.array([skew.leans_to_log(plot) for plot in plots], bool)
    voters = [plot for plot in compress(plots, leaning) if plot.short_bend().size > skew.SLIGHT_BEND]
    majority = len(voters) >= max(len(plots) / 2, FEWEST_VOTES)
    many = majority or clear.sum() >= len(plots) / 3
    logs = majority and abs(np.median([plot.bend_after(0.0) for plot in voters])) < skew.SLIGHT_BEND
    return (clear | (many & leaning)).tolist(), bool(logs)


def _two_humps(plots: list[skew.QuantilePlot]) -> list[bool]:
    whole = [np.isinf([plot.lowest, plot.highest]).all() for plot in plots]
    p_values = [
        skew.one_hump_p_value(plot.column) if ok else 1.0 for ok, plot in zip(whole, plots, strict=True)
    ]
    return _discoveries(p_values).tolist()


def _discoveries(p_values: list[float]) -> np.ndarray:
    """A table whose columns are all symmetric, with one hump, seldom has any, however wide it is."""
    ranks = np.argsort(np.argsort(p_values, kind="stable")) + 1  # Benjamini and Hochberg's rule
    passes = np.array(p_values) * len(p_values) < FALSE_ALARM_RATE * ranks
    return ranks <= ranks[passes].max(initial=0)


def _scaled(margin: Measured, plot: skew.QuantilePlot) -> Measured:
    """With the median and the MAD of the latent column, or a line through its quantile plot."""
    latent = margin.latent(plot.column).values
    (center,), (spread,) = robust_scaling(latent[:, None])
    if margin.kind == "censored":
        scores = plot.scores()
        low, middle, high = replace(plot, column=np.sort(latent)).at(scores)
        spread = (high - low) / np.ptp(scores) if high > low else spread
        center = middle - spread * scores[1]
    return replace(margin, center=float(center), spread=float(spread))
