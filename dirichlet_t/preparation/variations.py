"""The other priors under which `sensitivity` fits a table again. Only numbers change, so no program does."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpyro.distributions import Beta
from scipy.special import expit, logit

from dirichlet_t.core.model import Model

SLAB = "slab"
EDGE_PRIOR = "edge prior"


class Variation(NamedTuple):
    name: str
    part: str
    factor: float  # on the width of the slab, or on the prior odds of an edge

    def of(self, model: Model) -> Model | None:
        """The model under this prior, or None if its own prior is of a kind that has no such variant."""
        return (_with_slab if self.part == SLAB else _with_edge_odds)(model, self.factor)


VARIATIONS = (
    Variation("narrower_slab", SLAB, 0.5),
    Variation("wider_slab", SLAB, 2.0),
    Variation("sparser", EDGE_PRIOR, 0.5),
    Variation("denser", EDGE_PRIOR, 2.0),
)


def _with_slab(model: Model, factor: float) -> Model | None:
    """Decomposable graphs have no slab. There the spread of a partial correlation falls as delta rises."""
    for name, power in ("relative_slab", 1), ("slab_scale", 1), ("delta", -2):
        if name in model.fixed:
            return _with_fixed(model, name, float(model.fixed[name]) * factor**power)
    return None


def _with_edge_odds(model: Model, factor: float) -> Model | None:
    """Under a Beta prior, the odds of its mean change by the factor. Required and forbidden edges stay so."""
    if model.pair_log_odds is not None:
        return replace(model, pair_log_odds=model.pair_log_odds + np.log(factor))
    if "edge_prior" in model.fixed:
        return _with_fixed(model, "edge_prior", expit(logit(model.fixed["edge_prior"]) + np.log(factor)))
    packed = model.packed_priors["edge_prior"]
    if not isinstance(prior := packed.unpack(), Beta):
        return None
    shapes = np.float64(prior.concentration1), np.float64(prior.concentration0) / factor
    varied = packed.of(Beta(*shapes, validate_args=False))
    parameters = {name: np.asarray(value, float) for name, value in varied.parameters.items()}
    return replace(
        model, packed_priors=model.packed_priors | {"edge_prior": replace(packed, parameters=parameters)}
    )


def _with_fixed(model: Model, name: str, value: float) -> Model:
    return replace(model, fixed={**model.fixed, name: np.float64(value)})  # type: ignore[dict-item]
