import jax
import numpy as np
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running import history, programs
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.running.runner import Runner


@pytest.mark.parametrize("most_snapshots", [100, 20, 5])
def test_long_calls_keep_the_same_draws_as_calls_of_one_sweep(monkeypatch, most_snapshots):
    """The snapshots fall at every sweep, a few times in the states of one call, and beyond those states."""
    monkeypatch.setattr(programs, "count_states", lambda chains: 6)
    monkeypatch.setattr("dirichlet_t.running.recording.count_states", lambda chains: 6)
    monkeypatch.setattr(history, "MAX_SNAPSHOTS", most_snapshots)
    monkeypatch.setattr(history, "MAX_BATCHES", 2)
    y = dt.simulate(dt.chain_precision(3), 333, kind="gaussian").data  # no other test has this program
    problem = prepare(y, FitOptions.of(likelihood="gaussian", margins="continuous"))
    runner = Runner(problem.model, problem.data, RunOptions(num_chains=1, cache=False), jax.devices("cpu"))
    start = runner.begin(3)

    (at_once,) = runner.advance(start, 73)
    stepwise = start
    for step in range(1, 74):
        stepwise = runner.advance(stepwise, step)

    assert len(at_once.series["snapshots"]) >= 8
    np.testing.assert_equal(at_once.series, stepwise[0].series)
    np.testing.assert_equal(at_once.trace, stepwise[0].trace)
