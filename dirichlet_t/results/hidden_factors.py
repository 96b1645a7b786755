"""What a result says about its hidden factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from dirichlet_t.summaries import hidden_factors
from dirichlet_t.summaries.contents import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FactorAnswers:
    """The part of `Result` that needs a fit with `factors`."""

    _contents: Contents

    def factors(self, *, level: float = 0.9) -> pd.DataFrame:
        """How much each hidden factor explains, and whether the table needs it.

        Any rotation of the factors fits equally well. They are reported on principal axes, largest first.

        Args:
            level: The posterior probability of the credible interval.

        Returns:
            A row for each factor. `share` is the part of a variable's variance that the factor explains,
            averaged over the variables, and its credible interval runs from `lower` to `upper`. `probability`
            is the posterior probability that the factor stands out from the noise, and `in_use` says whether
            that is at least 0.5.
        """
        return hidden_factors.factor_table(self._contents, level)

    @property
    def loadings(self) -> pd.DataFrame:
        """How far each variable moves when a hidden factor's score rises by 1, in the units of `mean`.

        The table has a row for each variable and a column for each factor. It holds posterior means, taken
        after the draws of all chains have been brought to one rotation.
        """
        return hidden_factors.loading_table(self._contents)

    @property
    def factor_scores(self) -> pd.DataFrame:
        """The posterior mean of each row's score on each hidden factor, in the rotation of `loadings`.

        Scores are standard normal under the prior. Those of an idle factor are 0. A row of a time series that
        lacks a past has NaN.
        """
        return hidden_factors.score_table(self._contents)

    def plot_loadings(self, *, ax: Axes | None = None) -> Axes:
        """Draw the standardised loadings of the hidden factors that are in use, as a heat map.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.loadings import plot_loadings

        return plot_loadings(self._contents, ax)
