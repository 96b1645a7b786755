"""The term of hidden factors for a table, with the rough fit from which its chains start."""

from typing import Any

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.preparation import defaults
from dirichlet_t.tables.hidden_factors import most_factors, rough_fits
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.standardize import evenly_spaced_columns, normal_scores, robust_scaling
from dirichlet_t.terms.factors import Factors

MOST_COLUMNS = 400  # are enough to tell a row's scores
WILD = 3.5  # spreads from the centre; such cells would blur a weak factor, and count as missing
PLAUSIBLE_GAP = 8.0  # a number of factors whose log evidence is this near to the best is a start too


def check_number(count: int, n: int, p: int) -> None:
    most = most_factors(n, p)
    if count > most:
        remedy = f"Give at most factors={most} (--factors {most})." if most else "Leave it out."
        raise InputError(f"factors={count} is too many for {n:,} rows of {p:,} variables. {remedy}")


def factor_term(reviewed: Reviewed, spread: np.ndarray, count: int) -> Factors:
    """The chains see the latent table over `spread`.

    Where the rough fit leaves the number of factors in doubt, chains start with different numbers in use.
    """
    left = reviewed.left
    center, width = robust_scaling(left)
    is_wild = (np.abs(left - center) > WILD * width) & reviewed.margins.measured
    scores = normal_scores(np.where(is_wild, np.nan, left))
    n, p = scores.shape
    seen = scores[:, evenly_spaced_columns(p, MOST_COLUMNS)]
    fits = rough_fits(seen, count)
    evidence = np.array([fit.evidence for fit in fits])
    plausible = np.flatnonzero(evidence >= evidence.max() - PLAUSIBLE_GAP)
    first_scores = np.zeros((count, n))
    first_scores[: plausible.max()] = fits[plausible.max()].weights @ seen.T
    widths = reviewed.scaling[1] / spread
    parts: Any = (
        widths,
        np.float64(defaults.IDLE_VARIANCE),
        spread,
        first_scores @ scores / n * widths,
        first_scores,
        np.mean(plausible[:, None] > np.arange(count), axis=0),
    )
    return Factors(*parts)
