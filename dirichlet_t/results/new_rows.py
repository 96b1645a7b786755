"""What a result says about rows that it was not fitted to."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.verdicts import Screening

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    from dirichlet_t.prediction.density import PredictiveDensity


class NewRowAnswers:
    """The part of `Result` about rows that it was not fitted to."""

    _contents: Contents

    def screen(self, new_data: Any, *, covariates: Any = None, seed: int = 0) -> Screening:
        """Judge and clean new rows, without refitting.

        Args:
            new_data: A DataFrame or a file that has the fitted columns, or an array with them in order.
            covariates: Those of the new rows, unless they are among the columns of `new_data`.
            seed: Fixes the answer, which is simulated.

        Returns:
            An object with `outlier_probs`, `inflated_probs`, `replaced_probs`, `cleaned`, `outliers()` and
            `outlying_rows()`, as a result has.
        """
        from dirichlet_t.prediction import screening

        contents = self._contents.for_new_rows
        return screening.screen(contents, contents.description.new_rows(new_data, covariates), seed)

    def log_predictive_density(
        self,
        new_data: Any,
        *,
        covariates: Any = None,
        seed: int = 0,
        num_draws: int | None = None,
        num_particles: int = 32,
        progress_bar: bool = True,
    ) -> PredictiveDensity:
        """Score rows that were held out of the fit. Use it to choose between likelihoods.

        Args:
            new_data: A DataFrame that has the fitted columns, or an array with them in order. Missing
                cells are integrated out.
            covariates: Those of the new rows, unless they are among the columns of `new_data`.
            seed: For densities that are estimated by simulation: those of the alternative and Dirichlet t,
                of any fit with replaced cells, and of any row with an ordinal or censored cell.
            num_draws: How many of the kept posterior draws to average over. By default all, or 150
                if densities are simulated.
            num_particles: The size of that simulation, for each row and draw.
            progress_bar: Whether to show progress on standard error.

        Returns:
            The total over the rows with its Monte Carlo error, and the log density of each row.
        """
        from dirichlet_t.prediction import density

        contents = self._contents.for_new_rows
        rows = contents.description.new_rows(new_data, covariates)
        return density.log_predictive_density(contents, rows, seed, num_draws, num_particles, progress_bar)

    def sample_predictive(
        self, num_draws: int, *, covariates: Any = None, seed: int = 0, replaced: bool = True
    ) -> pd.DataFrame:
        """New rows from the posterior predictive distribution, as they would be recorded.

        The model's tails are heavier than any table's, so the far ones are drawn in. A draw stays as it is up
        to half its column's range beyond the fitted values. Past that it is compressed, keeping its order, so
        that none lies more than one range beyond them. In a transformed column this holds on both scales, and
        where covariates put a row's mean outside the range, the range is widened to hold it. A column whose
        trusted values are all positive stays positive. Parts of a whole get the total of a fitted row.

        Args:
            num_draws: The number of rows.
            covariates: One row for all of the new rows, or one for each. Without it, each new row has the
                covariates and the past of a fitted row picked at random.
            seed: Fixes the rows.
            replaced: Whether wrong values replace some cells, as often as the fit found.

        Returns:
            A table with the fitted columns.
        """
        from dirichlet_t.prediction import predictive

        return predictive.sample_predictive(
            self._contents.for_new_rows, num_draws, covariates, seed, replaced
        )
