"""The object that a fit returns."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.results import comparison, datasets, divisors
from dirichlet_t.results.contents import Contents
from dirichlet_t.results.edges import edge_table, select_edges
from dirichlet_t.results.info import RunInfo
from dirichlet_t.results.report import display
from dirichlet_t.results.storage import netcdf
from dirichlet_t.results.storage.atomic import StrPath
from dirichlet_t.results.verdicts import DEFAULT_THRESHOLD, Screening, Verdicts
from dirichlet_t.tables.margins.margins import Margins

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from dirichlet_t.results.predictive import PredictiveDensity


class Result:
    """The posterior of a fit, in the data's units and under its labels.

    `fit` and `load` make one. It never changes: every table and array it returns is a copy.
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
        )

    @property
    def edge_probs(self) -> pd.DataFrame:
        """The posterior probability of each edge: p x p, symmetric, with a zero diagonal."""
        return self._contents.by_pair(self._contents.edge_probs)

    @property
    def chain_edge_probs(self) -> np.ndarray:
        """The edge probabilities that each chain gives alone: (chain, p, p)."""
        return self._contents["chain_edge_probs"].copy()

    @property
    def edge_mcse(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each edge probability."""
        return self._contents.by_pair(self._contents["edge_mcse"])

    @property
    def precision(self) -> pd.DataFrame:
        """The posterior mean of Theta, averaged over graphs."""
        return self._contents.by_pair(self._contents["precision"])

    @property
    def partial_correlations(self) -> pd.DataFrame:
        """The posterior mean of -Theta_jk / sqrt(Theta_jj Theta_kk), averaged over graphs."""
        return self._contents.by_pair(self._contents["partial_correlations"])

    @property
    def mean(self) -> pd.Series:
        """The posterior mean of mu."""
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
        """The table that was fitted, with NaN in its missing cells."""
        return self._contents.by_cell(self._contents["data"])

    @property
    def imputed(self) -> pd.DataFrame:
        """The table with its missing cells filled in: by the record of the mean latent value."""
        return self._contents.by_cell(self._contents["imputed"])

    @property
    def tau(self) -> pd.DataFrame:
        """The posterior mean of each cell's divisor. A small one means that the cell counts for little."""
        return self._contents.by_cell(self._contents["tau"])

    @property
    def outlier_probs(self) -> pd.DataFrame:
        """For each cell, the probability that it is replaced, or has a divisor in its prior's lowest 5%."""
        return self._contents.by_cell(self._contents["outlier_probs"])

    @property
    def replaced_probs(self) -> pd.DataFrame:
        """The part of `outlier_probs` that is due to a wrong value in place of the true one."""
        return self._contents.by_cell(self._contents.replaced_probs)

    @property
    def cleaned(self) -> pd.DataFrame:
        """`imputed`, with each cell that `outliers` lists at its expected value."""
        return self._contents.by_cell(Verdicts.of_fit(self._contents).cleaned(self._contents["imputed"]))

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The traced quantities by name, each (chain, draw, ...)."""
        return {str(name): draws.values.copy() for name, draws in self._contents.posterior.data_vars.items()}

    @property
    def info(self) -> RunInfo:
        """The seed, the length of the run, and what was noticed about the table."""
        return copy.deepcopy(self._contents.info)

    @property
    def options(self) -> dict[str, Any]:
        """The model's options, with priors as strings and matrices as nested lists."""
        return copy.deepcopy(self._contents.info.options)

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
        """Why not to trust the run, and what to do about it."""
        return tuple(self._contents.info.doubts)

    def diagnostics(self) -> pd.DataFrame:
        """The mean, sd, Monte Carlo error, effective sample size and R-hat of each scalar draw."""
        return self._contents.diagnostics()

    def edges(
        self, *, fdr: float | None = None, threshold: float | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The selected edges, most probable first.

        Args:
            fdr: Take as many edges as keep the posterior expected false discovery rate at or below this.
                It is 0.1 unless `threshold` is given. Pairs of equal probability stay together.
            threshold: Instead, take the pairs whose probability is at least this.
            level: The mass of the central interval, `lower` to `upper`, of the partial correlation. Like
                its mean, the interval counts a graph without the edge as zero.

        Returns:
            The columns source, target, probability, mcse, partial_correlation, lower and upper.
        """
        return edge_table(self._contents, select_edges(self._contents, fdr, threshold), level)

    def outliers(self, threshold: float = DEFAULT_THRESHOLD, *, level: float = 0.9) -> pd.DataFrame:
        """The observed cells whose outlier probability is at least `threshold`, most suspect first.

        Returns:
            The columns row, variable, value, probability and tau; `replaced`, the probability of that; and
            the value `expected` from the unflagged cells of the row, with an interval of mass `level` from
            `lower` to `upper`.
        """
        return Verdicts.of_fit(self._contents).table(threshold, level)

    def screen(self, new_data: Any, *, seed: int = 0) -> Screening:
        """Judge and clean new rows, without refitting.

        Args:
            new_data: A DataFrame or a file that has the fitted columns, or an array with them in order.
            seed: Fixes the answer, which is simulated.

        Returns:
            An object with `outlier_probs`, `replaced_probs`, `cleaned` and `outliers()`, as a result has.
        """
        from dirichlet_t.results import screening

        return screening.screen(self._contents, new_data, seed)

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

    def compare(
        self, truth: Any, *, fdr: float | None = None, threshold: float | None = None
    ) -> comparison.Comparison:
        """Score the edge probabilities, and the edges that `edges` selects, against a known graph.

        Args:
            truth: A p x p array or labelled DataFrame that is nonzero at the edges, a list or DataFrame of
                pairs of labels, or a NetworkX graph. Directions and loops are ignored.
        """
        from dirichlet_t.results.truth import true_adjacency

        selection = select_edges(self._contents, fdr, threshold)
        return comparison.compare(
            self._contents.edge_probs, selection, true_adjacency(truth, self._contents.columns)
        )

    def log_predictive_density(
        self, new_data: Any, *, seed: int = 0, num_draws: int | None = None, num_particles: int = 128
    ) -> PredictiveDensity:
        """Score rows that were held out of the fit. Use it to choose between likelihoods.

        Args:
            new_data: A DataFrame that has the fitted columns, or an array with them in order. Missing
                cells are integrated out.
            seed: For densities that are estimated by simulation: those of the alternative and Dirichlet t,
                of any fit with replaced cells, and of any row with an ordinal or censored cell.
            num_draws: How many of the kept posterior draws to average over. By default all, or 100
                if densities are simulated.
            num_particles: The size of that simulation, for each row and draw.
        """
        from dirichlet_t.results import predictive

        return predictive.log_predictive_density(self._contents, new_data, seed, num_draws, num_particles)

    def sample_predictive(self, num_draws: int, *, seed: int = 0) -> pd.DataFrame:
        """New rows from the posterior predictive distribution, as they would be recorded."""
        from dirichlet_t.results import predictive

        return predictive.sample_predictive(self._contents, num_draws, seed)

    def plot_network(
        self, *, fdr: float | None = None, threshold: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the edges that `edges` selects: blue if positive, orange if negative, heavier if surer."""
        from dirichlet_t.results.plots import network

        return network.plot_network(self._contents, select_edges(self._contents, fdr, threshold), ax)

    def plot_edge_probs(self, *, ax: Axes | None = None) -> Axes:
        """Draw `edge_probs` as a heat map."""
        from dirichlet_t.results.plots import heat_maps

        return heat_maps.plot_edge_probs(self._contents, ax)

    def plot_outliers(self, *, max_rows: int | None = 200, ax: Axes | None = None) -> Axes:
        """Draw `outlier_probs` for the `max_rows` most suspect rows, or for all with None.

        A cell is orange if it is too high for the rest of its row, and blue if it is too low.
        """
        from dirichlet_t.results.plots import heat_maps

        return heat_maps.plot_outliers(self._contents, max_rows, ax)

    def plot_shared_divisors(
        self, row: Hashable | None = None, *, position: int | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw `shared_divisors` as a heat map, with the variables that go together side by side."""
        from dirichlet_t.results.plots import heat_maps

        position = divisors.row_position(self._contents.rows, row, position)
        return heat_maps.plot_shared_divisors(self._contents, position, ax)

    def plot_traces(
        self,
        names: str | Sequence[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw scalar `draws` chain by chain, and return an array of axes with one for each name."""
        from dirichlet_t.results.plots.chains import plot_traces

        return plot_traces(self._contents, names, ax)

    def plot_chains(self, chains: tuple[int, int] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one chain's edge probabilities against another's: by default, the two that differ most."""
        from dirichlet_t.results.plots.chains import plot_chains

        return plot_chains(self._contents, chains, ax)

    def to_networkx(self, *, fdr: float | None = None, threshold: float | None = None) -> nx.Graph:
        """A graph on all the variables, with the rows of `edges` as its edges and their attributes."""
        from dirichlet_t.results import networks

        return networks.to_networkx(self._contents, select_edges(self._contents, fdr, threshold))

    def to_graphml(self, path: StrPath, *, fdr: float | None = None, threshold: float | None = None) -> None:
        """Write the graph of `to_networkx` as GraphML, which Cytoscape and Gephi read."""
        from dirichlet_t.results import networks

        networks.write_graphml(self._contents, select_edges(self._contents, fdr, threshold), path)

    def to_arviz(self) -> Any:
        """The draws and the data, as `InferenceData` under ArviZ 0 and as a `DataTree` under ArviZ 1."""
        return datasets.to_arviz(self._contents)

    def save(self, path: StrPath) -> None:
        """Write one netCDF file, which `dirichlet_t.load`, xarray and ArviZ can read."""
        netcdf.save(self._contents, path)

    def report(self, path: StrPath, *, fdr: float | None = None, threshold: float | None = None) -> None:
        """Write one HTML page, with its plots inside it, on the data, the run, the edges and the outliers."""
        from dirichlet_t.results.report import page

        page.write_report(self._contents, select_edges(self._contents, fdr, threshold), path)

    def __repr__(self) -> str:
        return display.as_text(self._contents)

    def _repr_html_(self) -> str:
        return display.as_html(self._contents)


def load(path: StrPath) -> Result:
    """Read a file that `Result.save` wrote. It holds only arrays and text, so no code in it is run.

    Raises:
        InputError: If the file is missing, damaged, of another kind, or from a newer release.
    """
    return Result(**vars(netcdf.read(path)))
