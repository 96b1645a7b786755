import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5netcdf
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.option_values import fingerprint
from dirichlet_t.running import history
from dirichlet_t.running.runner import Runner

MAKE_TABLE = """
y = dt.simulate(dt.chain_precision(4), 30, kind="dirichlet", seed=0).data
y[2, 1] = float("nan")
"""
Y = dt.simulate(dt.chain_precision(4), 30, kind="dirichlet", seed=0).data
Y[2, 1] = np.nan
RUN = {"num_chains": 2, "num_warmup": 100, "progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def assert_identical(first, second):
    for name in "edge_probs", "edge_mcse", "precision", "tau", "outlier_probs", "imputed":
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
    pd.testing.assert_frame_equal(first.edges(threshold=0.0), second.edges(threshold=0.0), check_exact=True)
    pd.testing.assert_frame_equal(first.shared_divisors(0), second.shared_divisors(0), check_exact=True)
    np.testing.assert_equal(first.draws, second.draws)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_uninterrupted_result(tmp_path):
    path, options = tmp_path / "run.nc", RUN | {"num_samples": 5000}
    script = f"import dirichlet_t as dt{MAKE_TABLE}dt.fit(y, checkpoint={str(path)!r}, **{options})"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    with h5netcdf.File(path, "r") as file:
        assert file["chain_0"].attrs["step"] < 5000
    assert_identical(dt.fit(Y, checkpoint=path, **options), dt.fit(Y, **options))


def test_a_checkpoint_may_lie_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    dt.fit(Y, checkpoint="~/run.nc", num_samples=10, **RUN)
    assert (tmp_path / "run.nc").exists()


def test_a_finished_run_can_be_extended(tmp_path):
    dt.fit(Y, checkpoint=tmp_path / "run.nc", num_samples=333, **RUN)
    longer = dt.fit(Y, checkpoint=tmp_path / "run.nc", num_samples=1500, **RUN)
    assert_identical(longer, dt.fit(Y, num_samples=1500, **RUN))
    assert_identical(longer, dt.fit(Y, checkpoint=tmp_path / "run.nc", num_samples=10, **RUN))


def interrupt_after(monkeypatch, calls):
    advance, left = Runner.advance, iter(range(calls))

    def interrupted(self, records, until):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return advance(self, records, until)

    monkeypatch.setattr(Runner, "advance", interrupted)


def test_ctrl_c_keeps_what_was_sampled(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        interrupt_after(patch, 1)
        with pytest.warns(dt.ConvergenceWarning, match="Interrupted"):
            partial = dt.fit(Y, checkpoint=tmp_path / "run.nc", **RUN)
    assert partial.interrupted
    assert_identical(partial, dt.fit(Y, num_samples=partial.draws["alpha"].shape[1], **RUN))
    assert_identical(dt.fit(Y, checkpoint=tmp_path / "run.nc", **RUN), dt.fit(Y, **RUN))


def test_ctrl_c_in_warmup_is_passed_on_and_saved(monkeypatch, tmp_path):
    options = RUN | {"num_warmup": 1500, "num_samples": 50}
    with monkeypatch.context() as patch:
        interrupt_after(patch, 1)
        with pytest.raises(KeyboardInterrupt):
            dt.fit(Y, checkpoint=tmp_path / "run.nc", **options)
    assert (tmp_path / "run.nc").exists()
    assert_identical(dt.fit(Y, checkpoint=tmp_path / "run.nc", **options), dt.fit(Y, **options))


@pytest.mark.parametrize(
    ("y", "options", "changed"), [(Y + 1, {}, "data"), (Y, {"nu": 4.0}, "nu"), (Y, {"seed": 1}, "seed")]
)
def test_another_run_is_refused_and_left_alone(tmp_path, y, options, changed):
    path = tmp_path / "run.nc"
    dt.fit(Y, checkpoint=path, num_samples=10, **RUN)
    before = path.read_bytes()
    with pytest.raises(dt.InputError, match=f"other {changed}"):
        dt.fit(y, checkpoint=path, **RUN | options)
    assert path.read_bytes() == before


def stretched(factor):
    transform = dist.transforms.AffineTransform(0.0, factor, domain=dist.constraints.positive)
    return dist.TransformedDistribution(dist.Gamma(2.0, 1.0), transform)


def mixture(rate):
    parts = dist.Gamma(np.array([2.0, 2.0]), np.array([1.0, rate]))
    return dist.MixtureSameFamily(dist.Categorical(np.array([0.5, 0.5])), parts)


@pytest.mark.slow
def test_a_prior_that_differs_deep_inside_is_another_run(tmp_path):
    options = {"likelihood": "classical", "graph": "decomposable", "scale": 0.2, "num_samples": 10} | RUN
    first = dt.fit(Y, nu=stretched(1.0), checkpoint=tmp_path / "run.nc", **options)
    assert_identical(first, dt.fit(Y, nu=stretched(1.0), checkpoint=tmp_path / "run.nc", **options))
    with pytest.raises(dt.InputError, match="other prior of nu"):
        dt.fit(Y, nu=stretched(50.0), checkpoint=tmp_path / "run.nc", **options)


def test_fingerprints_tell_priors_apart_in_any_process():
    def transformed(transform):
        return dist.TransformedDistribution(dist.Normal(), transform)

    priors = [stretched(1.0), stretched(2.0), mixture(1.0), mixture(3.0), dist.Gamma(1, 2), dist.Gamma(2, 1)]
    priors += map(transformed, [dist.transforms.ExpTransform(), dist.transforms.SoftplusTransform()])
    prints = [json.dumps(fingerprint(prior)) for prior in priors]
    assert len(set(prints)) == len(priors)
    assert prints[5] == '["Gamma", 2.0, 1.0]'


def test_a_checkpoint_in_use_is_kept_under_another_name(tmp_path, monkeypatch):
    replace = Path.replace

    def refusing(origin, destination):
        if Path(destination).name == "run.nc":
            raise PermissionError(13, "Access is denied")
        return replace(origin, destination)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.warns(dt.DirichletTWarning, match="run-2.nc"):
        result = dt.fit(Y, checkpoint=tmp_path / "run.nc", num_samples=10, **RUN)
    assert [path.name for path in tmp_path.iterdir()] == ["run-2.nc"]
    assert_identical(result, dt.fit(Y, checkpoint=tmp_path / "run-2.nc", num_samples=10, **RUN))


def test_foreign_damaged_and_newer_files_are_refused(tmp_path):
    result = dt.fit(Y, checkpoint=tmp_path / "newer", num_samples=10, **RUN)
    result.save(tmp_path / "result")
    (tmp_path / "cut").write_bytes((tmp_path / "newer").read_bytes()[:5000])
    with h5netcdf.File(tmp_path / "newer", "a") as file:
        file.attrs["format_version"] = 5
    for name, message in ("result", "not a dirichlet-t checkpoint"), ("cut", "damaged"), ("newer", "Upgrade"):
        with pytest.raises(dt.InputError, match=message):
            dt.fit(Y, checkpoint=tmp_path / name, **RUN)


def test_a_long_trace_is_thinned(monkeypatch):
    whole = dt.fit(Y, num_samples=3000, **RUN)
    monkeypatch.setattr(history, "MAX_TRACE", 500)
    thinned = dt.fit(Y, num_samples=3000, **RUN)
    np.testing.assert_array_equal(thinned.draws["alpha"], whole.draws["alpha"][:, 7::8])
    np.testing.assert_array_equal(thinned.edge_probs, whole.edge_probs)
