"""Something unmeasured that moves many columns at once, such as a batch or a market.

Factors that the table does not need stay idle, so a little evidence is enough to allow them. But they must be
broad. One that moves a small set of columns, such as a sector, a pathway or a scale, is part of the network.
"""

from collections.abc import Iterator

import numpy as np

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.scores import FEWEST_ROWS, innovations, seen_columns
from dirichlet_t.choosing.source import View
from dirichlet_t.tables.hidden_factors import RoughFactors, most_factors, rough_fits
from dirichlet_t.tables.margins.skew import one_hump_p_value
from dirichlet_t.tables.standardize import normal_scores, robust_scaling

FEWEST_COLUMNS = 8
MOST = 10  # factors
_FEWEST_PARTS = 25  # among fewer parts of a whole, chains seldom agree on a factor
BROAD = 1 / 3  # of the columns
MOVED = 0.25  # the correlation with a factor from which it moves a column
_GENERAL = 0.85  # of the columns
_CLUSTERED = 0.88  # the mean squared cosine between a column's loadings and those of its cluster

# The log evidence that factors must gain. Coarse levels and wrong cells blur a sparse network, which gives
# them a small gain that grows with the rows. That seldom looks like one factor that moves every column.
_GAIN_PER_ROW = 0.01
_GAIN_UNLESS_GENERAL = 4.0
_AS_GOOD = 2.0
_GAIN_PER_LOADING = 0.9  # for several factors
_SAME_AS_A_COLUMN = 0.95  # one column's share of the squared weights that give a row's score

_LONGEST_SCALE = 11  # levels
_WRONG = 3.0  # standard deviations from what the rest of the row predicts
_CLEANING_ROUNDS = 6
_HOLLOW = 0.15
_HEAP = 0.15  # of a column's rows at one value, as at a floor, make a hump of their own
_CHANCE = 1e-4


def hidden_factors(view: View) -> Iterator[Finding]:
    """It also finds that there are more than the user allowed."""
    options = view.options
    if not ("factors" in options.left or options.factors) or len(view.table.rows) < FEWEST_ROWS:
        return
    if _are_ratings(view.table.values):
        return
    left = innovations(view)
    if len(left) < FEWEST_ROWS:
        return
    most = most_factors(*view.table.values.shape)
    is_part = view.is_part[seen_columns(view)]
    if 0 < is_part.sum() < _FEWEST_PARTS:
        return
    count = count_broad_factors(_with_sizes(left, is_part), most, known=int(is_part.any()))
    evidence = (
        f"{'Something unmeasured moves' if count == 1 else f'{count} unmeasured causes move'} many columns"
    )
    if not count and most and not (options.factors or is_part.any()) and _fall_into_groups(left):
        count = min(2, most)
        evidence = (
            "The rows fall into separate groups that no label tells apart, and that moves several columns"
        )
    if count > options.factors:
        yield Finding(
            {"factors": count},
            f"{evidence} at once, as a batch or a market does.",
            f"So up to {count} hidden factor{'s are' if count > 1 else ' is'} allowed for, and the edges are "
            "among what is left. If the shared movement is what you study, use factors=0 (--factors 0).",
        )


def count_broad_factors(values: np.ndarray, most: int, known: int = 0) -> int:
    """By a quick comparison of a sparse network with and without factors, beyond the `known` largest."""
    n, p = values.shape
    if p < FEWEST_COLUMNS:
        return 0
    scores, unknown = _without_wrong_cells(values)
    n = round(n * (1 - unknown) ** 2)  # about the number of rows in which a pair is known
    tried = min(known + MOST + 1, known + most, most_factors(*values.shape))
    fits = rough_fits(scores, tried, n)[known:]
    evidence = np.array([fit.evidence for fit in fits])
    count = int(np.flatnonzero(evidence >= evidence.max() - _AS_GOOD).max())
    gain = evidence.max() - evidence[0] - _GAIN_PER_ROW * n
    if not count or gain < (0 if p >= 2 * FEWEST_COLUMNS else _GAIN_UNLESS_GENERAL):
        return 0
    loadings = _loadings(scores, fits[count])[:, known:]
    breadths = np.mean(np.abs(loadings) > MOVED, axis=0)
    squares = fits[count].weights[-1] ** 2
    if count == 1 and squares.max() > _SAME_AS_A_COLUMN * squares.sum():
        return 0  # The factor is a hub of the network.
    # Where weak factors go on helping, as among genes, they stand for many small structures of the network.
    is_clear = count == 1 or (count <= MOST and gain > _GAIN_PER_LOADING * count * p)
    if (
        is_clear
        and gain > _GAIN_UNLESS_GENERAL
        and breadths[0] >= BROAD
        and not _fall_into_clusters(loadings)
    ):
        return count
    return int(breadths[0] >= _GENERAL)


