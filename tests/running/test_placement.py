"""The choice of device, on a machine whose GPU is a stand-in."""

import json
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running import cost, placement
from dirichlet_t.running.devices import plan_lanes

GPU = SimpleNamespace(platform="gpu", process_index=0, memory_stats=lambda: {"bytes_limit": 40 * 10**9})
TABLE = np.random.default_rng(0).normal(size=(100, 25))


@pytest.fixture
def place(monkeypatch):
    monkeypatch.setattr(placement, "_devices_of", lambda kind: jax.devices() if kind == "cpu" else [GPU])
    monkeypatch.setattr(placement, "count_cores", lambda: 4)

    def place(num_chains, device="auto", **options):
        devices, notices = placement.place(prepare(TABLE, FitOptions.of(**options)), device, num_chains)
        return devices[0].platform, " ".join(notices)

    return place


def test_a_few_chains_stay_on_the_cpu_and_a_notice_says_so(place):
    platform, notices = place(4)
    assert platform == "cpu"
    assert "device='gpu' (--device)" in notices


def test_many_chains_take_the_gpu_and_a_notice_says_so(place):
    platform, notices = place(1024)
    assert platform == "gpu"
    assert "device='cpu' (--device)" in notices
    assert "Schedule(lockstep=False)" in notices


def test_a_choice_that_the_user_made_is_kept(place):
    assert place(1024, "cpu") == ("cpu", "")
    assert place(1, "gpu") == ("gpu", placement.LOCKSTEP_NOTICE)
    assert place(1, GPU)[0] == "gpu"
    assert place(1024, schedule=dt.Schedule(lockstep=False))[0] == "cpu"
    with jax.default_device(jax.devices()[0]):
        assert place(1024) == ("cpu", "")


def test_without_a_gpu_there_is_nothing_to_say():
    assert placement.place(prepare(TABLE, FitOptions.of()), "auto", 1024) == (jax.devices(), ())


@pytest.mark.parametrize(
    ("device", "message"), [("gpu", "JAX sees no GPU"), ("cuda:0", "device"), (0, "device")]
)
def test_a_device_that_is_not_there_is_refused(device, message):
    with pytest.raises(dt.InputError, match=message):
        dt.fit(TABLE, device=device)


def test_measured_rates_replace_the_assumed_ones_and_compiling_counts(place, monkeypatch, tmp_path):
    monkeypatch.setenv(cost.RATES_VARIABLE, str(tmp_path / "rates.json"))
    with pytest.raises(dt.InputError, match="DIRICHLET_T_RATES names no file"):
        place(1024)
    for seconds, platform in (10, "gpu"), (1000, "cpu"):
        (tmp_path / "rates.json").write_text(json.dumps(cost.Rates(seconds_to_compile=seconds)._asdict()))
        assert place(1024)[0] == platform


def test_chains_that_would_not_fit_a_gpu_go_in_batches():
    model = prepare(TABLE, FitOptions.of()).model
    room = cost.chains_that_fit(model, (2000, 100), GPU)
    lanes = plan_lanes(1024, "auto", [GPU], room)
    assert [len(lane.chains) for lane in lanes] == [256] * 4
    assert [chain for lane in lanes for chain in lane.chains] == list(range(1024))
    assert len(plan_lanes(1024, "auto", [GPU], cost.chains_that_fit(model, TABLE.shape, GPU))) == 1
