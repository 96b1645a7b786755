"""From a table's groups, if it has any, to the network that its model has."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.networks.groups.network import GroupNetworks
from dirichlet_t.networks.single import SingleNetwork
from dirichlet_t.preparation import defaults
from dirichlet_t.sampler.network import Network
from dirichlet_t.tables.design.formula import Covariate
from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.standardize import robust_scaling


class NetworkPlan(NamedTuple):
    """A network, and what the rest of the model needs to go with it.

    Attributes:
        priors: A number or a distribution for each hyperparameter of the network's own.
        record_scaling: The centre and the spread of the density of replacements: (p,), or (group, p).
        row_scaling: The same for each row, (n, p). It is None if that of the margins serves all rows.
        parts: The rows of each part of the table that learns its own share of replaced cells, (part, n).
    """

    network: Network
    priors: dict[str, Any]
    record_scaling: tuple[np.ndarray, np.ndarray]
    row_scaling: tuple[np.ndarray, np.ndarray] | None = None
    parts: Any = None


def plan_network(
    reviewed: Reviewed, spread: np.ndarray, standardize: bool, difference_prior: Any
) -> NetworkPlan:
    """For chains that see the latent table over `spread`.

    The largest group keeps its usual units, and so fixes those of Theta. So does every group in a column
    of two levels, which shows no spread.
    """
    covariates = reviewed.covariates
    if covariates is None or covariates.formula.groups is None:
        return NetworkPlan(SingleNetwork(), {}, reviewed.margins.scaling)
    of_row = covariates.fitted.group
    own_spreads = (
        np.where(reviewed.margins.coarse, 1.0, covariates.rough.relative_spreads) * reviewed.scaling[1]
    )
    sizes = np.bincount(of_row if reviewed.present is None else of_row[reviewed.present])
    is_binary = [isinstance(margin, Ordinal) and len(margin.cuts) == 1 for margin in reviewed.margins.columns]
    usual_units = (spread if standardize else own_spreads[sizes.argmax()]) / own_spreads
    centers, spreads = _record_scaling(reviewed, of_row)
    return NetworkPlan(
        *_group_networks(of_row, sizes, usual_units, is_binary, difference_prior),
        (centers, spreads),
        (centers[of_row], spreads[of_row]),
        of_row == np.arange(len(sizes))[:, None] if covariates.formula.has_group_shares else None,
    )


def network_without_table(labels: Any, p: int, difference_prior: Any) -> NetworkPlan:
    """For p columns of unit spread, and a label of its group for each row unless `labels` is None."""
    scaling = np.zeros(p), np.ones(p)
    if labels is None:
        return NetworkPlan(SingleNetwork(), {}, scaling)
    if isinstance(labels, str) or np.ndim(labels) != 1 or pd.isna(labels).any():
        raise InputError("In a model of your own, groups must hold a label for each row, with none missing.")
    column = pd.Series(labels)
    levels = Covariate.of("groups", column, as_category=True)
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    of_row = (levels if is_declared else levels.with_one_spelling()).codes(column)
    units = np.ones((of_row.max() + 1, p))
    return NetworkPlan(
        *_group_networks(of_row, np.bincount(of_row), units, np.zeros(p, bool), difference_prior), scaling
    )


def _group_networks(
    of_row: np.ndarray, sizes: np.ndarray, usual_units: np.ndarray, is_binary: Any, difference_prior: Any
) -> tuple[Network, dict[str, Any]]:
    fields: dict[str, Any] = {
        "of_row": of_row.astype(np.int32),
        "shares": sizes / sizes.sum(),
        "usual_units": usual_units,
        "is_free": np.outer(np.arange(len(sizes)) != sizes.argmax(), np.logical_not(is_binary)),
        "unit_freedom": np.float64(defaults.UNIT_FREEDOM),
    }
    if difference_prior is None:
        difference_prior = defaults.difference_prior(*usual_units.shape)
    return GroupNetworks(**fields), {"difference_prior": difference_prior}


def _record_scaling(reviewed: Reviewed, of_row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column with ties or limits keeps the scaling of its margin."""
    table, margins = reviewed.table, reviewed.margins
    latent = margins.latent(table.values, table.censoring).values
    is_plain = margins.is_exact
    scalings = [
        np.where(is_plain, robust_scaling(latent[of_row == number]), margins.scaling)
        for number in range(of_row.max() + 1)
    ]
    centers, spreads = np.stack(scalings, axis=1)
    return centers, spreads
