"""What a result says about the cells of its table."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import pandas as pd

from dirichlet_t.summaries import divisors, patterns
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.verdicts import DEFAULT_THRESHOLD, Verdicts

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    pass


class CellAnswers:
    """The part of `Result` about the cells of its table."""

    _contents: Contents

    @property
    def data(self) -> pd.DataFrame:
        """The table that was fitted, with NaN in its missing cells. A cell such as <0.5 holds its limit."""
        return self._contents.by_cell(self._contents["data"])

    @property
    def imputed(self) -> pd.DataFrame:
        """The table with its missing cells filled in.

        A filled cell holds the value that its posterior mean would be recorded as, such as a level of an
        ordinal column. In a transformed column, one far beyond the fitted values is drawn in, as in
        `sample_predictive`.
        """
        return self._contents.by_cell(self._contents["imputed"])

    @property
    def tau(self) -> pd.DataFrame:
        """The posterior mean of each cell's divisor, which is its weight in the fit.

        A usual cell has about 1. A cell with a small divisor counts for little.
        """
        return self._contents.by_cell(self._contents["tau"])

    @property
    def outlier_probs(self) -> pd.DataFrame:
        """For each cell, the probability that it disagrees with the rest of its row.

        Such a cell is replaced, or needs a divisor of its own to explain it. A model without replaced cells
        gives `inflated_probs` here, and so flags every cell of an outlying row.
        """
        return self._contents.by_cell(self._contents["outlier_probs"])

    @property
    def inflated_probs(self) -> pd.DataFrame:
        """The paper's measure: the probability that each cell's divisor is in its prior's lowest 5%."""
        return self._contents.by_cell(self._contents.inflated_probs)

    @property
    def replaced_probs(self) -> pd.DataFrame:
        """The part of `outlier_probs` that is due to a wrong value in place of the true one."""
        return self._contents.by_cell(self._contents.replaced_probs)

    @property
    def cleaned(self) -> pd.DataFrame:
        """The table with its missing cells filled in, and its outliers at their expected values.

        A cell that is unusual only because its whole row is stays as it is.
        """
        return self._contents.by_cell(Verdicts.of_fit(self._contents).cleaned(self._contents["imputed"]))

    def outliers(self, threshold: float = DEFAULT_THRESHOLD, *, level: float = 0.9) -> pd.DataFrame:
        """The observed cells that are probably outliers, most suspect first.

        Args:
            threshold: The least outlier probability of a listed cell.
            level: The probability of the interval around the expected value.

        Returns:
            A row for each cell, named by its `row` and `variable`. `value` is what was recorded,
            `probability` is its outlier probability, and `tau` is its weight in the fit. `replaced` is the
            probability that a wrong value stands in place of the true one. `expected` is the value that the
            unflagged cells of the row predict, with an interval from `lower` to `upper`. If rows share
            labels, `position` counts the rows from 0. In a transformed column, estimates far beyond the
            fitted values are drawn in, as in `sample_predictive`.
        """
        return Verdicts.of_fit(self._contents).table(threshold, level)

    def outlying_rows(self, threshold: float = DEFAULT_THRESHOLD) -> pd.DataFrame:
        """The rows that are unusual as a whole, most suspect first. Their cells may agree with each other.

        Args:
            threshold: The least probability of a listed row. A row's probability is the value of
                `inflated_probs` that all but a fifth of its cells reach.

        Returns:
            A row for each of them, with its label `row`, its `probability` of being outlying, the weight
            `tau` of its main cells, and its `position` in the table, counted from 0.
        """
        return Verdicts.of_fit(self._contents).outlying_rows(threshold)

    def shared_divisors(self, row: Hashable | None = None, *, position: int | None = None) -> pd.DataFrame:
        """The p x p probabilities that two variables have the same divisor in one row.

        Only the Dirichlet likelihood learns these. They are all 1 for the Gaussian and the classical t,
        and 0 off the diagonal for the alternative t.

        Args:
            row: The row's label.
            position: Instead, its position from 0, as is needed where labels repeat.
        """
        position = divisors.row_position(self._contents.rows, row, position)
        return self._contents.by_pair(divisors.sharing_probabilities(self._contents, position))

    def shared_patterns(self) -> pd.DataFrame:
        """The n x n probabilities that two rows share a pattern, under the doubly Dirichlet t."""
        rows = self._contents.rows
        return pd.DataFrame(
            patterns.shared_patterns(self._contents), rows.copy(deep=True), rows.copy(deep=True), copy=False
        )

    def outlier_blocks(self, threshold: float = DEFAULT_THRESHOLD) -> pd.DataFrame:
        """The groups of rows and variables that went astray together, under the doubly Dirichlet t.

        The rows of a block share a pattern of weights more often than not.

        Args:
            threshold: The least mean outlier probability of a variable in the block's rows.

        Returns:
            A row for each block, largest first. `rows` and `variables` list its members, and `num_rows` and
            `num_variables` count them. `probability` and `tau` are the mean outlier probability and the mean
            weight of its cells. `sharing` is the probability that two of its rows share a pattern.
        """
        return patterns.block_table(self._contents, patterns.find_blocks(self._contents, threshold))
