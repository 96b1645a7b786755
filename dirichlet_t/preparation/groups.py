"""From a table's groups to what a sweep is given about them, and from their draws to the data's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpyro.distributions import Distribution, biject_to
from scipy.special import softmax

from dirichlet_t.core.groups import Groups
from dirichlet_t.core.model import Model
from dirichlet_t.preparation import defaults
from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.standardize import robust_scaling

_GRID = np.linspace(-36, 36, 2**15)  # of a probability's unconstrained value, for quadrature


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups of a table whose chains see the latent table over `spread`.

    Attributes:
        record_scaling: Each group's centre and spread of the density of replacements, (group, p).
    """

    groups: Groups
    difference_prior: float | Distribution
    spread: np.ndarray
    record_scaling: tuple[np.ndarray, np.ndarray]

    @staticmethod
    def of(
        reviewed: Reviewed, spread: np.ndarray, standardize: bool, difference_prior: Any
    ) -> "Grouping | None":
        """None for a table without groups.

        The largest group keeps its usual units, and so fixes those of Theta. So does every group in a column
        of two levels, which shows no spread.
        """
        if reviewed.grouping is None:
            return None
        of_row, own_spreads = reviewed.grouping
        sizes = np.bincount(of_row if reviewed.present is None else of_row[reviewed.present])
        largest = sizes.argmax()
        is_binary = [
            isinstance(margin, Ordinal) and len(margin.cuts) == 1 for margin in reviewed.margins.columns
        ]
        is_free = np.outer(np.arange(len(sizes)) != largest, np.logical_not(is_binary))
        usual_units = (spread if standardize else own_spreads[largest]) / own_spreads
        parts: Any = (
            of_row.astype(np.int32),
            sizes / sizes.sum(),
            usual_units,
            is_free,
            np.float64(defaults.UNIT_FREEDOM),
        )
        if difference_prior is None:
            difference_prior = defaults.difference_prior(*own_spreads.shape)
        return Grouping(Groups(*parts), difference_prior, spread, _record_scaling(reviewed, of_row))

    def snapshot_in_data_units(self, seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        products = self.spread[seen["group_source"]] * self.spread[seen["group_target"]]
        return seen | {
            "group_diagonal": seen["group_diagonal"] / self.spread**2,
            "group_value": seen["group_value"] / products,
        }

    def means_in_data_units(self, means: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        is_diagonal = np.eye(len(self.spread), dtype=bool)
        return means | {
            "group_precision": means["group_precision"] / np.outer(self.spread, self.spread),
            "group_partial_correlations": np.where(is_diagonal, 1.0, means["group_partial_correlations"]),
        }

    def prior_probabilities(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """That each pair differs, and that none does: in all groups, and then in each two.

        They are those of `difference_prior` itself, before the restriction to positive definite matrices.
        """
        count, p = self.groups.usual_units.shape
        may_differ = ~np.eye(p, dtype=bool)
        if model.pair_log_odds is not None:
            may_differ &= np.asarray(model.pair_log_odds) > -np.inf
        chances, weights = _quadrature(self.difference_prior)

        def chance_of_none(num_candidates: float) -> float:
            return weights @ (1 - chances) ** num_candidates

        num_pairs = may_differ.sum() / 2
        of_two = [chance_of_none(2 * num_pairs)] * (count * (count - 1) // 2)
        return may_differ * (1 - chance_of_none(count)), np.array(
            [chance_of_none(count * num_pairs), *of_two]
        )


def _record_scaling(reviewed: Reviewed, of_row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column with ties or limits keeps the scaling of its margin."""
    table, margins, _ = reviewed
    latent = margins.latent(table.values, table.censoring).values
    is_plain = np.isin(margins.kinds, ["continuous", "skewed"])
    scalings = [
        np.where(is_plain, robust_scaling(latent[of_row == number]), margins.scaling)
        for number in range(of_row.max() + 1)
    ]
    centers, spreads = np.stack(scalings, axis=1)
    return centers, spreads


def _quadrature(prior: float | Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that stand for a prior on a probability."""
    if not isinstance(prior, Distribution):
        return np.array([prior], float), np.ones(1)
    constrain = biject_to(prior.support)
    points = constrain(_GRID)
    log_densities = prior.log_prob(points) + constrain.log_abs_det_jacobian(_GRID, points)
    return np.asarray(points), softmax(np.nan_to_num(log_densities, nan=-np.inf, posinf=-np.inf))
