"""The object that a fit returns."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.errors import InputError
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.presentation.report import display
from dirichlet_t.results.findings import Checks, Finding, Stability
from dirichlet_t.results.groups import GroupAnswers
from dirichlet_t.results.hidden_factors import FactorAnswers
from dirichlet_t.results.sensitivity import SensitivityAnswers
from dirichlet_t.results.subjects import SubjectAnswers
from dirichlet_t.storage import netcdf
from dirichlet_t.storage.atomic import StrPath
from dirichlet_t.summaries import coefficients, comparison, datasets, divisors, nodes, patterns, snapshots
from dirichlet_t.summaries.communities import bridge_table, community_probs, community_table
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edge_differences import edge_difference_table
from dirichlet_t.summaries.edges import edge_table, select_edges
from dirichlet_t.summaries.evidence.factors import Evidence
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.summaries.verdicts import DEFAULT_THRESHOLD, Screening, Verdicts
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.margins.margins import Margins

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from dirichlet_t.prediction.density import PredictiveDensity


class Result(GroupAnswers, SubjectAnswers, FactorAnswers, SensitivityAnswers):
    """The posterior of a fit, in the data's units and under its labels.

    `fit` and `load` make one, so you never call the class yourself. A result never changes: every table and
    array that it returns is a copy. Below, n is the number of rows and p the number of variables.
    """

    def __init__(
        self,
        *,
        summary: xr.Dataset,
        posterior: xr.Dataset,
        snapshots: xr.Dataset,
        checks: xr.Dataset,
        info: RunInfo,
        rows: pd.Index,
        columns: pd.Index,
        margins: Margins | None = None,
        covariates: Covariates | None = None,
        priors: FittedPriors | None = None,
        coding: Coding | None = None,
        choices: Choices | None = None,
    ) -> None:
        margins = margins or Margins.continuous(len(columns))
        self._contents = Contents(
            summary,
            posterior,
            snapshots,
            checks,
            info,
            rows.copy(deep=True),
            columns.copy(deep=True),
            margins,
            covariates,
            priors or FittedPriors(),
            coding or Coding(),
            choices or Choices(),
        )

    @property
    def edge_probs(self) -> pd.DataFrame:
        """The posterior inclusion probability of each edge, as a symmetric table with a zero diagonal."""
        return self._contents.by_pair(self._contents.edge_probs)

    @property
    def chain_edge_probs(self) -> np.ndarray:
        """The edge probabilities that each chain gives alone, as an array of the shape (chain, p, p)."""
        return self._contents["chain_edge_probs"].copy()

    @property
    def edge_mcse(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each edge probability."""
        return self._contents.by_pair(self._contents["edge_mcse"])

    @property
    def prior_edge_probs(self) -> pd.DataFrame:
        """The real prior probability of each edge, which is below `edge_prior` since only legal graphs count.

        It is simulated when first asked for, in seconds for a few variables and a minute for a thousand.
        """
        return self._contents.by_pair(self._evidence.prior)

    @property
    def bayes_factors(self) -> pd.DataFrame:
        """Each edge's posterior odds over its real prior odds. `evidence` has their Monte Carlo errors.

        They are finite, so an extreme one is only a bound. It is 1 for a required or a forbidden edge.
        """
        return self._contents.by_pair(self._evidence.factors)

    @cached_property
    def _evidence(self) -> Evidence:
        from dirichlet_t.summaries.evidence.prior import prior_edge_probs

        return Evidence.of(self._contents, *prior_edge_probs(self._contents))

    @property
    def precision(self) -> pd.DataFrame:
        """The posterior mean of the precision matrix Theta, averaged over graphs.

        Theta is the inverse of the covariance matrix of the ordinary cells, and is zero where there is no
        edge.
        """
        return self._contents.by_pair(self._contents["precision"])

    @property
    def partial_correlations(self) -> pd.DataFrame:
        """The posterior mean of each pair's correlation when all the other variables are held fixed.

        That is -Theta_jk / sqrt(Theta_jj Theta_kk). A graph without the edge counts as zero.
        """
        return self._contents.by_pair(self._contents["partial_correlations"])

    @property
    def mean(self) -> pd.Series:
        """The posterior mean of each variable's mean. With covariates or lags, that of the average row."""
        return pd.Series(
            self._contents["mean"], self._contents.columns.copy(deep=True), name="mean", copy=True
        )

    @property
    def margins(self) -> pd.DataFrame:
        """For each variable, its `kind`, and in words its `transform`, levels or limits.

        `mean` and `precision` describe the latent variables. A transformed one has its column's median, and
        slope 1 there. An ordinal one has about its column's mean and standard deviation.
        """
        return self._contents.margins.describe(self._contents.columns.copy(deep=True))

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

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The traced quantities by name, each as an array of the shape (chain, draw, ...).

        They include `num_edges`, `log_posterior` and every hyperparameter that was learned.
        """
        return {str(name): draws.values.copy() for name, draws in self._contents.posterior.data_vars.items()}

    @property
    def info(self) -> RunInfo:
        """The seed and the length of the run, and the notices and warnings about the table."""
        return copy.deepcopy(self._contents.info)

    @property
    def options(self) -> dict[str, Any]:
        """The model's options, with priors as strings and matrices as nested lists."""
        return copy.deepcopy(self._contents.info.options)

    @property
    def choices(self) -> Choices:
        """A mapping from each option that was left to the fit to its value. It prints with the reasons.

        ``fit(data, **result.choices)``, with any options that you gave, fits the same model again, and has
        nothing left to choose.
        """
        return copy.deepcopy(self._contents.choices)

    @property
    def converged(self) -> bool:
        """Whether the run passed every check. If not, `doubts` says why."""
        return bool(self._contents.info.converged)

    @property
    def interrupted(self) -> bool:
        """Whether the run was stopped before its planned end."""
        return bool(self._contents.info.interrupted)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The reasons not to trust the run, each with its remedy. It is empty if the run converged."""
        return tuple(self._contents.info.doubts)

    def diagnostics(self) -> pd.DataFrame:
        """How well the chains have mixed in each traced quantity.

        Returns:
            A row for each quantity, with its posterior `mean` and standard deviation `sd`, the Monte Carlo
            standard error `mcse` of that mean, the effective sample size `ess`, and the rank-normalised split
            `r_hat`. `rough` marks a slow hyperparameter such as alpha, or a quantity that follows one, which
            a converged run may know only roughly. Give `fit` a `tolerance` to wait until none is rough.
        """
        return self._contents.diagnostics()

    def edges(
        self, *, fdr: float | None = None, threshold: float | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The selected edges, most probable first.

        Args:
            fdr: Take as many edges as keep the posterior expected false discovery rate at or below this. It
                is 0.1 unless `threshold` is given. Pairs of equal probability stay together, and none
                below 0.5 is taken.
            threshold: Instead, take the pairs whose posterior probability is at least this.
            level: The posterior probability of the credible intervals.

        Returns:
            A row for each selected pair. `source` and `target` name its variables, in no order of cause.
            `probability` is the posterior inclusion probability, and `mcse` is its Monte Carlo standard
            error. `partial_correlation` is the posterior mean of the edge's strength, and its credible
            interval runs from `lower` to `upper`. Both count a graph without the edge as zero.
        """
        return edge_table(self._contents, select_edges(self._contents, fdr, threshold), level)

    def edge_differences(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        max_edges: int = 100,
    ) -> Finding:
        """Which of the selected edges are stronger than which. Strength is the size of a partial correlation.

        Args:
            fdr: The expected false discovery rate of the edges, as in `edges`.
            threshold: Instead, the least probability of an edge.
            level: The posterior probability of the credible intervals.
            max_edges: Of more edges, only so many of the strongest are compared. It can be at most 300.

        Returns:
            A DataFrame with a `sentence` and `plot()`. Each row compares the edge of `source` and `target`
            with a weaker one, of `other_source` and `other_target`. `difference` is the posterior mean of the
            difference in strength, and its interval runs from `lower` to `upper`. `probability` is that the
            first is the stronger, and `differs` says whether the interval excludes 0.
        """
        selection = select_edges(self._contents, fdr, threshold)
        return Finding.of(
            *edge_difference_table(self._contents, selection, level, max_edges), "edge_differences"
        )

    def evidence(self, threshold: float = 3.0) -> pd.DataFrame:
        """Every pair, classed by its Bayes factor, strongest first.

        Args:
            threshold: A pair is "present" at a factor of this or more, and "absent" at its reciprocal or
                less. Otherwise it is "undecided".

        Returns:
            A row for each pair, named by `source` and `target`. `bayes_factor` is the odds of the posterior
            `probability` over those of the `prior_probability`, and `mcse` is its Monte Carlo standard error.
            `verdict` is "present", "absent" or "undecided". `strong` says whether the factor is beyond 10 or
            a tenth.
        """
        return self._evidence.table(self._contents, threshold)

    def nodes(self, *, level: float = 0.9, communities: Any = None) -> pd.DataFrame:
        """How central each variable is, and how well the others predict it.

        Args:
            level: The posterior probability of the credible intervals.
            communities: The communities between which to measure bridges. True takes those of `communities`.
                Your own can be a dict or a Series from variables to labels, a dict from labels to lists of
                variables, or a list with a label for each variable. A variable without a label stands alone.

        Returns:
            A row for each variable. `strength` sums the sizes of its partial correlations,
            `expected_influence` sums them with their signs, and `degree` counts its edges. `predictability`
            is the share of its variance that the others explain. With `communities`, there are also its
            `community` and its `bridge_strength`, which is the part of its strength that leads out of that.
            Each measure has a credible interval, in columns that end in _lower and _upper.
        """
        table = nodes.node_table(self._contents, level)
        if communities is None or communities is False:
            return table
        return pd.concat([table, bridge_table(self._contents, communities, level)], axis=1)

    def communities(self) -> pd.DataFrame:
        """Sets of variables that are more closely joined to each other than to the rest.

        Louvain's algorithm finds them in each posterior draw of the network, where an edge weighs more
        if it is strong, and if its ends share neighbours. Variables that are together in most draws
        form one community.

        Returns:
            A row for each variable. `community` counts from 1, largest first, and is missing for a variable
            that belongs to none. `stability` is the probability that the variable is together with another
            member of its community, averaged over those members.
        """
        return community_table(self._contents)

    @property
    def community_probs(self) -> pd.DataFrame:
        """For each two variables, the posterior probability that they belong to the same community."""
        return self._contents.by_pair(community_probs(self._contents))

    def subgraphs(self, variables: Iterable[Hashable]) -> pd.DataFrame:
        """The posterior of the edges among a few variables, with all the others still held fixed.

        Args:
            variables: The labels of 2 to 20 variables.

        Returns:
            A row for each graph on those variables that was drawn, most probable first. `edges` lists its
            pairs, and `num_edges` counts them. `probability` is its posterior probability, and `mcse` is the
            Monte Carlo standard error of that.
        """
        return nodes.subgraph_table(self._contents, variables)

    def precision_draws(self, num_draws: int | None = None) -> np.ndarray:
        """Posterior draws of the precision matrix, for any statistic of your own.

        Args:
            num_draws: How many evenly spaced draws to take. By default all that were kept are taken, up to 1
                GB.

        Returns:
            An array of the shape (draw, p, p).
        """
        return nodes.precision_draws(self._contents, num_draws)

    def coefficients(self, *, level: float = 0.9) -> pd.DataFrame:
        """The effect of each covariate on each variable's mean, and that of the variable's own past.

        Args:
            level: The posterior probability of the credible intervals.

        Returns:
            A row for each `variable` and `covariate`. `coefficient` is the posterior mean of the effect, and
            its credible interval runs from `lower` to `upper`. The covariate "site[B]" is the difference of
            the level B from the first level of site, and "x[t-1]" is the value of x one step earlier.
        """
        return coefficients.coefficient_table(self._contents, level)

    def lagged_edges(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        include_own: bool = False,
    ) -> pd.DataFrame:
        """The directed edges from one variable's past to another, selected as in `edges`.

        Args:
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
            level: The posterior probability of the credible intervals.
            include_own: Whether to list each variable's own past first, which is always in the model.

        Returns:
            A row for each selected edge, which leads from the `source`, so many steps earlier as `lag` says,
            to the `target`. `probability` is the posterior inclusion probability, and `mcse` is its Monte
            Carlo standard error. `coefficient` is the posterior mean of the effect, and its credible interval
            runs from `lower` to `upper`. `bayes_factor` is the posterior odds of the edge over its prior
            odds.
        """
        return coefficients.lagged_table(
            self._contents, coefficients.select_lagged(self._contents, fdr, threshold, include_own), level
        )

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

    def compare(
        self, truth: Any, *, fdr: float | None = None, threshold: float | None = None
    ) -> comparison.Comparison:
        """Score the edge probabilities, and the edges that `edges` selects, against a known graph.

        Args:
            truth: A p x p array or labelled DataFrame that is nonzero at the edges, a list or DataFrame of
                pairs of labels, or a NetworkX graph. Directions and loops are ignored.
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.

        Returns:
            The area under the ROC curve, the average precision and other scores.
        """
        from dirichlet_t.summaries.truth import true_adjacency

        selection = select_edges(self._contents, fdr, threshold)
        return comparison.compare(
            self._contents.edge_probs, selection, true_adjacency(truth, self._contents.columns)
        )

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

    def plot_network(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        colors: Any = None,
        positions: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the edges that `edges` selects.

        An edge is wider the larger its partial correlation, and paler the less probable it is. It is dashed
        if it is less likely than not. A positive edge is blue. A negative one is orange, and has a small ring
        that shows in grey too.

        Args:
            fdr: The expected false discovery rate of the edges, as in `edges`.
            threshold: Instead, the least probability of an edge.
            colors: How to colour the variables. True takes `communities`. Labels such as the scales of a
                questionnaire are given as for `nodes`, and get a legend. Labels that all name colours, such
                as "gold" or "#aec7e8", are used as they are. By default, a colour shows the kind of column.
            positions: Where to put the variables: a DataFrame with a row of x and y for each, a dict from
                variables to pairs of numbers, or a p x 2 array. By default the graph decides.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on. Their attribute `positions` is a DataFrame of the places that were
            used, which another plot can be given.
        """
        from dirichlet_t.presentation.plots import network

        selection = select_edges(self._contents, fdr, threshold)
        return network.plot_network(self._contents, selection, ax, colors, positions)

    def plot_lagged_edges(
        self, *, fdr: float | None = None, threshold: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the edges that `lagged_edges` selects as arrows, and each own past as a loop.

        Args:
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.lagged import plot_lagged_edges

        return plot_lagged_edges(
            self._contents, coefficients.select_lagged(self._contents, fdr, threshold), ax
        )

    def plot_evidence(self, threshold: float = 3.0, *, ax: Axes | None = None) -> Axes:
        """Draw the verdicts of `evidence` on every pair.

        Args:
            threshold: The Bayes factor from which a pair is "present", as in `evidence`.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.evidence import plot_evidence

        return plot_evidence(self._contents, self._evidence, threshold, ax)

    def plot_nodes(
        self,
        *,
        max_variables: int | None = 40,
        level: float = 0.9,
        ax: Sequence[Axes] | np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw the measures of `nodes` with their credible intervals, for the strongest variables.

        Args:
            max_variables: How many variables to show. None shows all.
            level: The posterior probability of the credible intervals.
            ax: Four Matplotlib axes, one for each measure. By default a new figure is made.

        Returns:
            An array of the four axes.
        """
        from dirichlet_t.presentation.plots.nodes import plot_nodes

        return plot_nodes(self.nodes(level=level), max_variables, ax)

    def plot_outlier_blocks(self, threshold: float = DEFAULT_THRESHOLD, *, ax: Axes | None = None) -> Axes:
        """Draw the outlier probabilities of `outlier_blocks`, with each block's cells side by side.

        Args:
            threshold: The least mean outlier probability of a variable in a block, as in `outlier_blocks`.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.blocks import plot_blocks

        return plot_blocks(self._contents, patterns.find_blocks(self._contents, threshold), ax)

    def plot_edge_probs(self, *, ax: Axes | None = None) -> Axes:
        """Draw `edge_probs` as a heat map.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots import heat_maps

        return heat_maps.plot_edge_probs(self._contents, ax)

    def plot_outliers(self, *, max_rows: int | None = 200, ax: Axes | None = None) -> Axes:
        """Draw `outlier_probs` as a heat map.

        A cell is orange if it is too high for the rest of its row, and blue if it is too low. An outlying row
        has a mark at its right end.

        Args:
            max_rows: How many of the most suspect rows to show. None shows all.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots import heat_maps

        return heat_maps.plot_outliers(self._contents, max_rows, ax)

    def plot_shared_divisors(
        self, row: Hashable | None = None, *, position: int | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw `shared_divisors` as a heat map, with the variables that go together side by side.

        Args:
            row: The row's label.
            position: Instead, its position from 0, as is needed where labels repeat.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots import heat_maps

        position = divisors.row_position(self._contents.rows, row, position)
        return heat_maps.plot_shared_divisors(self._contents, position, ax)

    def plot_traces(
        self,
        names: str | Sequence[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw the trace of each chain in some of the quantities of `draws`.

        Args:
            names: The quantities to draw. By default the first 12 are drawn.
            ax: Matplotlib axes, one for each name. By default a new figure is made.

        Returns:
            An array of the axes.
        """
        from dirichlet_t.presentation.plots.chains import plot_traces

        return plot_traces(self._contents, names, ax)

    def plot_chains(self, chains: tuple[int, int] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one chain's edge probabilities against another's. Chains that agree lie on the diagonal.

        Args:
            chains: The numbers of two chains, counted from 0. By default the two that differ most are drawn.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.chains import plot_chains

        return plot_chains(self._contents, chains, ax)

    def to_networkx(self, *, fdr: float | None = None, threshold: float | None = None) -> nx.Graph:
        """The selected edges as a NetworkX graph.

        Args:
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.

        Returns:
            A graph on all the variables, whose edges have the columns of `edges` as attributes.
        """
        from dirichlet_t.storage import networks

        return networks.to_networkx(self._contents, select_edges(self._contents, fdr, threshold))

    def to_graphml(self, path: StrPath, *, fdr: float | None = None, threshold: float | None = None) -> None:
        """Write the graph of `to_networkx` as GraphML, which Cytoscape and Gephi read.

        Args:
            path: The file to write.
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
        """
        from dirichlet_t.storage import networks

        networks.write_graphml(self._contents, select_edges(self._contents, fdr, threshold), path)

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """The draws and the data, as `InferenceData` under ArviZ 0 and as a `DataTree` under ArviZ 1.

        Args:
            log_likelihood: Whether to add each row's log likelihood under some thinned draws, which `az.loo`
                needs. It takes as long as `log_predictive_density` of the whole table. A fit with weights, or
                with means from your own model, has none.
        """
        contents = self._contents
        datasets.import_arviz("to_arviz")
        has_none = contents.info.options.get("residuals") or "weights" in contents.summary
        if not log_likelihood or has_none or not snapshots.count(contents.snapshots):
            return datasets.to_arviz(contents)
        from dirichlet_t.prediction import pointwise

        rows = pointwise.scored_rows(contents)
        logs = pointwise.log_likelihood(contents, pointwise.fitted_rows(contents).take(rows))
        return datasets.to_arviz(contents, logs, rows)

    def save(self, path: StrPath) -> None:
        """Write one netCDF file, which `dirichlet_t.load`, xarray and ArviZ can read.

        Args:
            path: The file to write. An earlier file there is replaced only once the new one is whole.
        """
        netcdf.save(self._contents, path)

    def report(
        self,
        path: StrPath,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        evidence: bool = False,
        sensitivity: bool = False,
        checks: Checks | None = None,
        stability: Stability | None = None,
        colors: Any = None,
        positions: Any = None,
    ) -> None:
        """Write one HTML page that holds the whole analysis, and needs no other file.

        Args:
            path: The file to write.
            fdr: The expected false discovery rate of the edges, as in `edges`.
            threshold: Instead, the least probability of an edge.
            evidence: Whether to add the Bayes factor of every pair.
            sensitivity: Whether to add the findings of `sensitivity`, which fits the table four more times.
            checks: What ``dt.check(result)`` gave, to show it and to cite it in the methods.
            stability: Likewise, what ``dt.stability(result)`` gave.
            colors: How to colour the variables of the network, as in `plot_network`.
            positions: Where to put them, as in `plot_network`.
        """
        from dirichlet_t.presentation.report import page

        for name, given, kind in ("checks", checks, Checks), ("stability", stability, Stability):
            if not isinstance(given, kind | None):
                raise InputError(
                    f"{name} must be what dt.{name.removesuffix('s')}(result) gave, not {given!r}."
                )
        extras = page.Extras(
            checks=checks,
            stability=stability,
            evidence=self._evidence if evidence else None,
            sensitivity=self._sensitivity(True) if sensitivity else None,
            colors=colors,
            positions=positions,
        )
        page.write_report(self._contents, {"fdr": fdr, "threshold": threshold}, path, extras)

    def __repr__(self) -> str:
        return display.as_text(self._contents)

    def _repr_html_(self) -> str:
        return display.as_html(self._contents)


def load(path: StrPath) -> Result:
    """Read a file that `Result.save` wrote. It holds only arrays and text, so no code in it is run.

    Args:
        path: The file to read.

    Returns:
        The result, as it was saved by this release or an earlier one.

    Raises:
        InputError: If the file is missing, damaged, of another kind, or from a newer release.
    """
    return Result(**vars(netcdf.read(path)))
