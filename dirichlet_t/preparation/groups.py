"""From a table's groups, if it has any, to the network that its model has."""

from typing import Any, NamedTuple

import numpy as np

from dirichlet_t.networks.groups.network import GroupNetworks
from dirichlet_t.networks.single import SingleNetwork
from dirichlet_t.preparation import defaults
from dirichlet_t.sampler.network import Network
from dirichlet_t.tables.margins.kinds import Ordinal
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.standardize import robust_scaling


class NetworkPlan(NamedTuple):
    """A network, and what the rest of the model needs to go with it.

    Attributes:
        priors: A number or a distribution for each hyperparameter of the network's own.
        record_scaling: The centre and the spread of the density of replacements: (p,), or (group, p).
        row_scaling: The same for each row, (n, p). It is None if that of the margins serves all rows.
    """

    network: Network
    priors: dict[str, Any]
    record_scaling: tuple[np.ndarray, np.ndarray]
    row_scaling: tuple[np.ndarray, np.ndarray] | None = None


def plan_network(
    reviewed: Reviewed, spread: np.ndarray, standardize: bool, difference_prior: Any
) -> NetworkPlan:
    """For chains that see the latent table over `spread`.

    The largest group keeps its usual units, and so fixes those of Theta. So does every group in a column
    of two levels, which shows no spread.
    """
    if reviewed.grouping is None:
        return NetworkPlan(SingleNetwork(), {}, reviewed.margins.scaling)
    of_row, own_spreads = reviewed.grouping
    sizes = np.bincount(of_row if reviewed.present is None else of_row[reviewed.present])
    largest = sizes.argmax()
    is_binary = [isinstance(margin, Ordinal) and len(margin.cuts) == 1 for margin in reviewed.margins.columns]
    fields: dict[str, Any] = {
        "of_row": of_row.astype(np.int32),
        "shares": sizes / sizes.sum(),
        "usual_units": (spread if standardize else own_spreads[largest]) / own_spreads,
        "is_free": np.outer(np.arange(len(sizes)) != largest, np.logical_not(is_binary)),
        "unit_freedom": np.float64(defaults.UNIT_FREEDOM),
    }
    if difference_prior is None:
        difference_prior = defaults.difference_prior(*own_spreads.shape)
    centers, spreads = _record_scaling(reviewed, of_row)
    return NetworkPlan(
        GroupNetworks(**fields),
        {"difference_prior": difference_prior},
        (centers, spreads),
        (centers[of_row], spreads[of_row]),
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
