"""The answers that come with a table, a figure and a sentence."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Finding(pd.DataFrame):
    """A DataFrame that also has a `sentence` on what it means, and a figure. A part of it is a plain one."""

    _metadata = ["sentence", "figure_name"]  # noqa: RUF012 (pandas reads this list)
    sentence: str
    figure_name: str

    @staticmethod
    def of(table: pd.DataFrame, sentence: str, figure_name: str) -> Finding:
        finding = Finding(table)
        finding.sentence, finding.figure_name = sentence, figure_name
        return finding

    @property
    def table(self) -> pd.DataFrame:
        """A copy as a plain DataFrame."""
        return pd.DataFrame(self, copy=True)

    def plot(self, *, ax: Axes | None = None) -> Axes:  # type: ignore[override]
        """Draw the figure, on new axes unless `ax` is given. For pandas' own plots, use ``table.plot``."""
        from dirichlet_t.presentation.plots.findings import FIGURES

        return FIGURES[self.figure_name](self.table, ax)

    def __repr__(self) -> str:
        return f"{self.sentence}\n{self.table!r}"

    def _repr_html_(self) -> str:
        return _as_html(self.sentence, self.table)


@dataclass(frozen=True, eq=False)
class Checks:
    """What `check` found.

    Attributes:
        table: A row for each kind of check. `worst` names the variable, pair or rows in which the table is
            least like its replicates, and `distance` is how far it lies from their mean there, in their
            standard deviations. `limit` is about the distance at which the check fails. `p_value` is the
            share of the replicates whose own worst distance is as large, and `passed` says whether that is
            above 0.01.
        sentence: What is wrong, if anything is, and what would help.
        num_replicates: The number of replicates behind each `p_value`.
    """

    table: pd.DataFrame = field(repr=False)
    sentence: str
    num_replicates: int

    @property
    def passed(self) -> bool:
        """Whether the fit passed every check."""
        return bool(self.table["passed"].all())

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each check's distance beside its limit, on new axes unless `ax` is given."""
        from dirichlet_t.presentation.plots.findings import plot_checks

        return plot_checks(self.table, ax)

    def __repr__(self) -> str:
        return f"{self.sentence}\n{self.table!r}"

    def _repr_html_(self) -> str:
        return _as_html(self.sentence, self.table)


@dataclass(frozen=True, eq=False)
class Stability:
    """What `stability` found.

    Attributes:
        coefficients: For each statistic, the largest share that can be dropped while 95% of the subsets
            correlate at least 0.7 with the whole table.
        table: A row for each `statistic` and share that was `dropped`. `mean` is the mean correlation with
            the whole table, `lower` is its 5% quantile, and `share_above` is the share of the subsets that
            reach 0.7.
        subsets: A row for each subset, with the share `dropped`, the positions of the `rows` that it kept,
            and its correlation in each statistic.
        unit: What was dropped: "row" or "subject".
        sentence: What the coefficients mean.
    """

    coefficients: pd.Series
    table: pd.DataFrame
    subsets: pd.DataFrame
    unit: str
    sentence: str

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the correlations against the share dropped, on new axes unless `ax` is given."""
        from dirichlet_t.presentation.plots.findings import plot_stability

        return plot_stability(self.table, ax)

    def __repr__(self) -> str:
        return self.sentence

    def _repr_html_(self) -> str:
        return _as_html(self.sentence, self.coefficients.to_frame())


def _as_html(sentence: str, table: Any) -> str:
    return f"<p>{html.escape(sentence)}</p>{table.to_html(max_rows=60)}"
