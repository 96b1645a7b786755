"""A result's covariates as one dataset."""

import xarray as xr

from dirichlet_t.tables.design.formula import Formula, Regressors
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.design.rough import Rough

_DIMENSIONS = {
    "values": ("row", "term"),
    "level": ("row",),
    "past": ("row", "source"),
    "usable": ("row",),
    "levels": ("level_number", "variable"),
    "slopes": ("term", "variable"),
}


def encode(covariates: Covariates) -> xr.Dataset:
    arrays = covariates.fitted._asdict() | covariates.rough._asdict()
    variables = {name: (_DIMENSIONS.get(name, ("variable",)), array) for name, array in arrays.items()}
    return xr.Dataset(
        variables,
        attrs={"terms": covariates.formula.to_json(), "without_spikes": int(covariates.without_spikes)},
    )


def decode(stored: xr.Dataset) -> Covariates:
    return Covariates(
        Formula.from_json(stored.attrs["terms"]),
        Rough(*(stored[name].values for name in Rough._fields)),
        bool(stored.attrs["without_spikes"]),
        Regressors(*(stored[name].values for name in Regressors._fields)),
    )
