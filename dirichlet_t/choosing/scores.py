"""What labels explain of a table's normal scores, which outliers and skew do not move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import fdtrc

from dirichlet_t.choosing.options import AUTO
from dirichlet_t.choosing.source import View
from dirichlet_t.tables.design.plan import Plan
from dirichlet_t.tables.margins.blanks import with_low_blanks
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.standardize import evenly_spaced_columns, normal_scores

FEWEST_ROWS = 20  # fewer show no structure that could be told from chance
MOST_COLUMNS = 200
_CHANCE = 0.01  # that any column passes the F test when a label explains nothing


def seen_columns(view: View) -> np.ndarray:
    """The positions of the variables at which the detectors look."""
    return evenly_spaced_columns(len(view.table.columns), MOST_COLUMNS)


def scores_with_gaps(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), np.nan, normal_scores(values))


def adjusted_scores(view: View) -> np.ndarray:
    """The scores less what the covariates, series and groups that are settled explain. Gaps stay NaN."""
    scores = scores_with_gaps(view.table.values[:, seen_columns(view)])
    rows = replace(view.rows, lags=0)
    return without_design(scores, Plan.of(view.table, rows)) if rows.in_use else scores


def without_design(columns: np.ndarray, plan: Plan) -> np.ndarray:
    left = without_levels(columns, plan.rows.level)
    directions = plan.basis.directions
    return (
        left - directions @ np.linalg.lstsq(directions, np.nan_to_num(left))[0] if directions.size else left
    )


def innovations(view: View) -> np.ndarray:
    """What the settled design and each column's own past leave of the table."""
    left = with_low_blanks(view.table, [AUTO] * len(view.table.columns)).values
    if view.rows.in_use or view.is_part.any():
        request = Request.of(view.table, view.options.margins, True, view.rows, view.options.compositional)
        left = request.roughly_fitted().left
    left = left[:, seen_columns(view)]
    return left[~np.isnan(left).all(axis=1)]


def without_levels(scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Less the mean of each level's recorded cells."""
    members = _members(codes)
    means = members @ np.nan_to_num(scores) / np.maximum(members @ (1.0 * ~np.isnan(scores)), 1)
    return scores - means[codes]


def levels_seen(scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each column, the number of levels in which it is recorded."""
    return np.count_nonzero(_members(codes) @ (1.0 * ~np.isnan(scores)), axis=0)


def _members(codes: np.ndarray) -> csr_array:
    return csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


class Explained(NamedTuple):
    """For each column, what a larger regression explains of the residuals of a smaller one."""

    shares: np.ndarray  # of the variance, adjusted for the number of coefficients
    is_sure: np.ndarray  # by the F test
    num_rows: int

    @staticmethod
    def of(before: np.ndarray, after: np.ndarray, added: np.ndarray | int, used: int = 1) -> "Explained":
        """From the residuals of both, the coefficients that the smaller `used`, and those `added`."""
        free = np.sum(~np.isnan(before), axis=0) - used
        spare = free - added
        left = np.nansum(after**2, axis=0) / np.maximum(np.nansum(before**2, axis=0), 1e-12)
        left = np.clip(left, 1e-12, 1)
        is_told = (spare > 0) & (np.asarray(added) > 0)
        spare, added = np.maximum(spare, 1), np.maximum(added, 1)
        p_values = fdtrc(added, spare, (1 - left) / left * spare / added)
        shares = np.where(is_told, 1 - left * free / spare, 0.0)
        return Explained(shares, is_told & (p_values < _CHANCE / before.shape[1]), len(before))

    @staticmethod
    def by_label(scores: np.ndarray, codes: np.ndarray) -> "Explained":
        """A one-way analysis of variance."""
        centred = without_levels(scores, np.zeros_like(codes))
        return Explained.of(centred, without_levels(scores, codes), levels_seen(scores, codes) - 1)

    @property
    def moved(self) -> np.ndarray:
        """The columns that move enough to matter.

        Two columns with a share s each are correlated by about s, which shows as an edge from 2 / sqrt(n).
        """
        return self.is_sure & (self.shares > min(0.1, 2 / np.sqrt(self.num_rows)))

    @property
    def matters(self) -> bool:
        """A false edge needs two columns that move."""
        return bool(self.moved.sum() >= 2)
