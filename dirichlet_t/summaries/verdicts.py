"""Which cells of a table are wrong and what should stand there, for the fitted rows or for new ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dirichlet_t import arguments
from dirichlet_t.likelihoods import count_main_cells
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.expected import expected_cells
from dirichlet_t.summaries.labels import counted
from dirichlet_t.summaries.networks import by_network
from dirichlet_t.tables.description import NewRows
from dirichlet_t.tables.margins.tails import Tails

DEFAULT_THRESHOLD = 0.5
_STANDING_OUT = 0.5  # a divisor below this share of its row's main one is the cell's own
_NUM_DRAWS = 16
_CELLS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Tables are (n, p)."""

    contents: Contents = field(repr=False)
    judged: NewRows
    outlier_probs: np.ndarray
    replaced_probs: np.ndarray
    inflated_probs: np.ndarray
    tau: np.ndarray
    model_means: np.ndarray | None = None  # those that a user's own model gave the fitted rows

    @staticmethod
    def of_fit(contents: Contents) -> "Verdicts":
        data = contents["data"]
        censoring = (
            contents["censoring"] if "censoring" in contents.summary else np.zeros(data.shape, np.int8)
        )
        rows = NewRows(data, censoring, pd.DataFrame(index=contents.rows), contents.regressors)
        probabilities = contents["outlier_probs"], contents.replaced_probs, contents.inflated_probs
        means = contents["model_means"] if "model_means" in contents.summary else None
        return Verdicts(contents, rows, *probabilities, contents["tau"], means)

    @staticmethod
    def joined(parts: list["Verdicts"]) -> "Verdicts":
        names = "outlier_probs", "replaced_probs", "inflated_probs", "tau"
        tables = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return Verdicts(parts[0].contents, NewRows.joined([part.judged for part in parts]), **tables)

    @property
    def rows(self) -> pd.Index:
        return self.judged.labels

    @property
    def data(self) -> np.ndarray:
        return self.judged.records

    @cached_property
    def row_probs(self) -> np.ndarray:
        """The probability of being inflated that all but a fifth of each row's cells reach."""
        place = count_main_cells(self.data.shape[1]) - 1
        return np.partition(self.inflated_probs, place, axis=1)[:, place]

    @cached_property
    def row_tau(self) -> np.ndarray:
        """The main divisor of each row: the one that the top fifth of its cells reach."""
        place = -count_main_cells(self.data.shape[1])
        return np.partition(self.tau, place, axis=1)[:, place]

    @cached_property
    def wrong(self) -> np.ndarray:
        """The flagged cells, but for any that are flagged only for the small divisor of their whole row."""
        if self.contents.likelihood.has_divisors and "inflated_probs" not in self.contents.summary:
            stands_out = self.tau < _STANDING_OUT * self.row_tau[:, None]
            return self.flagged() & (stands_out | (self.replaced_probs >= DEFAULT_THRESHOLD))
        return self.flagged()

    def outlying_rows(self, threshold: float = DEFAULT_THRESHOLD, in_order: bool = False) -> pd.DataFrame:
        """Most suspect first, unless `in_order`."""
        is_observed = ~np.isnan(self.data).all(axis=1)
        chosen = np.flatnonzero(
            is_observed & (self.row_probs >= arguments.probability("threshold", threshold))
        )
        if not in_order:
            chosen = chosen[np.lexsort((self.row_tau[chosen], -self.row_probs[chosen]))]
        columns = {"probability": self.row_probs[chosen], "tau": self.row_tau[chosen], "position": chosen}
        return pd.DataFrame({"row": self.rows.to_flat_index()[chosen], **columns})

    def flagged(self, threshold: float = DEFAULT_THRESHOLD) -> np.ndarray:
        return (self.outlier_probs >= arguments.probability("threshold", threshold)) & ~np.isnan(self.data)

    def flagged_cells(self, threshold: float = DEFAULT_THRESHOLD, in_order: bool = False) -> tuple[Any, ...]:
        """The positions of their rows and of their columns, in the order of `table`."""
        flagged = self.flagged(threshold)
        order: Any = (
            slice(None) if in_order else np.lexsort((self.tau[flagged], -self.outlier_probs[flagged]))
        )
        return tuple(positions[order] for positions in np.nonzero(flagged))

    def labelled(self, table: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(
            table, self.rows.copy(deep=True), self.contents.columns.copy(deep=True), copy=True
        )

    def table(
        self, threshold: float = DEFAULT_THRESHOLD, level: float = 0.9, in_order: bool = False
    ) -> pd.DataFrame:
        """The flagged cells, most suspect first unless `in_order`."""
        flagged = self.flagged(threshold)
        reach = ndtri((1 + arguments.probability("level", level)) / 2)
        cells = self.flagged_cells(threshold, in_order)
        expected, lower, upper = self._estimates(np.any(flagged, axis=1), [0.0, -reach, reach])
        table = pd.DataFrame(
            {
                "row": self.rows.to_flat_index()[cells[0]],
                "variable": self.contents.columns.to_flat_index()[cells[1]],
                "value": self.data[cells],
                "probability": self.outlier_probs[cells],
                "tau": self.tau[cells],
                "replaced": self.replaced_probs[cells],
                "expected": expected[cells],
                "lower": lower[cells],
                "upper": upper[cells],
            }
        )
        return table if self.rows.is_unique else table.assign(position=cells[0])

    def cleaned(self, imputed: np.ndarray | None = None) -> np.ndarray:
        """With `wrong` cells at their expected values, and missing ones too unless they are `imputed`."""
        table = self.data if imputed is None else imputed
        wanted = self.wrong | np.isnan(table)
        return np.where(wanted, self._estimates(wanted.any(axis=1), [0.0])[0], table)

    def sides(self, rows: np.ndarray) -> np.ndarray:
        """For those rows: 1 where a record is above its expected value, and -1 where it is below."""
        wanted = np.isin(np.arange(len(self.data)), rows)
        latent = self.contents.margins.latent(self.data[rows]).values
        return np.where(latent < self._expected(wanted)[0][rows], -1, 1)

    def _estimates(self, wanted: np.ndarray, scores: list[float]) -> list[np.ndarray]:
        """In the data's units, the values that lie so many standard deviations from the expected ones."""
        mean, spread, location = self._expected(wanted)
        tails = Tails(self.contents.margins, self.contents["data"])
        return [tails.estimates(mean + score * spread, self.data, location) for score in scores]

    def _expected(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and the standard deviation of the latent cells in the rows that are `wanted`.

        Last come their means under one draw, given only the rows' regressors.
        """
        mean, spread, location = np.full((3, *self.data.shape), np.nan)
        size = max(1, _CELLS_AT_ONCE // self.data.shape[1])
        chosen = np.flatnonzero(wanted)
        for contents, own in by_network(self.contents, self.judged.take(chosen).regressors, len(chosen)):
            positions = chosen[own]
            for start in range(0, len(positions), size):
                rows = positions[start : start + size]
                latent = contents.margins.latent(self.data[rows]).values
                trusted = ~np.isnan(latent) & ~self.wrong[rows]
                given = self.judged.take(rows).regressors
                of_size = contents.margins.size_loadings
                shift = 0.0 if self.model_means is None else self.model_means[rows]
                draws = (
                    draw._replace(mean=draw.location(given) + shift).with_factor(of_size)
                    for draw in _draws(contents)
                )
                mean[rows], spread[rows] = expected_cells(draws, latent, trusted, self.tau[rows])
                location[rows] = next(iter(_draws(contents))).location(given) + shift
        return mean, spread, location


def _draws(contents: Contents) -> Iterable[snapshots.Snapshot]:
    """The posterior means stand in if the run was too short to keep a draw."""
    kept = contents.snapshots
    if snapshots.count(kept):
        return snapshots.unpack(kept, snapshots.evenly_spaced(kept, _NUM_DRAWS))
    return [snapshots.Snapshot(contents["mean"], contents["precision"], np.nan, np.nan)]


class Screening:
    """The verdicts of a fit on rows that it has not seen. Each table is a copy, under their labels."""

    def __init__(self, verdicts: Verdicts) -> None:
        self._verdicts = verdicts

    @property
    def outlier_probs(self) -> pd.DataFrame:
        """For each cell, the probability that it is an outlier, as in `Result.outlier_probs`."""
        return self._verdicts.labelled(self._verdicts.outlier_probs)

    @property
    def replaced_probs(self) -> pd.DataFrame:
        """For each cell, the probability that its record is replaced."""
        return self._verdicts.labelled(self._verdicts.replaced_probs)

    @property
    def inflated_probs(self) -> pd.DataFrame:
        """For each cell, the probability that its divisor is in the lowest 5% of its prior."""
        return self._verdicts.labelled(self._verdicts.inflated_probs)

    @property
    def cleaned(self) -> pd.DataFrame:
        """The rows, with flagged and missing cells at the values expected from the rest of each."""
        return self._verdicts.labelled(self._verdicts.cleaned())

    def outliers(self, threshold: float = DEFAULT_THRESHOLD, *, level: float = 0.9) -> pd.DataFrame:
        """The cells that are probably outliers, with the columns of `Result.outliers`.

        Args:
            threshold: The least outlier probability of a listed cell.
            level: The probability of the interval around the expected value. In a transformed column, values
                far beyond the fitted ones are drawn in, as in `Result.sample_predictive`.
        """
        return self._verdicts.table(threshold, level)

    def outlying_rows(self, threshold: float = DEFAULT_THRESHOLD) -> pd.DataFrame:
        """The rows that are unusual as a whole, with the columns of `Result.outlying_rows`.

        Args:
            threshold: The least probability of a listed row.
        """
        return self._verdicts.outlying_rows(threshold)

    def __repr__(self) -> str:
        flagged = self._verdicts.flagged()
        return (
            f"Screening of {counted(len(flagged), 'row')}: {counted(int(flagged.sum()), 'flagged cell')} "
            f"in {counted(int(flagged.any(axis=1).sum()), 'row')}"
        )
