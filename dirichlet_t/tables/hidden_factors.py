"""A quick estimate of how many hidden factors a table has, and of what they are.

It decides whether a fit allows for `factors`, and gives the place from which chains start. The posterior
under a given number of factors does not depend on it.

Large principal components are no evidence by themselves, since a hub or a strong chain makes them too. So
each number of factors is fitted together with a sparse network, and the fits are compared as by the Bayesian
information criterion. To be quick, the network is directed: each column is regressed on a few earlier ones,

    y_j = sum_k b_jk y_k + u_j' f + e_j.

Structural EM fits that, by choosing the parents anew from the expected moments of y and f.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

MOST_FACTORS = 50  # a sweep's memory grows as the rows times the square of this
MOST_PARENTS = 8
MOST_ROUNDS = 12
EM_STEPS_IN_A_ROUND = 4
SETTLED = 0.5  # a round that gains less log likelihood is the last
LEAST_VARIANCE = 1e-3  # is added to each column's, so that copies of a column have a finite likelihood
LEAST_FIRST_NOISE = 0.1
PATIENCE = 2  # further factors that are tried after the best number so far


class RoughFactors(NamedTuple):
    """One number of factors, fitted to columns of unit variance. The strongest factor comes first."""

    weights: np.ndarray  # (factor, p), which turn a row into its expected scores
    evidence: float  # the log likelihood less the penalties, which stands for the log marginal likelihood


class _Structure(NamedTuple):
    whitener: np.ndarray  # I - B
    direct: np.ndarray  # U, (factor, p)
    noise: np.ndarray  # the variances of e
    evidence: float = -np.inf

    @property
    def loadings(self) -> np.ndarray:
        return np.linalg.solve(self.whitener, self.direct.T).T

    def on_principal_axes(self) -> RoughFactors:
        rotation = np.linalg.svd(self.loadings, full_matrices=False)[0].T
        weights = _score_posterior(self.direct, self.noise)[0] @ self.whitener
        return RoughFactors(rotation @ weights, self.evidence)


def rough_fits(scores: np.ndarray, most: int, num_rows: int | None = None) -> list[RoughFactors]:
    """Fits with no factor, one, and so on: up to `most`, or until more have stopped helping.

    `scores` are the table's normal scores. Each number is fitted from two starts. Principal components find
    strong factors before the network can take them, and what the last fit left shows weak ones. If some
    scores were imputed, they are worth only `num_rows` rows.
    """
    n, p = scores.shape
    moments = scores.T @ scores / n + LEAST_VARIANCE * np.eye(p)
    n = num_rows or n
    variances, axes = eigh(moments, subset_by_index=(p - most, p - 1))
    components = (axes * np.sqrt(variances)).T[::-1]
    last = _improved(_without_network(moments, components[:0]), moments, n)
    fits = [last.on_principal_axes()]
    while len(fits) <= min(most, best_number(fits) + PATIENCE):
        starts = _without_network(moments, components[: len(fits)]), _with_another_factor(last, moments)
        last = max((_improved(start, moments, n) for start in starts), key=lambda fit: fit.evidence)
        fits.append(last.on_principal_axes())
    return fits


def most_factors(n: int, p: int) -> int:
    """A table cannot tell factors from its variables' own noise unless they are fewer than half as many."""
    return min((min(n, p) - 1) // 2, MOST_FACTORS)


def best_number(fits: list[RoughFactors]) -> int:
    return int(np.argmax([fit.evidence for fit in fits]))


def _without_network(moments: np.ndarray, components: np.ndarray) -> _Structure:
    noise = np.maximum(np.diag(moments) - np.sum(components**2, axis=0), LEAST_FIRST_NOISE)
    return _Structure(np.eye(len(moments)), components, noise)


def _with_another_factor(fit: _Structure, moments: np.ndarray) -> _Structure:
    """The new factor lies where the columns vary most beyond what the fit expects."""
    p = len(moments)
    expected = fit.direct.T @ fit.direct + np.diag(fit.noise)
    (ratio,), axis = eigh(fit.whitener @ moments @ fit.whitener.T, expected, subset_by_index=(p - 1, p - 1))
    added = np.sqrt(max(ratio - 1, 0.0)) * (expected @ axis).T
    return _Structure(fit.whitener, np.vstack([fit.direct, added]), fit.noise)


def _improved(fit: _Structure, moments: np.ndarray, n: int) -> _Structure:
    """The best round of EM from this start."""
    for _ in range(MOST_ROUNDS if len(fit.direct) else 1):
        following = _round_of_em(fit, moments, n)
        gain = following.evidence - fit.evidence
        if gain > 0:
            fit = following
        if gain < SETTLED:
            break
    return fit


def _round_of_em(fit: _Structure, moments: np.ndarray, n: int) -> _Structure:
    weights, uncertainty = _score_posterior(fit.direct, fit.noise)
    weights = weights @ fit.whitener
    cross = weights @ moments
    own = cross @ weights.T + uncertainty
    slopes, network_penalty = _sparse_regressions(moments - cross.T @ np.linalg.solve(own, cross), n)
    whitener = np.eye(len(moments)) - slopes
    filtered = whitener @ moments @ whitener.T
    fit = _Structure(whitener, *_factor_analysis(filtered, cross @ whitener.T, own))
    log_likelihood = _log_likelihood(filtered, fit.direct, fit.noise, n)
    return fit._replace(evidence=log_likelihood - network_penalty - _factor_penalty(fit, n))


def _score_posterior(direct: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Given U'f + e, the scores f have the mean `weights` times it, and this covariance."""
    covariance = np.linalg.inv(np.eye(len(direct)) + direct / noise @ direct.T)
    return covariance @ (direct / noise), covariance


def _factor_analysis(
    moments: np.ndarray, cross: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """U and the variances of e, after a few steps of parameter-expanded EM.

    `cross` and `own` are the expected products of the scores with the columns and with themselves.
    """
    for _ in range(EM_STEPS_IN_A_ROUND):
        direct = np.linalg.solve(np.linalg.cholesky(own), cross)
        noise = np.maximum(np.diag(moments) - np.sum(direct**2, axis=0), LEAST_VARIANCE)
        weights, uncertainty = _score_posterior(direct, noise)
        cross = weights @ moments
        own = cross @ weights.T + uncertainty
    return direct, noise


def _log_likelihood(moments: np.ndarray, direct: np.ndarray, noise: np.ndarray, n: int) -> float:
    """Of n rows with these moments under Normal(0, U'U + diag(noise)), up to a constant."""
    weights, uncertainty = _score_posterior(direct, noise)
    log_det = np.log(noise).sum() - np.linalg.slogdet(uncertainty)[1]
    trace = np.sum(np.diag(moments) / noise) - np.sum(weights @ moments * (direct / noise))
    return float(-n * (log_det + trace) / 2)


def _factor_penalty(fit: _Structure, n: int) -> float:
    """By Laplace's method, a loading of prior variance v and information h costs (1 + log(1 + v h)) / 2."""
    count, p = fit.direct.shape
    variances = np.linalg.svd(fit.loadings, compute_uv=False) ** 2 / p
    information = n * (1 / fit.noise) @ fit.whitener**2
    free_shares = 1 - np.arange(count) / p  # a rotation of the factors changes nothing
    return float(free_shares @ (1 + np.log1p(np.outer(variances, information))).sum(axis=1) / 2)


def _sparse_regressions(moments: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """B and its penalty. All columns choose their parents at once, by forward selection."""
    p = len(moments)
    penalty = np.log(n) / 2 + np.log(max(p / 5, 2))
    rank = _spanning_tree_ranks(moments)
    variances = np.diag(moments)
    is_candidate = rank < rank[:, None]
    # Row j of each table is about the regression of column j, with its parents so far taken out.
    choosing = np.arange(p)
    covariances = moments.copy()
    candidate_variances = np.tile(variances, (p, 1))
    taken_out = np.zeros((0, p, p))
    is_parent = np.zeros((p, p), bool)
    for _ in range(MOST_PARENTS):
        rows = np.arange(len(choosing))
        explained = np.where(is_candidate[choosing], covariances**2 / candidate_variances.clip(1e-12), 0.0)
        best = explained.argmax(axis=1)
        gains = -n / 2 * np.log1p(-explained[rows, best] / covariances[rows, choosing])
        rows = rows[gains > penalty]
        if not len(rows):
            break
        choosing = choosing[rows]
        best = best[rows]
        is_parent[choosing, best] = True
        is_candidate[choosing, best] = False
        direction = moments[best] - np.einsum("sr,srk->rk", taken_out[:, rows, best], taken_out[:, rows])
        direction /= np.sqrt(candidate_variances[rows, best])[:, None]
        covariances = covariances[rows] - direction[np.arange(len(rows)), choosing, None] * direction
        candidate_variances = candidate_variances[rows] - direction**2
        taken_out = np.concatenate([taken_out[:, rows], direction[None]])
    return _least_squares(moments, is_parent), float(penalty * is_parent.sum())


def _least_squares(moments: np.ndarray, is_parent: np.ndarray) -> np.ndarray:
    """Each column's slopes on its parents. Columns with equally many parents are solved together."""
    slopes = np.zeros(moments.shape)
    counts = is_parent.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        children = np.flatnonzero(counts == count)[:, None]
        parents = np.nonzero(is_parent[children[:, 0]])[1].reshape(-1, count)
        among = moments[parents[:, :, None], parents[:, None, :]]
        slopes[children, parents] = np.linalg.solve(among, moments[children, parents][..., None])[..., 0]
    return slopes


def _spanning_tree_ranks(moments: np.ndarray) -> np.ndarray:
    """The order in which Prim's algorithm reaches the columns. In it, a tree needs one parent a column."""
    spreads = np.sqrt(np.diag(moments))
    likeness = np.abs(moments) / np.outer(spreads, spreads)
    rank = np.full(len(moments), -1)
    nearness = np.zeros(len(moments))
    newest = int(np.argmax(np.sum(likeness**2, axis=0)))
    for place in range(len(moments)):
        rank[newest] = place
        nearness = np.maximum(nearness, likeness[newest])
        newest = int(np.argmax(np.where(rank < 0, nearness, -1.0)))
    return rank
