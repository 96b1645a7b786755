"""The object that a fit returns: its model, its run and its files. Its other parts lie beside it."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.errors import InputError
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.presentation.report import display
from dirichlet_t.results.cells import CellAnswers
from dirichlet_t.results.findings import Checks, Stability
from dirichlet_t.results.groups import GroupAnswers
from dirichlet_t.results.hidden_factors import FactorAnswers
from dirichlet_t.results.new_rows import NewRowAnswers
from dirichlet_t.results.plots import Plots
from dirichlet_t.results.sensitivity import SensitivityAnswers
from dirichlet_t.results.subjects import SubjectAnswers
from dirichlet_t.storage import netcdf
from dirichlet_t.storage.atomic import StrPath
from dirichlet_t.summaries import coefficients, datasets, snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import select_edges
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.margins.margins import Margins

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    import networkx as nx


class Result(
    Plots, CellAnswers, NewRowAnswers, GroupAnswers, SubjectAnswers, FactorAnswers, SensitivityAnswers
):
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
