"""Nothing is lost to a full disk, or to an output that has the name of an input."""

import errno
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli
from tests.tables.helpers import noise

TABLE = noise(n=150, p=6)  # the shape of tests/fitting/test_fit.py, whose program it shares
SHORT = "--num-warmup", 4, "--num-samples", 8, "--no-progress"


def run(*arguments):
    return CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("name", ["cleaned.csv", "edges.csv", "link.csv"])
def test_an_input_is_never_overwritten(tmp_path, name):
    TABLE.to_csv(tmp_path / ("cleaned.csv" if name == "link.csv" else name))
    (tmp_path / "link.csv").symlink_to(tmp_path / "cleaned.csv")
    outcome = run("fit", tmp_path / name, "--out", tmp_path / ".." / tmp_path.name)
    assert outcome.exit_code == 2
    assert "would be overwritten" in outcome.stderr
    assert pd.read_csv(tmp_path / name).shape == (150, 7)


@pytest.fixture
def full(tmp_path, monkeypatch):
    """A folder in which a file can be made, but not filled."""
    folder = tmp_path / "full"
    folder.mkdir()
    write_bytes = Path.write_bytes

    def write_unless_full(path, content):
        if path.parent == folder:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", write_unless_full)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return folder


def test_a_fit_is_kept_elsewhere_when_the_disk_is_full(full, tmp_path):
    TABLE.to_csv("table.csv")
    outcome = run("fit", "table.csv", "--out", full, *SHORT)
    (kept,) = tmp_path.glob("result-*.nc")
    assert outcome.exit_code == 2
    assert "no room" in outcome.stderr.splitlines()[-1]
    assert kept.name in outcome.stderr.splitlines()[-1]
    assert dt.load(kept).info.num_samples == 8
    assert list(full.iterdir()) == []


@pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")
def test_a_run_goes_on_when_its_checkpoint_cannot_be_saved(full):
    with pytest.warns(dt.DirichletTWarning, match="checkpoint could not be saved") as caught:
        result = dt.fit(TABLE, checkpoint=full / "run.nc", num_warmup=4, num_samples=8, progress_bar=False)
    assert result.info.num_samples == 8
    assert sum("checkpoint" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("options", [("--covariates", "language"), ()])
def test_every_output_row_can_be_found_in_the_input(tmp_path, options):
    table = TABLE.assign(seen=pd.date_range("2020", periods=150))
    table.insert(0, "language", np.resize(["fr", "en"], 150))
    table.loc[31, "v2"] = 40.0
    table.to_csv(tmp_path / "table.csv", index=False)
    assert run("fit", tmp_path / "table.csv", "--out", tmp_path, *options, *SHORT).exit_code == 0
    outliers, cleaned = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("outliers", "cleaned"))
    assert outliers.query("value == 40")["row" if options else "position"].tolist() == [31]
    assert cleaned["language"].tolist() == table["language"].tolist()
    assert cleaned["seen"].tolist() == table["seen"].astype(str).tolist()
