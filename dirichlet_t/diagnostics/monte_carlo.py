"""Monte Carlo errors of the probabilities that users read: those of edges and of outlying cells."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, ndtr

from dirichlet_t.diagnostics import mixing

DISAGREEMENT_LEVEL = 0.01
FEWEST_BATCHES_TO_REGRESS = 8
MOST_CORRELATION = 0.6  # between neighbouring batches; past that, the chains' own means tell more
PAIRS_AT_ONCE = 2**15


class SlowPart(NamedTuple):
    """How the slow hyperparameters vary from batch to batch, and how uncertain their means are.

    Attributes:
        basis: Orthonormal columns that span their centred batch means, with a row for each batch.
        weight: The largest ratio of one's squared Monte Carlo error to the variance of its batch means.
    """

    basis: np.ndarray
    weight: float

    @staticmethod
    def of(hyperparameters: list[np.ndarray], num_batches: int, num_draws: int) -> "SlowPart | None":
        """The batches cover the first `num_draws` of each (chain, draw) array. None if no batch is too short.

        Half of any difference between the two halves of the run counts as error too.
        """
        columns = []
        ratios = []
        for draws in hyperparameters:
            stretches = np.array_split(draws[:, :num_draws], num_batches, axis=1)
            means = np.stack([stretch.mean(1) for stretch in stretches], axis=1).ravel()
            if means.size < FEWEST_BATCHES_TO_REGRESS or np.ptp(means) == 0:
                continue
            error = max(mixing.error_of_mean(draws), mixing.drift(draws, 0.5) * draws.std() / 2)
            if error**2 > means.var() / means.size:
                columns.append(means - means.mean())
                ratios.append(error**2 / means.var())
        return SlowPart(np.linalg.qr(np.column_stack(columns))[0], max(ratios)) if columns else None


def edge_errors(
    chain_means: np.ndarray, batches: np.ndarray, slow: SlowPart | None = None, correlated: bool = True
) -> np.ndarray:
    """The standard error of each pair's probability, from (chain, batch, pair) means over equal stretches.

    A pair's batch means are regressed on those of the slow hyperparameters. The fitted part inherits their
    error. The rest averages out, but for the correlation of neighbouring batches if they count as
    `correlated`.

    A stuck chain looks precise from inside, and only the spread of the chains' means sees all of that. But
    it rests on few values, so among many pairs chance alone would double the largest. An F test chooses.
    """
    num_chains, num_batches, num_pairs = batches.shape
    count = num_chains * num_batches
    if count == 1:
        return np.full(num_pairs, 0.5)
    parts = [
        _sums_of_squares(batches[..., start : start + PAIRS_AT_ONCE], slow)
        for start in range(0, num_pairs, PAIRS_AT_ONCE)
    ]
    fitted, residual, neighbouring, within = np.concatenate(parts, axis=1)

    freedom = count - 1 - (slow.basis.shape[1] if slow else 0)
    variance = residual / (count * freedom)
    if correlated:
        variance *= _inflation(residual, neighbouring, batches.shape, freedom)
    if slow:
        variance += slow.weight * fitted / count
    if num_chains > 1 and num_batches > 1:
        between = chain_means.var(0, ddof=1) / num_chains
        expected = within / (count * (count - num_chains))
        limit = fdtri(num_chains - 1, count - num_chains, 1 - DISAGREEMENT_LEVEL)
        variance = np.where(between > limit * expected, np.maximum(between, variance), variance)
    return np.sqrt(variance)


def _sums_of_squares(batches: np.ndarray, slow: SlowPart | None) -> np.ndarray:
    """For each pair: of the fitted part, of the rest, of the rest's neighbours, and within the chains."""
    deviations = batches - batches.mean((0, 1), dtype=float)
    within = ((deviations - deviations.mean(1, keepdims=True)) ** 2).sum((0, 1))
    fitted = np.zeros_like(within)
    if slow:
        coefficients = slow.basis.T @ deviations.reshape(len(slow.basis), -1)
        fitted = (coefficients**2).sum(0)
        deviations -= (slow.basis @ coefficients).reshape(deviations.shape)
    neighbouring = (deviations[:, 1:] * deviations[:, :-1]).sum((0, 1))
    return np.stack([fitted, (deviations**2).sum((0, 1)), neighbouring, within])


def _inflation(residual: np.ndarray, neighbouring: np.ndarray, shape: tuple[int, ...], freedom: int) -> float:
    """1 + 2 r, for the correlation r of neighbouring batches. One pair cannot show r, so all are pooled.

    Centring makes r about 1 / freedom too low, which is put back.
    """
    num_batches = shape[1]
    if num_batches < 2 or not residual.sum() > 0:
        return 1.0
    correlation = neighbouring.sum() / residual.sum() * num_batches / (num_batches - 1) + 1 / freedom
    return 1 + 2 * float(np.clip(correlation, 0, MOST_CORRELATION))


def share_of_cells_off(chain_probs: np.ndarray, margin: float) -> float:
    """The share of cells whose pooled probability is expected to be off by more than `margin`."""
    if len(chain_probs) < 2:
        return 0.0
    errors = chain_probs.std(0, ddof=1) / np.sqrt(len(chain_probs))
    return float(2 * ndtr(-margin / errors[errors > 0]).sum() / errors.size)
