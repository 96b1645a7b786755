"""Runs in which alpha mixes slowly: what may be called rough, and what that adds to the errors."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from dirichlet_t.diagnostics.convergence import Batches, Standard, diagnose, suggested_length
from dirichlet_t.diagnostics.monte_carlo import SlowPart, edge_errors, share_of_cells_off

CHAINS, DRAWS = 4, 512
DEFAULT = Standard.of_fit(None)


def slow_draws(rng, slope=0.98, shape=(CHAINS, DRAWS)):
    """A stationary autoregression of unit variance. The default has about 20 effective draws."""
    noise = rng.normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - slope**2)
    return lfilter([1], [1, -slope], noise, axis=1)


def batch_means(draws):
    return draws.reshape(CHAINS, 8, DRAWS // 8, -1).mean(2)


def diagnose_scalars(standard=DEFAULT, **scalars):
    scalars = {"num_edges": np.random.default_rng(9).normal(size=(CHAINS, DRAWS))} | scalars
    edges = Batches(np.zeros((CHAINS, 2, 2)), np.zeros((CHAINS, 8, 1)))
    return diagnose(edges, scalars, pd.Index(["a", "b"]), "general", standard)


ALPHA = slow_draws(np.random.default_rng(0))


def test_a_slow_hyperparameter_and_what_follows_it_are_rough():
    diagnosis = diagnose_scalars(alpha=ALPHA, num_clusters=2 * ALPHA + 1)
    assert diagnosis.doubts == ()
    assert diagnosis.checks["rough"].values.tolist() == [False, True, True]
    assert "rough estimate of alpha, num_clusters" in diagnosis.notices[0]


def test_a_given_tolerance_allows_nothing_rough():
    diagnosis = diagnose_scalars(Standard.of_fit(0.04), alpha=ALPHA)
    assert "not settled in alpha" in diagnosis.doubts[0]
    assert diagnosis.notices == []
    assert diagnosis.growth == pytest.approx(100 / diagnosis.checks["ess"].sel(quantity="alpha").item())


@pytest.mark.parametrize(
    ("scalars", "named"),
    [
        ({"alpha": 0.1 * ALPHA + np.arange(CHAINS)[:, None]}, "alpha"),
        ({"alpha": np.zeros((CHAINS, DRAWS)) + np.arange(CHAINS)[:, None]}, "alpha"),
        ({"alpha": ALPHA, "num_edges": ALPHA}, "num_edges"),
        ({"log_posterior": ALPHA}, "log_posterior"),
        ({"alpha": ALPHA, "scale": slow_draws(np.random.default_rng(3))}, "scale"),
    ],
    ids=["apart", "frozen", "the graph", "nothing to follow", "slow on its own"],
)
def test_what_cannot_be_excused_as_rough(scalars, named):
    assert f"not settled in {named} (" in diagnose_scalars(**scalars).doubts[0]


@pytest.mark.parametrize("trend", [np.linspace(3.0, 0.0, DRAWS), 5 * np.exp(-np.arange(DRAWS) / 60)])
def test_a_share_that_still_drifts_asks_for_more_warmup(trend):
    (doubt,) = diagnose_scalars(replaced=slow_draws(np.random.default_rng(1), 0.9) + trend).doubts
    assert "still drift in replaced" in doubt
    assert "num_warmup" in doubt


def test_errors_count_what_an_edge_inherits_from_a_slow_hyperparameter():
    """Over many runs, the stated variance must match the real one. Plain batch means fall far short."""
    rng = np.random.default_rng(0)
    real, stated, plain = [], [], []
    for _ in range(300):
        alpha = slow_draws(rng)
        draws = alpha[..., None] * [0.0, 0.3] + rng.normal(size=(CHAINS, DRAWS, 2))
        batches = batch_means(draws)
        real.append(draws.mean((0, 1)) ** 2)
        stated.append(edge_errors(draws.mean(1), batches, SlowPart.of([alpha], 8, DRAWS)) ** 2)
        plain.append(batches.var((0, 1), ddof=1) / 32)
    unrelated, related = np.mean(stated, axis=0) / np.mean(real, axis=0)
    assert 0.8 < unrelated < 1.6
    assert 0.8 < related < 1.6
    assert np.mean(plain, axis=0)[1] < 0.6 * np.mean(real, axis=0)[1]


def test_errors_allow_for_batches_that_are_too_short():
    draws = slow_draws(np.random.default_rng(0), 0.96, (CHAINS, DRAWS, 2000))
    errors = edge_errors(draws.mean(1), batch_means(draws))
    assert np.mean(errors**2) == pytest.approx(np.mean(draws.mean((0, 1)) ** 2), rel=0.15)


def test_the_share_of_cells_that_are_off_follows_the_spread_of_many_chains():
    spread = np.where(np.arange(4000) < 400, 0.15 * np.sqrt(100), 0.0)
    chains = spread * np.random.default_rng(0).normal(size=(100, 4000))
    assert share_of_cells_off(chains, 0.15) == pytest.approx(0.1 * 0.317, rel=0.05)


def test_a_suggested_length_is_rounded_up():
    assert [suggested_length(*case) for case in [(3, 2.0), (512, 2.4), (1000, 31.1)]] == [100, 1300, 32000]
