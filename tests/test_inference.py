"""The studies and the benchmark, at their quick settings."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.running.runner import Runner
from inference import chain, check_device, contamination, means, yeast
from inference.benchmark import __main__ as benchmark
from inference.benchmark import accelerator, peers
from inference.replicates import Replicates


def test_finished_replicates_are_not_sampled_again(tmp_path, monkeypatch):
    tables = [dt.simulate(dt.chain_precision(6), 150, kind="gaussian", seed=seed).data for seed in range(2)]
    first = Replicates(tmp_path).fit(tables, num_warmup=8, num_samples=8)
    monkeypatch.setattr(Runner, "advance", None)
    again = Replicates(tmp_path).fit(tables, num_warmup=8, num_samples=8)
    np.testing.assert_array_equal(again[1].edge_probs, first[1].edge_probs)


def test_steps_are_counted_through_loops_of_known_and_unknown_length():
    program = """
%body (x: f64[]) -> f64[] {
  %a = f64[] fusion(%x), kind=kLoop, calls=%fused
  ROOT %b = f64[] copy(%a)
}
%fused (x: f64[]) -> f64[] {
  ROOT %c = f64[] copy(%x)
}
ENTRY %main (x: f64[]) -> f64[] {
  %d = f64[] while(%x), body=%body, backend_config={"known_trip_count":{"n":"10"}}
  ROOT %e = f64[] while(%d), body=%body
}
"""
    assert accelerator.count_steps(program) == {"operations": 22, "waits": 1}


def test_the_check_of_a_device_says_when_there_is_none(capsys):
    with pytest.raises(SystemExit):
        check_device.main([])
    assert "JAX sees no GPU" in capsys.readouterr().err


def test_the_check_of_a_device_needs_no_library_for_files():
    absent = "h5netcdf", "xopen", "platformdirs", "rdata", "python_calamine", "openpyxl", "sklearn", "arviz"
    script = f"import sys; sys.modules.update(dict.fromkeys({absent}))\n"
    script += "import dirichlet_t as dt, inference.check_device; dt.fit_many, dt.Result"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[1])


@pytest.mark.release
def test_the_check_of_a_device_passes_on_a_cpu(capsys, tmp_path):
    check_device.main(["--device", "cpu", "--quick", "--minutes", "60", "--out", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "All parts that ran pass" in printed
    assert (tmp_path / "device_rates.json").exists()
    assert "times the CPU" in printed


def test_a_missing_peer_is_skipped_with_a_notice(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert not peers.has_bdgraph.__wrapped__()
    assert "Skipping BDgraph" in capsys.readouterr().err
    assert not peers.has_robpy("no such python")
    assert "Skipping DDC" in capsys.readouterr().err


def run(command, out, *arguments):
    command.main(["--quick", "--out", str(out), *map(str, arguments)])


@pytest.mark.release
def test_chain(tmp_path):
    run(chain, tmp_path)
    areas = pd.read_csv(tmp_path / "accuracy.csv", index_col=[0, 1])["ROC area"]
    assert areas["classical", "Dirichlet t"] > areas["classical", "Gaussian"]
    clusters = pd.read_csv(tmp_path / "clusters_per_row.csv", index_col=0)["mean"]
    assert clusters["classical"] < clusters["alternative"]


@pytest.mark.release
def test_contamination(tmp_path):
    run(contamination, tmp_path)
    areas = pd.read_csv(tmp_path / "accuracy.csv", index_col=0)["ROC area"]
    assert areas["Dirichlet t"] > areas["Gaussian"]
    assert (tmp_path / "contamination_traces.png").exists()


@pytest.mark.release
def test_means(tmp_path):
    run(means, tmp_path)
    errors = pd.read_csv(tmp_path / "means.csv", index_col=0)["error of the mean"]
    assert errors.idxmax() == "naive"


@pytest.mark.release
def test_yeast_on_a_table_of_its_form(tmp_path):
    y = dt.simulate(dt.chain_precision(20), 60, kind="gaussian").data
    y[:5, 4:8] -= 7
    pd.DataFrame(y, columns=[*yeast.GALACTOSE, *(f"gene{j}" for j in range(12))]).to_csv(tmp_path / "y.csv")
    run(yeast, tmp_path, tmp_path / "y.csv")
    tau = pd.read_csv(tmp_path / "divisors.csv", index_col=[0, 1]).loc[8, "alpha = 1"]
    assert tau["tau, abnormal cells"] < tau["tau, other genes in their rows"] / 3


@pytest.mark.release
def test_benchmark(tmp_path):
    run(benchmark, tmp_path)
    parts = "scaling", "chains", "many", "efficiency", "race"
    tables = {part: pd.read_csv(tmp_path / f"{part}.csv", index_col=0) for part in parts}
    for table in tables.values():
        assert 100 < table["peak MB"].iloc[-1] < 4000  # a process that holds JAX and a small table
    # What is timed must be a sampler that finds the network, and that beats the lasso on these tables.
    assert tables["scaling"]["ROC area"].iloc[0] > 0.75
    areas = tables["race"]["ROC area"]
    assert areas.iloc[-1] > areas["graphical lasso path on raw values"]
    for part in "columns", "cells":
        assert pd.read_csv(tmp_path / f"{part}.csv")["average precision"].iloc[0] > 0.5
    assert pd.read_csv(tmp_path / "groups.csv")["precision"].iloc[0] > 0.5
    default, off = pd.read_csv(tmp_path / "choices.csv")["false share"]
    assert default < off
    subjects = pd.read_csv(tmp_path / "subjects.csv").iloc[0]
    assert subjects["error of fit"] < subjects["error of separate regressions"]
    assert pd.read_csv(tmp_path / "wide.csv")["true edges"].iloc[0] >= 7
