"""The one step that brings a saved result of an earlier format up to today's, as its file is opened."""

import ast
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.choosing.options import OFF
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.margins.kinds import Measured, Ordinal
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.standardize import robust_scaling

Groups = dict[str, xr.Dataset]

# These are facts about formats 1 and 2. They must not follow later changes to the options or their defaults.
_HYPERPARAMETERS = ("nu", "alpha", "row_alpha", "edge_prior", "scale", "delta", "rho", "replaced", "mean")
_NEUTRAL_SCALE = "LogUniform(low=0.1, high=10000.0)"


def upgraded(header: dict[str, Any], groups: Groups) -> tuple[dict[str, Any], Groups]:
    """The attributes of the file and its groups, with what an earlier format leaves unsaid filled in."""
    header, groups = dict(header), dict(groups)
    for step in (_to_format_2, _to_format_3, _to_format_4)[int(header["format_version"]) - 1 :]:
        step(header, groups)
    return header, groups


def _to_format_2(header: dict[str, Any], groups: Groups) -> None:
    """Format 1 had no margins: every column was continuous, and was scaled by its median and its MAD."""
    scalings = np.transpose(robust_scaling(groups["/"]["data"].values)).tolist()
    margins = Margins(tuple(Measured(*scaling) for scaling in scalings))
    groups["margins"] = xr.Dataset(attrs={"columns": margins.to_json()})


def _to_format_3(header: dict[str, Any], groups: Groups) -> None:
    """Format 2 had no groups and no rough estimates, and kept ordered categories only in the margins."""
    header["priors"] = priors_from_descriptions(RunInfo.from_json(header["run"]).options).to_json()
    margins = Margins.from_json(groups["margins"].attrs["columns"])
    ordinal = {j: margin for j, margin in enumerate(margins.columns) if isinstance(margin, Ordinal)}
    categories = {j: margin.categories for j, margin in ordinal.items() if margin.categories}
    header["coding"] = Coding(categories=categories).to_json()
    groups["checks"] = groups["checks"].assign(rough=xr.zeros_like(groups["checks"]["mean"], bool))
    if (covariates := groups.get("covariates")) is not None:
        groups["covariates"] = covariates.assign(
            group=("row", np.zeros(covariates.sizes["row"], int)),
            relative_spreads=(("group_number", "variable"), np.ones((1, len(margins.columns)))),
        )


def _to_format_4(header: dict[str, Any], groups: Groups) -> None:
    """Format 3 had no choices, and one flag for spikes stood for all columns."""
    groups["choices"] = xr.Dataset(attrs={"options": choices_of(RunInfo.from_json(header["run"])).to_json()})
    if (covariates := groups.get("covariates")) is not None:
        flags = np.broadcast_to(covariates.attrs["without_spikes"], covariates.sizes["variable"])
        groups["covariates"] = covariates.assign_attrs(without_spikes=flags)


def priors_from_descriptions(options: dict[str, Any]) -> FittedPriors:
    """The priors of a result of format 1 or 2, which has them only as text among its options.

    A description such as "Beta(concentration1=2.0, concentration0=3.0)" is parsed, and never run.
    """
    descriptions = {name: options[name] for name in _HYPERPARAMETERS if isinstance(options.get(name), str)}
    neutral = descriptions.get("scale") == _NEUTRAL_SCALE
    if neutral:
        del descriptions["scale"]
    encoded = {}
    for name, description in descriptions.items():
        # A word such as "uniform_size" is no distribution, and the options already say all there is of it.
        with suppress(SyntaxError, ValueError):
            encoded[name] = _distribution(ast.parse(description, mode="eval").body)
    return FittedPriors(neutral, encoded)


def choices_of(info: RunInfo) -> Choices:
    """Before format 4, a fit took its table as it stood, and an option that was not given was off."""
    if info.seed is None:  # the result of a NumPyro model
        return Choices()
    return Choices({name: off for name, off in OFF.items() if not info.options.get(name)} | {"as_is": True})


def _distribution(node: ast.expr) -> dict[str, Any]:
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)) or node.args:
        raise ValueError("This is not a name with named parameters.")
    parameters = {str(keyword.arg): _parameter(keyword.value) for keyword in node.keywords}
    return {"distribution": node.func.id, "parameters": parameters}


def _parameter(node: ast.expr) -> Any:
    if isinstance(node, ast.Call):
        return _distribution(node)
    if isinstance(node, ast.List):
        return [_parameter(part) for part in node.elts]
    value = ast.literal_eval(node)
    if value is not None and not isinstance(value, int | float):
        raise ValueError("This is not a number.")
    return value
