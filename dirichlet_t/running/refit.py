"""Fit a result's table again under other priors. All that is needed is taken from the result itself."""

import math
import warnings
from dataclasses import replace
from typing import Any

import jax

from dirichlet_t.compiling.executables import device_like, on_the_cpu
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import ConvergenceWarning, DirichletTWarning, InputError
from dirichlet_t.preparation.assembly import build_problem
from dirichlet_t.preparation.options import RANGES, Options
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.preparation.variations import VARIATIONS, Variation
from dirichlet_t.running.driver import sample
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.evidence.groups import recorded_difference_prior
from dirichlet_t.summaries.evidence.recorded import recorded_option
from dirichlet_t.summaries.groups import require_all_groups
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.table import Table

SHARE_OF_THE_RUN = 0.6  # so that four refits and their Bayes factors take under five times the fit
LARGEST_ERROR = 0.1  # of an edge probability, beyond which a real change could pass for chance


def refits(contents: Contents, progress_bar: bool) -> dict[Variation, Contents]:
    """Each has a seed of its own, so that its Monte Carlo errors are independent of the others'."""
    problem = recalled_problem(contents)
    with jax.enable_x64(True), on_the_cpu():
        models = {variation: variation.of(problem.model) for variation in VARIATIONS}
    _say_what_is_left_out([variation for variation, model in models.items() if model is None])
    info = contents.info
    found = {}
    for number, (variation, model) in enumerate(models.items(), 1):
        if model is None:
            continue
        run = RunOptions(
            num_chains=info.num_chains,
            num_warmup=info.num_warmup,
            num_samples=math.ceil(SHARE_OF_THE_RUN * info.num_samples),
            seed=((info.seed or 0) + number) % 2**63,
            device=device_like(info.device),
            progress_bar=progress_bar,
        )
        refitted = sample(replace(problem, model=model), run)
        if refitted.info.interrupted:
            raise KeyboardInterrupt
        found[variation] = refitted
    error = max(own["edge_mcse"].max() for own in (contents, *found.values()))
    if not error <= LARGEST_ERROR:
        warnings.warn(
            f"The Monte Carlo errors of the edges reach {error:.2g}, which could hide a real change under "
            "another prior. The length of the refits follows the fit's, so fit with a larger num_samples "
            "first.",
            ConvergenceWarning,
            stacklevel=4,
        )
    return found


def _say_what_is_left_out(variations: list[Variation]) -> None:
    reason = "sensitivity varies a fixed delta, and an edge_prior that is a number, a matrix or a Beta."
    if len(variations) == len(VARIATIONS):
        raise InputError(
            f"{reason} This fit has neither. Fit again under each prior that you want to compare."
        )
    if variations:
        message = f"{reason} So the {variations[0].part} of this fit is not varied."
        warnings.warn(message, DirichletTWarning, stacklevel=5)


def recalled_table(contents: Contents) -> Reviewed:
    """The table of this result, as it was ready to be fitted."""
    if contents.info.seed is None:
        raise InputError(
            "A result of from_mcmc does not hold the NumPyro model that made it, so it cannot be fitted "
            "again. Run your model again yourself, under each prior or on each subset."
        )
    require_all_groups(contents)
    censoring = contents["censoring"] if "censoring" in contents.summary else None
    table = Table(
        contents["data"], contents.rows, contents.columns, coding=contents.coding, censoring=censoring
    )
    if "weights" in contents.summary:
        table = replace(table, weights=contents["weights"])
    return Reviewed(table, contents.margins, contents.covariates)


def recalled_problem(contents: Contents, reviewed: Reviewed | None = None) -> Problem:
    """The problem that `prepare` built for this result, or the same model for a changed table."""
    reviewed = reviewed or recalled_table(contents)
    with jax.enable_x64(True), on_the_cpu():
        return build_problem(
            reviewed, _options(contents), contents.info.options, recorded_difference_prior(contents)
        )


def _options(contents: Contents) -> Options:
    recorded = contents.info.options
    names = {"mean", *RANGES} & recorded.keys()
    keywords: dict[str, Any] = {}
    if contents.priors.neutral:
        names -= {"scale", "slab_scale"}
        keywords["scale"] = None
    keywords |= {name: recorded_option(contents, name) for name in names}
    if "schedule" in recorded:
        keywords["schedule"] = Schedule(**recorded["schedule"])
    return Options(likelihood=recorded["likelihood"], graph=recorded["graph"], **keywords)