def _with_sizes(values: np.ndarray, is_part: np.ndarray) -> np.ndarray:
    """The unknown size of a whole is a factor. Noise that all parts share lets the first stand for it."""
    if not is_part.any():
        return values
    spread = np.median(robust_scaling(values[:, is_part])[1])
    return values + is_part * np.random.default_rng(0).normal(0, 1.5 * spread, (len(values), 1))


def _are_ratings(values: np.ndarray) -> bool:
    """What the items of a questionnaire share is the subject of the study."""
    counts = [len(np.unique(column[~np.isnan(column)])) for column in values[:2000, :200].T]
    return bool(np.median(counts) <= _LONGEST_SCALE)


def _without_wrong_cells(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Normal scores in which missing and wrong cells are drawn given the rest of their row, and their share.

    Such cells are noise on top of the network, and would make the columns of a strong chain look like the
    noisy measures of a factor.
    """
    n, p = values.shape
    generator = np.random.default_rng(0)
    scores = normal_scores(values)
    is_unknown = np.isnan(values)
    rows = np.arange(n)
    for _ in range(_CLEANING_ROUNDS):
        ridge = (p / n) ** 2 + 1e-3
        precision = np.linalg.inv(scores.T @ scores / n + ridge * np.eye(p))
        errors = scores @ precision / np.diag(precision)
        sizes = np.abs(errors) / (1.4826 * np.median(np.abs(errors), axis=0) + 1e-12) * ~is_unknown
        worst = sizes.argmax(axis=1)
        is_unknown[rows, worst] |= sizes[rows, worst] > _WRONG
        for j in np.flatnonzero(is_unknown.any(axis=0)):
            own = is_unknown[:, j]
            spread = errors[~own, j].std() if not own.all() else 1.0
            scores[own, j] += (
                generator.normal(0, spread, own.sum()) - scores[own] @ precision[j] / precision[j, j]
            )
    scores -= scores.mean(axis=0)
    return scores / np.maximum(scores.std(axis=0), 1e-12), float(is_unknown.mean())


def _loadings(scores: np.ndarray, fit: RoughFactors) -> np.ndarray:
    """(p, factor): each column's correlation with each factor, on principal axes."""
    factors = np.linalg.svd(scores @ fit.weights.T, full_matrices=False)[0]
    left, sizes, _ = np.linalg.svd(scores.T @ factors / np.sqrt(len(scores)), full_matrices=False)
    return left * sizes


def _fall_into_clusters(loadings: np.ndarray) -> bool:
    """Whether the columns form a small cluster for each factor, with loadings of one kind in each."""
    count = loadings.shape[1]
    sizes = np.sum(loadings**2, axis=1)
    if count <= 1 / BROAD - 1:
        return False
    directions = loadings / np.sqrt(np.maximum(sizes, 1e-12))[:, None]
    centers = directions[[sizes.argmax()]]
    while len(centers) < count:
        unexplained = sizes * (1 - np.max((directions @ centers.T) ** 2, axis=1))
        centers = np.vstack([centers, directions[unexplained.argmax()]])
    for _ in range(10):
        nearest = np.argmax((directions @ centers.T) ** 2, axis=1)
        for cluster in np.unique(nearest):
            centers[cluster] = np.linalg.svd(loadings[nearest == cluster], full_matrices=False)[2][0]
    return bool(np.average(np.max((directions @ centers.T) ** 2, axis=1), weights=sizes) > _CLUSTERED)


def _fall_into_groups(values: np.ndarray) -> bool:
    """Two humps or an empty middle, in the plane of the first two principal components."""
    first = values[:2000]
    counts = [np.unique(column[~np.isnan(column)], return_counts=True)[1] for column in first.T]
    measured = np.array([len(own) > len(first) / 2 and own.max() < _HEAP * len(first) for own in counts])
    if measured.sum() < 3:
        return False
    scores = normal_scores(values[:, measured])
    variances, axes = np.linalg.eigh(scores.T @ scores)
    plane = scores @ axes[:, -2:] / np.sqrt(np.maximum(variances[-2:] / len(scores), 1e-12))
    views = (np.sort(plane @ [np.cos(angle), np.sin(angle)]) for angle in np.arange(6) * np.pi / 6)
    hollowness = 1 - np.mean(np.sum(plane**2, axis=1) ** 2) / 8  # Mardia's kurtosis, to about 1 / sqrt(n)
    is_hollow = variances[-2] > 0.1 * len(scores) and hollowness > max(_HOLLOW, 3.3 / np.sqrt(len(scores)))
    return bool(is_hollow or min(map(one_hump_p_value, views)) < _CHANCE)
