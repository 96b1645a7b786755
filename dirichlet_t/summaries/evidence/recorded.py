"""The prior of the graph, rebuilt from the options and the priors that a result records."""

from typing import Any

import numpy as np

from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import InputError
from dirichlet_t.preparation import defaults, prior_codec
from dirichlet_t.preparation.options import MEAN_RULES, Options
from dirichlet_t.summaries.contents import Contents

_WORDS = ("uniform_size", "covariance", *MEAN_RULES)


def graph_options(contents: Contents) -> Options:
    """Options that hold only what the prior of the graph depends on.

    For decomposable graphs that is d. For general ones it is also the slab in units of 1 / c, which the
    neutral prior holds fixed.
    """
    graph = contents.info.options["graph"]
    general = graph == "general"
    given = {"edge_prior": recorded_option(contents, "edge_prior")}
    if general and contents.priors.neutral:
        given["scale"] = 1.0
        given["slab_scale"] = 2 * defaults.RELATIVE_SLAB
    elif general:
        given["scale"] = recorded_option(contents, "scale")
        given["slab_scale"] = recorded_option(contents, "slab_scale")
    return Options(graph=graph, mean=0.0, schedule=Schedule(extra_moves=not general), **given)


def recorded_option(contents: Contents, name: str) -> Any:
    """The option as the fit was given it: a number, a matrix, a word or a distribution."""
    if name not in contents.info.options:
        raise InputError(
            f"The result does not record {name}, on which the prior of an edge depends. Fit again."
        )
    value = contents.info.options[name]
    if isinstance(value, list):
        return np.array(value)
    if not isinstance(value, str) or value in _WORDS:
        return value
    if name in contents.priors.unsaved:
        return contents.priors.unsaved[name]
    try:
        return prior_codec.decode(contents.priors.encoded.get(name))
    except prior_codec.PriorCodecError as error:
        raise InputError(
            f"The saved result records the prior of {name} only as {value}, which is not enough to "
            "rebuild it. Fit again, and ask for prior_edge_probs or sensitivity before saving."
        ) from error
