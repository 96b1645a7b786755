"""The prior of the graph, rebuilt from the options that a result records."""

import ast
import inspect
from typing import Any

import numpy as np
import numpyro.distributions as dist

from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import InputError
from dirichlet_t.preparation import defaults, option_values
from dirichlet_t.preparation.options import Options
from dirichlet_t.summaries.contents import Contents


def graph_options(contents: Contents) -> Options:
    """With only what the prior of the graph depends on.

    For decomposable graphs that is d. For general ones it is also the slab in units of 1 / c.
    """
    recorded = contents.info.options
    general, neutral = recorded["graph"] == "general", isinstance(recorded.get("slab_scale"), str)
    names = ["edge_prior", *["scale", "slab_scale"] * (general and not neutral)]
    if absent := [name for name in names if name not in recorded]:
        raise InputError(
            f"The result does not record {absent[0]}, on which the prior of an edge depends. Fit again."
        )
    given = {name: contents.priors.get(name) or _rebuilt(name, recorded[name]) for name in names}
    if neutral:
        given |= {"scale": 1.0, "slab_scale": 2 * defaults.RELATIVE_SLAB}
    return Options(graph=recorded["graph"], mean=0.0, schedule=Schedule(extra_moves=not general), **given)


def _rebuilt(name: str, recorded: Any) -> Any:
    if isinstance(recorded, list):
        return np.array(recorded)
    if not isinstance(recorded, str) or recorded == "uniform_size":
        return recorded
    try:
        prior = _evaluated(ast.parse(recorded, mode="eval").body)
    except (SyntaxError, AttributeError, TypeError, ValueError):
        prior = None
    if prior is None or option_values.describe(prior) != recorded:
        raise InputError(
            f"The saved result records the prior of {name} only as {recorded}, which is not enough to "
            "rebuild it. Fit again, and ask for prior_edge_probs before saving."
        )
    return prior


def _evaluated(node: ast.expr) -> Any:
    """Numbers, and NumPyro's own distributions of them. No other code can run."""
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    kind = getattr(dist, getattr(node.func, "id", ""))
    if not issubclass(kind, dist.Distribution):
        raise TypeError(kind)
    wanted = inspect.signature(kind.__init__).parameters
    return kind(**{str(given.arg): _evaluated(given.value) for given in node.keywords if given.arg in wanted})
