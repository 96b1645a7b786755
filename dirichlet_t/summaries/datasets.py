"""The datasets of a result with the coordinates and names that xarray, netCDF and ArviZ expect."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import label_texts

# NumPyro's scopes put a slash in the names of sites, where netCDF and xarray's trees forbid one.
_SLASH_STAND_IN = "\N{DIVISION SLASH}"
_PORTABLE_YEARS = range(1678, 2262)  # those that nanoseconds since 1970 can count


def labelled_summary(contents: Contents) -> xr.Dataset:
    variables = _coordinate(contents.columns)
    summary = contents.summary.assign(edge_probs=(("variable", "variable_2"), contents.edge_probs))
    return summary.assign_coords(row=_coordinate(contents.rows), variable=variables, variable_2=variables)


def bare_summary(labelled: xr.Dataset) -> xr.Dataset:
    return labelled.drop_vars(["edge_probs", *labelled.coords]).drop_attrs()


def labelled_posterior(contents: Contents) -> xr.Dataset:
    posterior = _replace_in_names(contents.posterior, "/", _SLASH_STAND_IN)
    numbered = {name: np.arange(posterior.sizes[name]) for name in ("chain", "draw")}
    return posterior.assign_coords(numbered).assign_attrs(
        inference_library="dirichlet-t", inference_library_version=contents.info.version
    )


def bare_posterior(labelled: xr.Dataset) -> xr.Dataset:
    return _replace_in_names(labelled.drop_vars(["chain", "draw"]).drop_attrs(), _SLASH_STAND_IN, "/")


def import_arviz(user: str) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError(f"{user} needs ArviZ. Install it with: pip install arviz") from error
    return arviz


def to_arviz(contents: Contents, log_likelihood: np.ndarray | None = None, rows: Any = None) -> Any:
    """`log_likelihood` is (chain, draw, row), for these of the fitted `rows`."""
    arviz = import_arviz("to_arviz")
    groups = {
        "posterior": labelled_posterior(contents),
        "observed_data": labelled_summary(contents)[["data"]],
    }
    if log_likelihood is not None:
        chains, draws = map(np.arange, log_likelihood.shape[:2])
        labels = {"chain": chains, "draw": draws, "row": _coordinate(contents.rows[rows])}
        groups["log_likelihood"] = xr.Dataset({"data": (tuple(labels), log_likelihood)}, labels)
    tree = xr.DataTree.from_dict({name: group.copy(deep=True) for name, group in groups.items()})
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def _coordinate(labels: pd.Index) -> np.ndarray:
    """Numbers, and dates that xarray can read back, as they are; anything else as text."""
    kind = labels.dtype.kind if isinstance(labels.dtype, np.dtype) else "O"
    if kind in "iuf" or (kind == "M" and labels.year.isin(_PORTABLE_YEARS).all()):
        return labels.to_numpy("M8[ns]" if kind == "M" else None, copy=True)
    return np.array(label_texts(labels), dtype=object)


def _replace_in_names(dataset: xr.Dataset, old: str, new: str) -> xr.Dataset:
    names = map(str, [*dataset.variables, *dataset.dims])
    return dataset.rename({name: name.replace(old, new) for name in names if old in name})
