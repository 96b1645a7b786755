"""Signs that a fit is absurd, however well its chains agree, and the option that helps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.reading.notes import named
from dirichlet_t.summaries.verdicts import DEFAULT_THRESHOLD
from dirichlet_t.tables.margins.kinds import Margin, Measured
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import Table

# The prior mean of a divisor is 1. Outliers raise the others' divisors, so there is more room above.
USUAL_MEAN_TAU = (0.6, 4.0)
CHANCE_ERRORS = 3.0


def doubts(
    table: Table, margins: Margins, options: dict[str, Any], mean: np.ndarray, outlier_probs: np.ndarray
) -> Iterator[str]:
    """A mean that was given is not judged."""
    if isinstance(options["mean"], str):
        columns = zip(margins.columns, table.values.T, mean, strict=True)
        outside = np.array([_is_outside(*column) for column in columns])
        if outside.any():
            yield (
                f"The mean lies outside the values of {named('column', table.columns[outside])}, so the "
                f"model does not describe them. {_shape_remedy(options, margins.kinds[outside])}"
            )
    flagged = np.mean(outlier_probs[~np.isnan(table.values)] >= DEFAULT_THRESHOLD)
    if flagged > 0.5:
        remedies = [] if _is_neutral(options) else [_scale_remedy(options)]
        remedies.append(_shape_remedy(options, margins.kinds))
        yield f"{flagged:.0%} of the cells are flagged, too many to be outliers. {' '.join(remedies)}"


def drift_warnings(options: dict[str, Any], tau: np.ndarray, nu: float) -> Iterator[str]:
    """Whether a prior that is not neutral has pulled Theta one way, and all the divisors the other."""
    level = tau.mean()
    chance = CHANCE_ERRORS * np.sqrt(2 / (nu * len(tau)))
    if _is_neutral(options) or USUAL_MEAN_TAU[0] < level < USUAL_MEAN_TAU[1] or abs(np.log(level)) <= chance:
        return
    harm = "large, and too many" if level < 1 else "small, and too few"
    yield (
        f"The divisors have drifted to a mean of {level:.2g}, where 1 is expected. So precision is too "
        f"{harm} cells may be flagged. {_scale_remedy(options)}"
    )


def _is_outside(margin: Margin, column: np.ndarray, mean: float) -> bool:
    """A latent mean may well lie past a floor, or past the levels when one of them is rare."""
    if not isinstance(margin, Measured) or margin.has_limits:
        return False
    latent = margin.latent(column[~np.isnan(column)])
    return not latent.lower.min() <= mean <= latent.upper.max()


def _is_neutral(options: dict[str, Any]) -> bool:
    return str(options["scale"]).startswith("LogUniform(low=")


def _scale_remedy(options: dict[str, Any]) -> str:
    if not options["standardize"]:
        return "Use standardize=True (--standardize) with scale=None."
    return "Use scale=None, and no slab_scale (leave out --scale and --slab-scale)."


def _shape_remedy(options: dict[str, Any], kinds: np.ndarray) -> str:
    if options["margins"] != "auto" and "continuous" in kinds:
        given = " with no mean" * (options["mean"] != "sample" and not options.get("residuals"))
        return f"If columns are skewed or have few values, use margins='auto' (--margins auto){given}."
    other = ", or likelihood='classical'" * (not LIKELIHOODS[options["likelihood"]].is_elliptical)
    return f"Use margins='ordinal' (--margins ordinal), which keeps only the order of the values{other}."
