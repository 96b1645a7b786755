"""R-hat, effective size and Monte Carlo error of (chain, draw) arrays, after Vehtari and others (2021).

arviz-stats gives the same numbers. But it takes 1.4 s to import, which every first fit would wait for.
"""

import numpy as np
import pandas as pd
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri


def r_hat(draws: np.ndarray) -> float:
    """Split R-hat on ranks compares the chains' centres, and on folded ranks their spreads. The larger."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    return float(np.fmax(_scale_reduction(normal_scores(halves)), _scale_reduction(normal_scores(folded))))


def bulk_effective_size(draws: np.ndarray) -> float:
    return _effective_size(normal_scores(_halves(draws)))


def error_of_mean(draws: np.ndarray) -> float:
    """It rests on the draws themselves: their ranks can mix well while their tails do not."""
    return float(draws.std(ddof=1) / np.sqrt(_effective_size(_halves(draws))))


def drift(draws: np.ndarray, early_share: float) -> float:
    """How far the mean of all chains moves between the early draws and the rest, in standard deviations."""
    if np.ptp(draws) == 0:
        return 0.0
    cut = max(1, int(early_share * draws.shape[1]))
    return float(abs(draws[:, :cut].mean() - draws[:, cut:].mean()) / draws.std())


def _halves(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[1] // 2
    return np.concatenate([draws[:, :length], draws[:, -length:]])


def normal_scores(draws: np.ndarray) -> np.ndarray:
    return ndtri(
        (pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4)
    )


def _variances(draws: np.ndarray) -> tuple[np.floating, np.floating]:
    """W, the variance within chains, and the total variance (N - 1) / N W + B / N."""
    return draws.var(1, ddof=1).mean(), draws.var(1).mean() + draws.mean(1).var(ddof=1)


def _scale_reduction(draws: np.ndarray) -> float:
    """Infinite for chains frozen apart, and NaN if every draw is the same."""
    within, total = _variances(draws)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.sqrt(total / within))


def _effective_size(draws: np.ndarray) -> float:
    """Autocorrelations are summed in pairs for as long as the pairs stay positive, and made to fall (Geyer).

    The first half of the next pair counts too, and antithetic draws gain at most a factor of log10(size).
    """
    if np.ptp(draws) == 0:
        return float(draws.size)
    correlations = _autocorrelations(draws)
    num_pairs = max(1, (len(correlations) - 1) // 2)
    pairs = correlations[: 2 * num_pairs].reshape(num_pairs, 2).sum(1)
    last = int(np.append(pairs[:-1] <= 0, True).argmax())
    remainder = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + remainder
    return float(draws.size / max(time, 1 / np.log10(draws.size)))


def _autocorrelations(draws: np.ndarray) -> np.ndarray:
    """By the distance between draws, pooled over chains. Disagreement between chains adds to them all."""
    length = draws.shape[1]
    padded = next_fast_len(2 * length)
    spectrum = np.abs(rfft(draws - draws.mean(1, keepdims=True), padded)) ** 2
    covariances = irfft(spectrum.mean(0), padded)[:length] / length
    within, total = _variances(draws)
    return np.append(1.0, 1 - (within - covariances[1:]) / total)
