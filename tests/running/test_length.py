"""When warm-up and sampling end. The fits share their shape, and so their program, with test_fit.py."""

from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running import warmup
from dirichlet_t.running.length import RunLength
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.running.runner import Runner

TABLE = pd.DataFrame(dt.simulate(dt.chain_precision(6), 150, kind="gaussian", seed=0).data)


@pytest.fixture(scope="module")
def default():
    return dt.fit(TABLE, progress_bar=False)


def tolerance_of(n, p, **options):
    table = np.random.default_rng(0).normal(size=(n, p))
    return RunLength(prepare(table, FitOptions.of(margins="continuous", **options)), RunOptions()).tolerance


def test_the_default_tolerance_follows_the_cost_of_a_sweep():
    assert tolerance_of(80, 5) == 0.015
    assert 0.015 < tolerance_of(500, 5) < 0.04
    assert tolerance_of(3000, 5) == tolerance_of(80, 100) == 0.04
    assert tolerance_of(3000, 5, likelihood="gaussian") < 0.025


@pytest.mark.parametrize("tolerance", [0, -0.1, 0.6, float("nan"), "0.01", True])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(dt.InputError, match="tolerance must be above 0"):
        dt.fit(TABLE, tolerance=tolerance)


def chains_with(trend=0.0, offsets=(0, 0, 0, 0), length=128):
    rng = np.random.default_rng(0)
    traces = [
        {"num_edges": rng.normal(size=length) + offset, "alpha": rng.normal(size=length) + trend}
        for offset in offsets
    ]
    return [SimpleNamespace(chain=SimpleNamespace(step=length), warmup=trace) for trace in traces]


def test_warmup_ends_when_the_chains_neither_drift_nor_differ():
    assert warmup.has_settled(chains_with(50 * np.exp(-np.arange(128) / 10)), "general")
    assert not warmup.has_settled(chains_with(50 * np.exp(-np.arange(128) / 40)), "general")
    assert not warmup.has_settled(chains_with(offsets=(0, 0, 0, 4)), "general")
    assert warmup.has_settled(chains_with(offsets=(0, 0, 0, 4), length=512), "general")


def test_a_default_fit_stops_early_and_says_what_is_rough(default, tmp_path):
    assert default.converged
    assert default.info.num_warmup + default.info.num_samples < 1524
    assert default.edge_mcse.max(axis=None) <= default.info.tolerance
    default.save(tmp_path / "result.nc")
    for result in default, dt.load(tmp_path / "result.nc"):
        assert result.diagnostics()["rough"].loc[["alpha", "num_edges"]].tolist() == [True, False]
        assert "rough estimate of alpha" in result.info.notices[-1]
    default.report(tmp_path / "report.html")
    assert "alpha (rough)" in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_lasts_as_long_as_a_warmup_that_had_to_grow(monkeypatch):
    monkeypatch.setattr(warmup, "has_settled", lambda histories, graph: histories[0].chain.step >= 1500)
    info = dt.fit(TABLE, progress_bar=False).info
    assert 1500 <= info.num_warmup <= info.num_samples <= 1.25 * info.num_warmup


def test_a_given_tolerance_waits_for_every_scalar_and_agrees(default):
    strict = dt.fit(TABLE, tolerance=0.01, seed=1, progress_bar=False)
    checks = strict.diagnostics()
    assert strict.converged
    assert strict.edge_mcse.max(axis=None) <= strict.info.tolerance == 0.01
    assert (checks["ess"] >= 100).all()
    assert (checks["r_hat"] <= 1.05).all()
    errors = np.hypot(strict.edge_mcse, default.edge_mcse)
    assert ((strict.edge_probs - default.edge_probs).abs() <= 4 * errors + 1e-3).all(axis=None)


def test_a_warning_says_how_many_sweeps_would_do_and_how_long_they_would_take():
    with pytest.warns(
        dt.ConvergenceWarning, match=r"above 0.001 in .* about num_samples=\d+ .* take about 0:"
    ):
        result = dt.fit(TABLE, tolerance=0.001, num_samples=64, progress_bar=False)
    assert result.info.suggested_samples >= 64 * (result.edge_mcse.max(axis=None) / 0.001) ** 2
    assert "take about" not in " ".join(result.doubts)  # the clock never reaches a result


@pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")
def test_an_automatic_warmup_resumes_exactly_from_any_pause(tmp_path, monkeypatch):
    """Every call is stopped after one stretch of sweeps, until warm-up is over."""
    monkeypatch.setattr(warmup, "has_settled", lambda histories, _: len(histories[0].warmup["alpha"]) >= 100)
    default = dt.fit(TABLE, num_samples=20, progress_bar=False)
    advance = Runner.advance

    def only_once(self, histories, until):
        if getattr(self, "has_advanced", False):
            raise KeyboardInterrupt
        self.has_advanced = True
        return advance(self, histories, min(until, int(histories[0].chain.step) + 40))

    def resume():
        try:
            return dt.fit(TABLE, checkpoint=tmp_path / "run.nc", num_samples=20, progress_bar=False)
        except KeyboardInterrupt:
            return None

    monkeypatch.setattr(Runner, "advance", only_once)
    while (resumed := resume()) is None:
        pass
    assert resumed.info.num_warmup == default.info.num_warmup > warmup.SHORTEST_WITH_SLOW_HYPERPARAMETERS
    np.testing.assert_array_equal(resumed.draws["alpha"], default.draws["alpha"])


def test_chains_start_apart_and_hold_alpha_and_the_share_only_in_warmup():
    problem = prepare(TABLE, FitOptions.of())
    runner = Runner(problem.model, problem.data, RunOptions(), jax.devices())
    histories = runner.advance(runner.begin(64), 16)
    for name in "alpha", "replaced":
        traces = np.stack([history.warmup[name] for history in histories])
        assert len(set(traces[:, 0])) == 4
        assert (np.ptp(traces[:, :9], axis=1) == 0).all()
        assert (np.ptp(traces[:, 8:], axis=1) > 0).all()
    at_once = runner.advance(runner.begin(0), 8)
    assert np.ptp(at_once[0].trace["alpha"]) > 0
