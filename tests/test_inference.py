"""The studies and the benchmark, at their quick settings."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from inference import chain, contamination, means, yeast
from inference.benchmark import __main__ as benchmark
from inference.benchmark import peers, release
from inference.replicates import run_replicates


def test_finished_replicates_survive_an_interruption(tmp_path):
    done, fails_at = [], [2]

    def square(number):
        if number in fails_at:
            raise KeyboardInterrupt
        done.append(number)
        return {"square": np.array(number**2)}

    cases = [(number,) for number in range(4)]
    with pytest.raises(KeyboardInterrupt):
        run_replicates(square, cases, tmp_path)
    fails_at.clear()
    assert [found["square"] for found in run_replicates(square, cases, tmp_path)] == [0, 1, 4, 9]
    assert done == [0, 1, 2, 3]


def test_a_missing_peer_is_skipped_with_a_notice(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert not peers.has_bdgraph.__wrapped__()
    assert "Skipping BDgraph" in capsys.readouterr().err
    assert not peers.has_robpy("no such python")
    assert "Skipping DDC" in capsys.readouterr().err


def run(command, out, *arguments):
    command.main(["--quick", "--out", str(out), *map(str, arguments)])


@pytest.mark.slow
def test_chain(tmp_path):
    run(chain, tmp_path)
    areas = pd.read_csv(tmp_path / "accuracy.csv", index_col=[0, 1])["ROC area"]
    assert areas["classical", "Dirichlet t"] > areas["classical", "Gaussian"]
    clusters = pd.read_csv(tmp_path / "clusters_per_row.csv", index_col=0)["mean"]
    assert clusters["classical"] < clusters["alternative"]


@pytest.mark.slow
def test_contamination(tmp_path):
    run(contamination, tmp_path)
    areas = pd.read_csv(tmp_path / "accuracy.csv", index_col=0)["ROC area"]
    assert areas["Dirichlet t"] > areas["Gaussian"]
    assert (tmp_path / "contamination_traces.png").exists()


@pytest.mark.slow
def test_means(tmp_path):
    run(means, tmp_path)
    errors = pd.read_csv(tmp_path / "means.csv", index_col=0)["error of the mean"]
    assert errors.idxmax() == "naive"


@pytest.mark.slow
def test_yeast_on_a_table_of_its_form(tmp_path):
    y = dt.simulate(dt.chain_precision(20), 60, kind="gaussian").data
    y[:5, 4:8] -= 7
    pd.DataFrame(y, columns=[*yeast.GALACTOSE, *(f"gene{j}" for j in range(12))]).to_csv(tmp_path / "y.csv")
    run(yeast, tmp_path, tmp_path / "y.csv")
    tau = pd.read_csv(tmp_path / "divisors.csv", index_col=[0, 1]).loc[8, "alpha = 1"]
    assert tau["tau, abnormal cells"] < tau["tau, other genes in their rows"] / 3


@pytest.mark.slow
def test_benchmark(tmp_path):
    run(benchmark, tmp_path)
    for part in "scaling", "chains", "efficiency", "race":
        table = pd.read_csv(tmp_path / f"{part}.csv")
        assert (table.filter(like="ratio").iloc[0] == 1).all()
        assert table["peak MB"].iloc[-1] > 0
    for part in "columns", "cells":
        assert pd.read_csv(tmp_path / f"{part}.csv")["average precision"].iloc[0] > 0.5


def test_releases_are_compared_by_the_medians_of_interleaved_rounds(tmp_path):
    seconds = iter([10, 4, 90, 5, 20, 6])
    table = release.beside(tmp_path, lambda source: {"fit": {"seconds": next(seconds)}}, quick=False)
    assert table["seconds"].tolist() == [20, 5]
    assert table["ratio of seconds"].tolist() == [1, 0.25]
