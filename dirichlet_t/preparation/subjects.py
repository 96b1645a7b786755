"""The terms and the network of a table that has subjects, or whose past is sampled."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from dirichlet_t.cells.in_time import Timeline
from dirichlet_t.core.strata import Strata
from dirichlet_t.errors import InputError
from dirichlet_t.networks.subjects import scales
from dirichlet_t.networks.subjects.network import SubjectNetworks
from dirichlet_t.preparation import defaults
from dirichlet_t.preparation.groups import NetworkPlan
from dirichlet_t.preparation.regression import Regression
from dirichlet_t.reading.notes import quoted
from dirichlet_t.sampler.term import Term
from dirichlet_t.tables.design.subjects import unchanging_cells
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.terms.latent_lags import LatentLags
from dirichlet_t.terms.subject_means import SubjectMeans

_PRIOR_ROWS = 10  # what the spread of all subjects is worth in a rough estimate of one subject's
_WILD = 3.0  # spreads
_COLLINEAR = 1e-6


def as_sampled(reviewed: Reviewed) -> Reviewed:
    """With an empty row for each unrecorded step, and without the cells of a subject who never changes."""
    table, margins, covariates, _ = reviewed
    if covariates is None or not covariates.formula.has_strata:
        return reviewed
    values = table.values
    if covariates.formula.has_random_means:
        values = np.where(unchanging_cells(values, covariates.fitted.level, margins.is_exact), np.nan, values)
    grid = covariates.grid
    censoring = None if table.censoring is None else grid.extended(table.censoring, 0)
    table = replace(
        table, values=grid.extended(values), rows=pd.RangeIndex(len(grid.source)), censoring=censoring
    )
    return reviewed._replace(
        table=table, covariates=replace(covariates, fitted=covariates.fitted.take(grid.source))
    )


class PastCenters(NamedTuple):
    """What a snapshot keeps beside the terms' own values: the past at which each level has its own means."""

    past_centers: Float[np.ndarray, "level source"]


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelRegression(Regression):
    """The chains see the past less `past_means[level]`, and with random means less the subject's means too.

    Attributes:
        center: That of the latent table.
        sampled: The table on its grid.
    """

    KEPT: ClassVar[tuple[type, ...]] = (*Regression.KEPT, PastCenters)

    center: np.ndarray
    sampled: Reviewed

    @staticmethod
    def of_panel(
        reviewed: Reviewed, sampled: Reviewed, center: np.ndarray, spread: np.ndarray
    ) -> "PanelRegression":
        plain = Regression.of(reviewed, spread)
        assert plain is not None
        covariates, basis = plain.covariates, plain.basis
        formula, rough = covariates.formula, covariates.rough
        past_means = plain.past_means
        if formula.has_random_means:  # an adjusted past lacks the rough means, which the sampled ones replace
            lacking = rough.levels + basis.level_means @ rough.slopes - rough.levels.mean(axis=0)
            past_means = np.tile(-lacking * formula.adjusts_past, formula.lags)
        changes = {"past_means": past_means, "past_slopes": 0 * plain.past_slopes}
        return PanelRegression(**vars(plain) | changes, center=center, sampled=sampled)

    @property
    def _source(self) -> np.ndarray:
        return self.covariates.grid.source

    @property
    def strata(self) -> Strata:
        formula, rows = self.covariates.formula, self.covariates.fitted.take(self._source)
        is_first = self.covariates.grid.back(formula.lags)[:, -1] < 0 if formula.lags else None
        return Strata.of(rows.level * formula.has_random_means, rows.group, is_first)

    def _level_terms(self) -> list[Term]:
        if not self.covariates.formula.has_random_means:
            return super()._level_terms()
        first = self._first_levels()
        sizes = np.bincount(self.covariates.fitted.level)
        p = len(self.spread)
        parts: Any = (
            np.ascontiguousarray(self._traits()[0].T),
            self._prior_precision,
            np.sqrt(first.var(axis=0) + 1 / np.median(sizes)),
            np.float64(defaults.edge_prior(p, "general", neutral=True)),
            first,
            self.spread,
        )
        return [SubjectMeans(self.strata, *parts)]

    def _traits(self) -> tuple[np.ndarray, np.ndarray]:
        """What is constant within subjects, made orthonormal, and the map back to the covariates."""
        fitted = self.covariates.fitted
        is_trait = np.count_nonzero(self.basis.transform, axis=1) == 0
        first_rows = np.unique(fitted.level, return_index=True)[1]
        groups = fitted.group[first_rows]
        is_nested = (groups[fitted.level] == fitted.group).all()
        indicators = groups[:, None] == np.arange(1, groups.max() + 1 if is_nested else 1)
        traits = np.hstack([indicators, fitted.values[first_rows][:, is_trait]])
        if not traits.size:
            return traits, np.zeros((len(is_trait), 0))
        traits = traits - traits.mean(axis=0)
        triangle = np.linalg.qr(traits / np.sqrt(len(traits)), mode="r")
        if (
            len(traits) <= len(traits.T) + 1
            or (np.abs(np.diag(triangle)) <= _COLLINEAR * traits.std(axis=0)).any()
        ):
            raise InputError(
                "The groups and the covariates that are constant within "
                f"{quoted(self.covariates.formula.series)} cannot be told apart from each other, or from the "
                "subjects. Leave one out of covariates= (--covariates)."
            )
        transform = np.linalg.inv(triangle)
        to_covariates = np.zeros((len(is_trait), len(transform)))
        to_covariates[is_trait] = transform[indicators.shape[1] :]
        return traits @ transform, to_covariates

    def _lag_terms(self) -> list[Term]:
        formula, rough, grid = self.covariates.formula, self.covariates.rough, self.covariates.grid
        if not formula.lags:
            return []
        rows = self.covariates.fitted.take(self._source)
        back = grid.back(formula.lags)
        spreads, centers = np.tile(self.spread, formula.lags), np.tile(self.center, formula.lags)
        taken_out = formula.adjusts_past * (
            rough.location(rows.values, rows.level) - rough.levels.mean(axis=0)
        )
        anchors = taken_out[back].reshape(len(back), -1) + self.past_means[rows.level]
        first_past = rows.past - self.past_means[rows.level]
        if formula.has_random_means:
            first_past -= np.tile(rough.levels + self.basis.level_means @ rough.slopes, formula.lags)[
                rows.level
            ]
        else:
            anchors -= centers
        parts: Any = (
            np.ascontiguousarray((anchors / spreads).T),
            self._prior_precision,
            np.eye(len(self.spread), len(spreads)) * rough.persistence[:, None],
            np.ascontiguousarray((first_past / spreads).T),
            self.spread[:, None] / spreads,
            formula.varying,
        )
        return [LatentLags(self.strata, Timeline.of(back), *parts)]

    def network(self, common: NetworkPlan) -> NetworkPlan:
        """The subjects' networks, around the one that the table would otherwise have."""
        formula, rough = self.covariates.formula, self.covariates.rough
        usual_scales: Any = None
        if formula.has_random_means:
            squares = pd.DataFrame(np.minimum((self.sampled.left / self.sampled.scaling[1]) ** 2, _WILD**2))
            by_subject = squares.groupby(self.covariates.fitted.level[self._source])
            usual_scales = (
                (by_subject.count() + _PRIOR_ROWS) / (by_subject.sum() + _PRIOR_ROWS)
            ).to_numpy() ** 0.5
        widths: Any = rough.relative_spreads * np.maximum(rough.width, self.sampled.scaling[1]) / self.spread
        network = SubjectNetworks(
            common.network, self.strata, usual_scales, widths if formula.lags else None, formula.varying
        )
        priors = common.priors | (scales.PRIORS if formula.has_random_means else {})
        return common._replace(network=network, priors=priors)

    def in_data_units(self, seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        seen = dict(seen)
        centers, slopes = self.past_means, None
        if self.covariates.formula.has_random_means:
            means = self.center + self.spread * (seen["mean"][0] + seen["levels"][0])
            centers = centers + np.tile(means, self.covariates.formula.lags)
            slopes = self._trait_map @ seen.pop("between_slopes")[0] * self.spread
        return self._converted(seen, centers, slopes) | {"past_centers": centers[None].astype(np.float32)}

    @cached_property
    def _trait_map(self) -> np.ndarray:
        return self._traits()[1]
