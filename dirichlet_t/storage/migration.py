"""What results of earlier formats leave unsaid, worked out from what they do hold."""

import ast
from contextlib import suppress
from typing import Any

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.choosing.options import OFF
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.summaries.info import RunInfo

# These are facts about formats 1 and 2. They must not follow later changes to the options or their defaults.
_HYPERPARAMETERS = ("nu", "alpha", "row_alpha", "edge_prior", "scale", "delta", "rho", "replaced", "mean")
_NEUTRAL_SCALE = "LogUniform(low=0.1, high=10000.0)"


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
