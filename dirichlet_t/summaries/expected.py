"""What each cell should have been, judged from the trusted cells in the rest of its row."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dirichlet_t.summaries.snapshots import Snapshot

_NUMBERS_AT_ONCE = 2**21


def expected_cells(
    draws: Iterable[Snapshot], latent: np.ndarray, trusted: np.ndarray, tau: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of each latent cell, over the draws. All tables are (n, p).

    The cell is given the mean divisor of its row's trusted cells, or 1 if there are none.
    """
    count = trusted.sum(axis=1, keepdims=True)
    row_root = np.sqrt(
        np.where(count, np.sum(tau, axis=1, where=trusted, keepdims=True) / np.maximum(count, 1), 1)
    )
    means = []
    variances = []
    for draw in draws:
        unit = np.sqrt(np.diag(draw.precision))
        scaled = np.where(trusted, np.sqrt(tau) * (latent - draw.mean) * unit, 0.0)
        precision = draw.precision / np.outer(unit, unit)
        mean, variance = _given_the_rest(precision, scaled, trusted)
        if draw.loadings is not None:
            loadings = (draw.loadings * unit)[:, None]
            weighted = np.where(trusted, np.sqrt(tau) * loadings, 0.0)
            foretold = np.array([_given_the_rest(precision, part, trusted)[0] for part in weighted])
            surprises = np.where(trusted, (weighted - foretold) / variance, 0.0)
            rows = _FactorRows(weighted, surprises, row_root * loadings - foretold)
            mean, variance = _with_factors(rows, scaled, mean, variance)
        means.append(draw.mean + mean / unit / row_root)
        variances.append(variance / (unit * row_root) ** 2)
    return np.mean(means, axis=0), np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0))


class _FactorRows(NamedTuple):
    """What a score of 1 on each factor does to each cell. All tables are (factor, n, p)."""

    weighted: np.ndarray  # L: what it adds to x, in the trusted cells
    images: np.ndarray  # W: the precision of the trusted cells times L
    effects: np.ndarray  # c: what it adds to the cell, beyond what the other cells then foretell


def _with_factors(
    rows: _FactorRows, x: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The moments of `_given_the_rest`, with each row's scores f integrated out.

    Given the trusted cells, f is Normal(V W x, V), where V = inv(I + W L'). A cell gains c' f. If it is
    trusted, its own part in f is first taken out again, which changes V by a term of rank one.
    """
    weighted, images, effects = rows
    covariance = np.linalg.inv(np.eye(len(images)) + np.einsum("knp,lnp->nkl", images, weighted))
    scores = np.einsum("nkl,lnp,np->nk", covariance, images, x, optimize=True)

    def form(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("knp,nkl,lnp->np", first, covariance, second, optimize=True)

    remaining = 1 / variance - form(images, images)
    shared = form(effects, images)
    surprise = (x - mean) / variance - np.einsum("knp,nk->np", images, scores)
    shift = np.einsum("knp,nk->np", effects, scores) - shared * surprise / remaining
    return mean + shift, variance + form(effects, effects) + shared**2 / remaining


def _given_the_rest(
    precision: np.ndarray, x: np.ndarray, trusted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With the untrusted cells F at 0 in x, and V = inv(Theta_FF), they are Normal(-V (Theta x)_F, V).

    Once they are filled with that mean, a trusted cell j has the precision t = theta_jj - Theta_jF V Theta_Fj
    and the mean x_j - (Theta x)_j / t.
    """
    mean, variance = np.empty((2, *x.shape))
    for rows, hidden in _rows_by_number_hidden(trusted):
        own = np.arange(len(rows))[:, None]
        couplings = precision[hidden]
        inverse = np.linalg.inv(precision[hidden[:, :, None], hidden[:, None, :]])
        pull = x[rows] @ precision
        filled = -np.einsum("rab,rb->ra", inverse, pull[own, hidden])
        pull += np.einsum("ra,raj->rj", filled, couplings)
        remaining = np.where(trusted[rows], 1 - np.sum(inverse @ couplings * couplings, axis=1), 1)
        mean[rows] = x[rows] - pull / remaining
        variance[rows] = 1 / remaining
        mean[rows[:, None], hidden] = filled
        variance[rows[:, None], hidden] = np.einsum("raa->ra", inverse)
    return mean, variance


def _rows_by_number_hidden(trusted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of rows that have equally many untrusted cells, and the positions of those cells."""
    counts = (~trusted).sum(axis=1)
    p = trusted.shape[1]
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        size = max(1, _NUMBERS_AT_ONCE // (p * max(count, 1)))
        for rows in np.split(alike, range(size, len(alike), size)):
            yield rows, np.nonzero(~trusted[rows])[1].reshape(len(rows), count)
