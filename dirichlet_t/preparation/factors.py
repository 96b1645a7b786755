"""The term of hidden factors for a table, with the rough fit from which its chains start."""

from typing import Any

import numpy as np

from dirichlet_t.errors import InputError
from dirichlet_t.preparation import defaults
from dirichlet_t.tables.hidden_factors import RoughFactors, most_factors, rough_fits
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.tables.standardize import evenly_spaced_columns, normal_scores, robust_scaling
from dirichlet_t.terms.factors import Factors

MOST_COLUMNS = 400  # are enough to tell a row's scores
WILD = 3.5  # spreads from the centre; such cells would blur a weak factor, and count as missing
PLAUSIBLE_GAP = 8.0  # a number of factors whose log evidence is this near to the best is a start too
SIZE_SPREAD = 2.0  # of the random sizes that a rough fit gives the rows of a whole, in spreads of a part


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
    chosen = evenly_spaced_columns(p, MOST_COLUMNS)
    seen = scores[:, chosen]
    if (is_part := reviewed.margins.is_part[chosen]).any():
        seen, fits = _fits_beside_sizes(seen, is_part / width[chosen], count)
    else:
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


def _fits_beside_sizes(
    scores: np.ndarray, loading: np.ndarray, count: int
) -> tuple[np.ndarray, list[RoughFactors]]:
    """Rough fits to a table with parts of a whole, and the table that their weights apply to.

    The parts' margins take a number out of each row, and what is left has no sparse network. So each row gets
    a large random size instead, along `loading`. One more factor takes that up, and is then dropped.
    """
    sizes = np.random.default_rng(0).normal(size=len(scores))
    table = scores + np.outer(sizes, SIZE_SPREAD * loading / np.median(loading[loading > 0]))
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-12)
    fits = []
    for weights, evidence in rough_fits(table, count + 1)[1:]:
        of_sizes = np.abs(weights @ table.T @ sizes).argmax()
        fits.append(RoughFactors(np.delete(weights, of_sizes, axis=0), evidence))
    return table, fits
