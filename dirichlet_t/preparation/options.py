"""The model's options as users give them, and the checks that need no data."""

import copy
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import Distribution

from dirichlet_t import arguments
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import DirichletTWarning, InputError
from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS
from dirichlet_t.preparation import defaults, option_values
from dirichlet_t.sampler.structures import STRUCTURES

MEAN_RULES = ("sample", "robust", "approximate", "naive")
RANGES = {
    "nu": (0, math.inf),
    "alpha": (0, math.inf),
    "row_alpha": (0, math.inf),
    "edge_prior": (0, 1),
    "scale": (0, math.inf),
    "delta": (0, math.inf),
    "rho": (-1, 1),
    "slab_scale": (0, math.inf),
    "replaced": (0, 1),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The options that `fit` and the NumPyro adapters share. `fit` describes each."""

    likelihood: str = DEFAULT_LIKELIHOOD
    graph: str = "general"
    nu: float | Distribution = defaults.NU
    alpha: float | Distribution = defaults.ALPHA_PRIOR
    row_alpha: float | Distribution = defaults.ROW_ALPHA_PRIOR
    edge_prior: Any = None
    scale: Any = defaults.SCALE
    delta: float | Distribution = 1.0
    rho: float | Distribution | None = None
    slab_scale: float | None = None
    replaced: bool | float | Distribution | None = None
    mean: Any = "sample"
    schedule: Schedule | None = None

    def __post_init__(self) -> None:
        arguments.choice("graph", self.graph, STRUCTURES)
        slab_given = self.slab_scale is not None and "slab_scale" in STRUCTURES[self.graph].HYPERPARAMETERS
        if self.scale is not None or slab_given:  # either of them fixes both
            for name, default in ("scale", defaults.SCALE), ("slab_scale", defaults.SLAB_SCALE):
                if getattr(self, name) is None:
                    object.__setattr__(self, name, default)
        if isinstance(self.replaced, bool | np.bool_):
            object.__setattr__(self, "replaced", defaults.REPLACED_PRIOR if self.replaced else None)
        elif isinstance(self.replaced, int | float) and self.replaced == 0:
            object.__setattr__(self, "replaced", None)
        arguments.choice("likelihood", self.likelihood, LIKELIHOODS)
        for name, words in ("mean", MEAN_RULES), ("edge_prior", ["uniform_size"]), ("scale", ["covariance"]):
            if isinstance(getattr(self, name), str):
                arguments.choice(name, getattr(self, name), words)
        for name, (lower, upper) in RANGES.items():
            if is_scalar(self, name):
                option_values.hyperparameter(name, getattr(self, name), lower, upper)
        if isinstance(self.mean, Distribution) and not isinstance(self.mean, dist.Normal):
            raise InputError(
                "The prior of mean must be a Normal. For another, write a model with ResidualNetwork."
            )
        if isinstance(self.slab_scale, Distribution):
            raise InputError("slab_scale cannot be learned. Give it a number.")
        if has_scale_matrix(self) and (self.graph != "decomposable" or self.rho is not None):
            raise InputError(
                "A matrix for scale needs graph='decomposable' and no rho. Or give scale a number."
            )
        _check_unused(self)
        _check_schedule(self)


def is_scalar(options: Options, name: str) -> bool:
    value = getattr(options, name)
    if value is None:
        return name not in ("edge_prior", "rho", "scale", "slab_scale", "replaced")
    return name not in ("edge_prior", "scale") or not (isinstance(value, str) or np.ndim(value) > 0)


def has_scale_matrix(options: Options) -> bool:
    return options.scale is not None and not is_scalar(options, "scale")


def used_hyperparameters(options: Options) -> tuple[str, ...]:
    names = LIKELIHOODS[options.likelihood].hyperparameters + STRUCTURES[options.graph].HYPERPARAMETERS
    return names if options.replaced is None else (*names, "replaced")


def _check_unused(options: Options) -> None:
    for name in RANGES.keys() - used_hyperparameters(options):
        value = getattr(options, name)
        default = defaults.SLAB_SCALE if name == "slab_scale" else getattr(Options, name)
        if value is None or option_values.describe(value) == option_values.describe(default):
            continue
        reason = f"{name} plays no part with likelihood={options.likelihood!r} and graph={options.graph!r}"
        if isinstance(value, Distribution) or name == "rho":
            raise InputError(f"{reason}. Leave it out, or choose a model that has it.")
        warnings.warn(f"{reason}, and is ignored.", DirichletTWarning, stacklevel=5)


def _check_schedule(options: Options) -> None:
    schedule = options.schedule or Schedule()
    if not isinstance(schedule, Schedule):
        raise InputError(f"schedule must be a Schedule, not {schedule!r}.")
    if options.graph != "decomposable" and (schedule.edge_proposals or schedule.edge_weights != "uniform"):
        raise InputError("edge_proposals and edge_weights need graph='decomposable'. Or leave them out.")
    if not LIKELIHOODS[options.likelihood].has_clusters and schedule.recluster_every != 1:
        names = " or ".join(repr(name) for name, entry in LIKELIHOODS.items() if entry.has_clusters)
        raise InputError(f"recluster_every needs likelihood={names}. Or leave it out.")


def learned_hyperparameters(options: Options) -> list[str]:
    """Those with priors. A uniform prior on the size of the graph is a uniform prior on d."""
    learned = [
        name for name in used_hyperparameters(options) if isinstance(getattr(options, name), Distribution)
    ]
    if isinstance(options.edge_prior, str):
        learned.append("edge_prior")
    if options.scale is None:
        learned.append("scale")
    return learned


def without_replaced(options: Options) -> Options:
    """A copy that does not repeat the checks, and so not their warnings."""
    other = copy.copy(options)
    object.__setattr__(other, "replaced", None)
    return other
