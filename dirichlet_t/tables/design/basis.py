"""Covariates made orthogonal to the levels and to each other."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import listed, quoted
from dirichlet_t.tables.design.formula import Formula

_COLLINEAR = 1e-6  # what is left of a column's spread once the others are taken out


class Basis(NamedTuple):
    """directions = (values - level_means[level]) @ transform. They are orthonormal over the usable rows.

    Where the levels are random effects, a covariate may be constant within them. It gets no direction.
    """

    averager: csr_array  # (levels, n): takes each level's mean over its usable rows
    level_means: np.ndarray  # (levels, q)
    transform: np.ndarray  # (q, directions)
    directions: np.ndarray  # (n, directions)

    @staticmethod
    def of(formula: Formula, values: np.ndarray, level: np.ndarray, usable: np.ndarray) -> "Basis":
        rows = np.flatnonzero(usable)
        sizes = np.bincount(level[usable], minlength=formula.num_levels)
        averager = csr_array(
            (1 / sizes[level[rows]], (level[rows], rows)), shape=(formula.num_levels, len(level))
        )
        level_means = averager @ values
        within = values - level_means[level]
        spreads = values[usable].std(axis=0)
        varies = (np.abs(within).max(axis=0) > _COLLINEAR * spreads) | (not formula.has_random_means)
        triangle = np.asarray(np.linalg.qr(within[usable][:, varies] / np.sqrt(len(rows)), mode="r"))
        _refuse_collinear(formula, varies, triangle, spreads[varies])
        triangle *= np.sign(np.diag(triangle))[:, None]
        transform = np.zeros((len(varies), varies.sum()))
        if triangle.size:
            transform[varies] = solve_triangular(triangle, np.eye(len(triangle)))
        return Basis(averager, level_means, transform, within @ transform)


def _refuse_collinear(
    formula: Formula, chosen: np.ndarray, triangle: np.ndarray, spreads: np.ndarray
) -> None:
    owners = np.array([covariate.name for covariate in formula.dense for _ in covariate.names])[chosen]
    for k in np.flatnonzero(np.abs(np.diag(triangle)) <= _COLLINEAR * spreads)[:1]:
        weights = solve_triangular(triangle[:k, :k], triangle[:k, k]) if k else np.zeros(0)
        others = dict.fromkeys(owners[:k][np.abs(weights) * spreads[:k] > _COLLINEAR * spreads[k]])
        causes = [name for name in others if name != owners[k]] or [(formula.factor or formula.dense[0]).name]
        raise InputError(
            f"The covariate {quoted(owners[k])} is collinear with {listed(causes)}, so their coefficients "
            "cannot be told apart. Leave one out of covariates= (--covariates)."
        )
