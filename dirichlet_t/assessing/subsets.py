"""Random parts of a fitted table, which keep its margins and the coding of its covariates."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.review import Reviewed

FEWEST_UNITS = 3  # of each group, in any subset


def units_of(covariates: Covariates | None, n: int) -> tuple[np.ndarray, str]:
    """For each row, the number of the unit with which it is dropped, and the name of such a unit.

    A row whose past was recorded keeps that past as its regressors, so it can be dropped alone.
    """
    if covariates is None:
        return np.arange(n), "row"
    formula = covariates.formula
    if formula.factor is not None and formula.factor.name == formula.series:
        return covariates.fitted.level, "subject"
    if covariates.links is None:
        return np.arange(n), "row"
    rows = np.flatnonzero(covariates.links[0] >= 0)
    links = coo_array((np.ones(len(rows)), (rows, covariates.links[0, rows])), shape=(n, n))
    return connected_components(links, directed=False)[1], "subject" if formula.series else "unbroken run"


def random_rows(
    units: np.ndarray, groups: np.ndarray, dropped: float, generator: np.random.Generator
) -> np.ndarray:
    """The positions of the rows that stay, when each group loses this share of its units."""
    numbers, first_rows = np.unique(units, return_index=True)
    kept = []
    for group in np.unique(groups):
        own = numbers[groups[first_rows] == group]
        kept.append(generator.permutation(own)[: max(FEWEST_UNITS, round((1 - dropped) * len(own)))])
    return np.flatnonzero(np.isin(units, np.concatenate(kept)))


def subset(reviewed: Reviewed, rows: np.ndarray) -> Reviewed:
    table = reviewed.table
    table = replace(
        table,
        values=table.values[rows],
        rows=table.rows[rows],
        censoring=None if table.censoring is None else table.censoring[rows],
        weights=None if table.weights is None else table.weights[rows],
    )
    return reviewed._replace(
        table=table, covariates=reviewed.covariates and _of_rows(reviewed.covariates, rows)
    )


def _of_rows(covariates: Covariates, rows: np.ndarray) -> Covariates:
    """The levels that are left are numbered anew, and so are the links to earlier rows."""
    fitted, formula, links = covariates.fitted.take(rows), covariates.formula, covariates.links
    levels, numbers = np.unique(fitted.level, return_inverse=True)
    if formula.factor is not None:
        names = tuple(formula.factor.levels[level] for level in levels)
        formula = replace(formula, factor=replace(formula.factor, levels=names))
    if links is not None:
        previous, steps = links[:, rows]
        links = np.stack([np.where(previous < 0, -1, np.searchsorted(rows, previous)), steps])
    return replace(
        covariates,
        formula=formula,
        rough=covariates.rough._replace(levels=covariates.rough.levels[levels]),
        fitted=fitted._replace(level=numbers),
        subject_labels=None if covariates.subject_labels is None else covariates.subject_labels[levels],
        links=links,
    )
