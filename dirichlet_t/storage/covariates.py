"""A result's covariates as one dataset."""

import json

import numpy as np
import xarray as xr

from dirichlet_t.storage.label_codec import decode_index, encode_index
from dirichlet_t.tables.design.formula import Formula, Regressors
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.design.rough import Rough

_LABELS = "group_labels", "subject_labels"
_DIMENSIONS = {
    "values": ("row", "term"),
    "level": ("row",),
    "past": ("row", "source"),
    "usable": ("row",),
    "group": ("row",),
    "relative_spreads": ("group_number", "variable"),
    "levels": ("level_number", "variable"),
    "slopes": ("term", "variable"),
}


def encode(covariates: Covariates) -> xr.Dataset:
    arrays = covariates.fitted._asdict() | covariates.rough._asdict()
    variables = {name: (_DIMENSIONS.get(name, ("variable",)), array) for name, array in arrays.items()}
    attributes = {
        "terms": covariates.formula.to_json(),
        "without_spikes": covariates.without_spikes.astype(np.int8),
    }
    for name in _LABELS:
        if (labels := getattr(covariates, name)) is not None:
            attributes[name] = json.dumps(encode_index(labels))
    if covariates.links is not None:
        variables["links"] = (("link", "row"), covariates.links)
    return xr.Dataset(variables, attrs=attributes)


def decode(stored: xr.Dataset) -> Covariates:
    arrays = {str(name): array.values for name, array in stored.items()}
    labels = {name: decode_index(json.loads(stored.attrs[name])) for name in _LABELS if name in stored.attrs}
    return Covariates(
        Formula.from_json(stored.attrs["terms"]),
        Rough(*(arrays[name] for name in Rough._fields)),
        np.asarray(stored.attrs["without_spikes"], bool),
        Regressors(*(arrays[name] for name in Regressors._fields)),
        **labels,
        links=arrays.get("links"),
    )
