"""Diagnostics for many short chains, on autoregressions whose answers are known."""

import numpy as np
import pytest

from dirichlet_t.diagnostics import many_chains

NUM_CHAINS = 256


def autoregression(rng, memory, num_warmup, num_samples=8, shape=()):
    """Standard normal in the long run. The chains of a superchain share a start that is far out."""
    starts = 3 * rng.normal(size=(many_chains.NUM_SUPERCHAINS, *shape))
    values = [starts[np.arange(NUM_CHAINS) % many_chains.NUM_SUPERCHAINS]]
    for _ in range(num_warmup + num_samples):
        values.append(memory * values[-1] + np.sqrt(1 - memory**2) * rng.normal(size=values[0].shape))
    return np.stack(values[-num_samples:], axis=1)


@pytest.mark.parametrize(("num_warmup", "has_forgotten"), [(10, False), (200, True)])
def test_nested_r_hat_sees_the_starts_and_not_the_shortness_of_the_chains(num_warmup, has_forgotten):
    draws = autoregression(np.random.default_rng(0), 0.95, num_warmup)
    assert many_chains.forgot_their_starts(draws) == has_forgotten


def test_a_drift_that_all_chains_share_is_seen():
    draws = autoregression(np.random.default_rng(0), 0.9, 200)
    assert not many_chains.drifts(draws)
    assert many_chains.drifts(draws + np.linspace(0, 0.6, 8))


def test_the_stated_errors_of_edges_are_the_real_ones():
    means = (autoregression(np.random.default_rng(0), 0.8, 64, shape=(500,)) > 0).mean(1)
    scores = (means.mean(0) - 0.5) / many_chains.edge_errors(means, 64, 8)
    assert scores.std() == pytest.approx(1, abs=0.12)


def test_chains_that_froze_at_once_are_not_called_precise():
    frozen = np.random.default_rng(0).random((NUM_CHAINS, 10)) < 0.5
    assert (many_chains.edge_errors(frozen.astype(float), 64, 8) > 0.3).all()
