"""The arrays and labels behind a `Result`."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.likelihoods import LIKELIHOODS, Likelihood
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.description import Description
from dirichlet_t.tables.design.formula import Regressors
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.margins.margins import Margins


@dataclass(frozen=True, eq=False)
class Contents:
    """The variables of the datasets are listed in docs/file-format.md. Here they carry no labels."""

    summary: xr.Dataset
    posterior: xr.Dataset
    snapshots: xr.Dataset
    checks: xr.Dataset
    info: RunInfo
    rows: pd.Index
    columns: pd.Index
    margins: Margins
    covariates: Covariates | None = None
    priors: FittedPriors = field(default_factory=FittedPriors)
    coding: Coding = field(default_factory=Coding)
    choices: Choices = field(default_factory=Choices)

    def __getitem__(self, name: str) -> np.ndarray:
        """One of the summaries, not copied."""
        return self.summary[name].values

    @property
    def description(self) -> Description:
        names = tuple(self.info.options.get("covariates", ()))
        options = self.info.options
        implied = {options["groups"]: options["group"]} if "group" in options else {}
        return Description(self.columns, self.coding, self.margins, self.covariates, names, implied)

    @property
    def for_new_rows(self) -> "Contents":
        """The result of a user's own model does not hold that model, so its new rows are latent residuals."""
        if not self.info.options.get("residuals"):
            return self
        return replace(self, margins=Margins.continuous(len(self.columns)))

    @property
    def edge_probs(self) -> np.ndarray:
        return self["chain_edge_probs"].mean(axis=0)

    @property
    def replaced_probs(self) -> np.ndarray:
        return self["replaced_probs"] if "replaced_probs" in self.summary else np.zeros(self["data"].shape)

    @property
    def inflated_probs(self) -> np.ndarray:
        """A run that does not tell cells from rows counts every inflated cell as an outlier."""
        if "inflated_probs" in self.summary:
            return self["inflated_probs"]
        return self["outlier_probs"] if self.likelihood.has_divisors else np.zeros(self["data"].shape)

    @property
    def discounted_probs(self) -> np.ndarray:
        """For each cell, the larger of its probabilities of being an outlier and of being inflated."""
        return np.maximum(self["outlier_probs"], self.inflated_probs)

    @property
    def finds_outliers(self) -> bool:
        return self.likelihood.has_divisors or "replaced_probs" in self.summary

    @property
    def likelihood(self) -> Likelihood:
        return LIKELIHOODS[self.info.options["likelihood"]]

    @property
    def regressors(self) -> Regressors | None:
        return self.covariates.fitted if self.covariates else None

    @property
    def group_labels(self) -> pd.Index | None:
        """None unless these contents hold the networks of several groups."""
        has_groups = "difference_probs" in self.summary
        return self.covariates.group_labels if self.covariates and has_groups else None

    @property
    def num_groups(self) -> int:
        """Of the fit, even if these contents are one group's."""
        return len(self.covariates.rough.relative_spreads) if self.covariates else 1

    def of_rows(self, positions: np.ndarray) -> "Contents":
        """With only these of the fitted rows."""
        covariates = self.covariates and replace(
            self.covariates, fitted=self.covariates.fitted.take(positions), links=None
        )
        return replace(
            self,
            summary=self.summary.isel(row=positions),
            snapshots=self.snapshots.isel(row=positions, missing_dims="ignore"),
            rows=self.rows[positions],
            covariates=covariates,
        )

    @property
    def lags(self) -> int:
        return self.covariates.formula.lags if self.covariates else 0

    def by_cell(self, table: np.ndarray) -> pd.DataFrame:
        """A labelled copy of an n x p array."""
        return pd.DataFrame(table, self.rows.copy(deep=True), self.columns.copy(deep=True), copy=True)

    def by_pair(self, matrix: np.ndarray) -> pd.DataFrame:
        """A labelled copy of a p x p array."""
        return pd.DataFrame(matrix, self.columns.copy(deep=True), self.columns.copy(deep=True), copy=True)

    def diagnostics(self) -> pd.DataFrame:
        return self.checks.to_dataframe()[["mean", "sd", "mcse", "ess", "r_hat", "rough"]].copy()

    @property
    def rough_quantities(self) -> list[str]:
        checks = self.diagnostics()
        return list(checks.index[checks["rough"]])
