"""Diagnostics that hold for many chains, however short each one is.

Independent chains give a standard error directly, by the spread of their means. What remains to be shown is
that they have forgotten their starts. So they run as a few superchains, whose chains share one start, and
nested R-hat compares the superchains (Margossian and others, 2024). Chain c is in superchain c mod 8.
"""

import numpy as np
from scipy.special import fdtri

from dirichlet_t.diagnostics import mixing
from dirichlet_t.diagnostics.monte_carlo import DISAGREEMENT_LEVEL, PAIRS_AT_ONCE

MANY = 64
NUM_SUPERCHAINS = 8
FEWEST_SAMPLES = 8
MAX_NESTED_R_HAT = 1.05
MAX_DRIFT = 0.1  # posterior standard deviations, beyond what chance explains
CHANCE_DRIFT = 2  # standard errors


def are_many(num_chains: int) -> bool:
    return num_chains >= MANY


def _nested(by_chain: np.ndarray) -> np.ndarray:
    """With the axes (member, superchain, ...). Chains that would make them unequal are left out."""
    size = len(by_chain) // NUM_SUPERCHAINS
    return by_chain[: size * NUM_SUPERCHAINS].reshape(size, NUM_SUPERCHAINS, *by_chain.shape[1:])


def nested_r_hat(draws: np.ndarray) -> float:
    """sqrt(1 + (B - V / M) / W) on the normal scores of the ranks, and at least 1.

    B is the variance of the superchains' means. Within a superchain, V is the variance of its M chains'
    means, and W is that plus the variance within a chain. Chance alone makes B as large as V / M. Taking that
    off lets one limit serve for any number of chains.
    """
    scores = _nested(mixing.normal_scores(draws))
    means = scores.mean(2)
    among_chains = means.var(0, ddof=1).mean()
    excess = max(means.mean(0).var(ddof=1) - among_chains / len(means), 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.sqrt(1 + excess / (among_chains + scores.var(2).mean())))


def forgot_their_starts(draws: np.ndarray) -> bool:
    return bool(np.ptp(draws) == 0 or nested_r_hat(draws) <= MAX_NESTED_R_HAT)


def drifts(draws: np.ndarray) -> bool:
    """Whether the chains move together. So few sweeps follow warm-up that even a slight drift would show."""
    early, late = np.array_split(draws, 2, axis=1)
    changes = late.mean(1) - early.mean(1)
    chance = CHANCE_DRIFT * changes.std(ddof=1) / np.sqrt(len(changes))
    return bool(abs(changes.mean()) > chance + MAX_DRIFT * draws.std())


def standard_errors(chain_means: np.ndarray) -> np.ndarray:
    """Of the mean over the chains. Where the superchains differ by an F test, it comes from their means."""
    means = _nested(chain_means)
    within = means.var(0, ddof=1).mean(0) / len(chain_means)
    between = means.mean(0).var(0, ddof=1) / NUM_SUPERCHAINS
    limit = fdtri(NUM_SUPERCHAINS - 1, NUM_SUPERCHAINS * (len(means) - 1), 1 - DISAGREEMENT_LEVEL)
    return np.sqrt(np.where(between > limit * within, between, within))


def statistics(draws: np.ndarray) -> tuple[float, float, float]:
    """The Monte Carlo error of the mean, the effective sample size and nested R-hat."""
    error = float(standard_errors(draws.mean(1)))
    return error, float(draws.var() / error**2), nested_r_hat(draws)


def edge_errors(chain_means: np.ndarray, num_warmup: int, num_samples: int) -> np.ndarray:
    """The error of each edge's probability q, from (chain, edge) means.

    Chains that froze soon after the start would agree as superchains, and look precise. So the error also
    counts what an edge may remember of its start. Let v be the variance of the chains' means. An edge that
    forgets its state in T sweeps has  v / (q (1 - q)) = 1 / (1 + N / (3 T)), roughly, over N samples. Halfway
    through those samples it remembers the share exp(-(warm-up + N / 2) / T), and that share of 2 v is added.
    """

    def errors_of(means: np.ndarray) -> np.ndarray:
        probs = means.mean(0)
        variance = means.var(0)
        moving = np.maximum(probs * (1 - probs) - variance, 0.0)
        rate = 3 * moving / (num_samples * np.maximum(variance, 1e-12))
        remembered = np.exp(-rate * (num_warmup + num_samples / 2))
        return np.hypot(standard_errors(means), 2 * variance * remembered)

    starts = range(0, chain_means.shape[1], PAIRS_AT_ONCE)
    return np.concatenate([errors_of(chain_means[:, start : start + PAIRS_AT_ONCE]) for start in starts])
