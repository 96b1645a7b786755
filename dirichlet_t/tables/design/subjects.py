"""Which model a table's series get: random means, networks of their own, or neither."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import quoted

MOST_VARIABLES = 100  # for which each subject can have a precision matrix, and the past can be sampled
MOST_ENTRIES = 5_000_000  # in all those matrices
FEWEST_LONG_SERIES = 20  # that have more than two waves, for means to be told from the past
FEWEST_EQUAL_VALUES = 5


class Panel(NamedTuple):
    """A table's series, and what stands in the way of each part of the model for subjects.

    An obstacle ends a sentence, and is empty if there is none.
    """

    sizes: np.ndarray  # the rows of each series
    against_latent: str  # a sampled past, and a precision matrix for each series
    is_short: bool  # whether the series are too short for their means to be told from their past
    is_crossed: bool  # whether any series lies in several groups

    @staticmethod
    def of(
        series: np.ndarray, group: np.ndarray, p: int, lags: int, is_weighted: bool, is_old: bool
    ) -> "Panel":
        sizes = np.bincount(series)
        obstacles = {
            "the checkpoint began without it": is_old,
            "the rows have sampling weights": is_weighted,
            f"there are more than {MOST_VARIABLES} variables": p > MOST_VARIABLES,
            f"{len(sizes):,} series of {p} variables are too many": len(sizes) * p**2 > MOST_ENTRIES,
        }
        num_long = np.sum(sizes > lags + 1)
        return Panel(
            sizes,
            next((reason for reason, holds in obstacles.items() if holds), ""),
            bool(lags and len(sizes) > 1 and num_long < min(FEWEST_LONG_SERIES, len(sizes) / 2)),
            bool((pd.Series(group).groupby(series).nunique() > 1).any()),
        )

    @property
    def has_random_means(self) -> bool:
        return len(self.sizes) > 1 and not self.against_latent and not self.is_short

    @property
    def against_varying(self) -> str:
        obstacles = {
            "there are no series. Name the column of subjects in series= (--series)": len(self.sizes) < 2,
            self.against_latent: bool(self.against_latent),
            "the series are too short": self.is_short,
            "some subjects lie in several groups": self.is_crossed,
        }
        return next((reason for reason, holds in obstacles.items() if holds), "")

    def notices(self, name: str) -> list[str]:
        if self.has_random_means:
            return [
                f"Each series in {quoted(name)} has means and spreads of its own. The means are random "
                "effects, with a network between the series."
            ]
        if self.is_short and not self.against_latent:
            return [
                f"The series in {quoted(name)} have too few waves to tell a subject's level from their past. "
                "So this is the cross-lagged panel model, in which a lagged effect also holds the lasting "
                "differences between subjects."
            ]
        fixed = f"Each series in {quoted(name)} has means of its own."
        if len(self.sizes) < 2:
            return []
        return [
            f"{fixed} They are fixed effects, with no network between the series, since "
            f"{self.against_latent}."
        ]


def unchanging_cells(values: np.ndarray, series: np.ndarray, is_exact: np.ndarray) -> np.ndarray:
    """The repeats of a value that a subject gives throughout, in the columns that are taken as exact.

    Such a subject says nothing of how that variable moves, but would seem to follow any model perfectly.
    """
    by_series = pd.DataFrame(values).groupby(series)
    is_constant = (by_series.transform("nunique") == 1) & (
        by_series.transform("count") >= FEWEST_EQUAL_VALUES
    )
    is_seen = pd.DataFrame(~np.isnan(values))
    return (is_constant & is_seen & (is_seen.groupby(series).cumsum() > 1)).to_numpy() & is_exact
