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
    """directions = (values - level_means[level]) @ transform. They are orthonormal over the usable rows."""

    averager: csr_array  # (levels, n): takes each level's mean over its usable rows
    level_means: np.ndarray  # (levels, q)
    transform: np.ndarray  # (q, q)
    directions: np.ndarray  # (n, q)

    @staticmethod
    def of(formula: Formula, values: np.ndarray, level: np.ndarray, usable: np.ndarray) -> "Basis":
        rows = np.flatnonzero(usable)
        sizes = np.bincount(level[usable], minlength=formula.num_levels)
        averager = csr_array(
            (1 / sizes[level[rows]], (level[rows], rows)), shape=(formula.num_levels, len(level))
        )
        level_means = averager @ values
        within = values - level_means[level]
        triangle = np.asarray(np.linalg.qr(within[usable] / np.sqrt(len(rows)), mode="r"))
        _refuse_collinear(formula, triangle, values[usable].std(axis=0))
        triangle *= np.sign(np.diag(triangle))[:, None]
        transform = solve_triangular(triangle, np.eye(len(triangle))) if triangle.size else np.zeros((0, 0))
        return Basis(averager, level_means, transform, within @ transform)


def _refuse_collinear(formula: Formula, triangle: np.ndarray, spreads: np.ndarray) -> None:
    owners = np.array([covariate.name for covariate in formula.dense for _ in covariate.names])
    for k in np.flatnonzero(np.abs(np.diag(triangle)) <= _COLLINEAR * spreads)[:1]:
        weights = solve_triangular(triangle[:k, :k], triangle[:k, k]) if k else np.zeros(0)
        others = dict.fromkeys(owners[:k][np.abs(weights) * spreads[:k] > _COLLINEAR * spreads[k]])
        causes = [name for name in others if name != owners[k]] or [(formula.factor or formula.dense[0]).name]
        raise InputError(
            f"The covariate {quoted(owners[k])} is collinear with {listed(causes)}, so their coefficients "
            "cannot be told apart. Leave one out of covariates= (--covariates)."
        )
