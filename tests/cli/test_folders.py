"""The command replaces and deletes only the files that it wrote."""

import json
import os
import time
from unittest.mock import Mock

import pandas as pd
import pytest
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import InputError, cli, fitting
from dirichlet_t.cli.folders import FILE_NAMES, SCREENING_NAMES, check_output_folder, replacing_files
from dirichlet_t.cli.manifest import MANIFEST, earlier_files
from dirichlet_t.cli.output import write_folder, write_screening
from dirichlet_t.storage import netcdf
from dirichlet_t.summaries.verdicts import Verdicts
from tests.tables.helpers import noise

FIT = "fit", "table.csv", "--out", "out"
OWN = "name,note\nkept,by hand\n"
FACTORS = "factor,share,lower,upper,probability,in_use\nfactor 1,0.3,0.2,0.4,1.0,True\n"


def run(*arguments):
    return CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def sampler(result, monkeypatch):
    """Gives the invented result, so that nothing is compiled."""
    monkeypatch.setattr(fitting, "fit", Mock(return_value=result))
    monkeypatch.setattr(dt.Result, "report", lambda self, path, **rule: path.write_text("report"))
    return fitting.fit


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise(n=40, p=4).to_csv("table.csv", index=False)
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def edit_later(path):
    path.write_text(path.read_text() + "a,line,of,my,own\n")
    os.utime(path, (time.time() + 60,) * 2)


def test_an_unwritable_folder_is_refused_at_the_first_attempt(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, *_, **__):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(InputError, match="Access is denied"):
            check_output_folder(tmp_path / "out")
    assert len(attempts) == 1
    check_output_folder(tmp_path / "out")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("nodes.csv", FIT),
        ("factors.csv", (*FIT, "--factors", 1)),
        ("lagged_edges.csv", (*FIT, "--lags", 1)),
        ("outlier_blocks.csv", (*FIT, "--likelihood", "doubly_dirichlet")),
        ("report.html", ("demo", "--out", "out")),
        ("cleaned.csv", ("screen", "result.nc", "table.csv", "--out", "out")),
    ],
)
def test_a_file_of_the_users_is_refused_before_the_fit(out, sampler, name, command):
    (out / name).write_text(OWN)
    outcome = run(*command)
    assert (outcome.exit_code, sampler.called) == (2, False)
    assert all(part in outcome.stderr for part in (name, "rename", "--out"))
    assert {path.name: path.read_text() for path in out.iterdir()} == {name: OWN}


def test_later_runs_replace_their_own_files_and_leave_the_rest(out, sampler):
    with replacing_files(out, ["evidence.csv", "sameness.csv"]) as earlier:
        for path in earlier:
            path.write_text("of an earlier run\n")
    edit_later(out / "sameness.csv")
    (out / "factors.csv").write_text(FACTORS)
    for threshold in 0.9, 0:
        assert run(*FIT, "--threshold", threshold).exit_code == 0
    assert len(pd.read_csv(out / "edges.csv")) == 28
    assert {path.name for path in out.iterdir()} == {*FILE_NAMES, MANIFEST, "factors.csv", "sameness.csv"}


def test_an_edited_file_is_the_users_until_it_is_renamed(out, sampler):
    run(*FIT)
    edit_later(out / "nodes.csv")
    assert "overwrite nodes.csv in" in run(*FIT).stderr
    (out / "nodes.csv").rename(out / "mine.csv")
    assert run(*FIT).exit_code == 0


def test_an_input_may_have_the_name_of_a_file_that_is_not_written(out, sampler):
    noise(n=40, p=4).to_csv(out / "factors.csv", index=False)
    assert run("fit", out / "factors.csv", "--out", out).exit_code == 0
    assert pd.read_csv(out / "factors.csv").shape == (40, 4)


def test_a_file_that_appears_while_the_results_are_written_is_kept_and_so_are_they(out, sampler, monkeypatch):
    monkeypatch.setattr(dt.Result, "report", lambda *_, **__: (out / "nodes.csv").write_text(OWN))
    outcome = run(*FIT)
    assert (outcome.exit_code, "nodes-2.csv" in outcome.stderr) == (0, True)
    assert (out / "nodes.csv").read_text() == OWN
    assert len(pd.read_csv(out / "nodes-2.csv")) == len(dt.load(out / "result.nc").edge_probs)


@pytest.mark.parametrize("content", ["{", "[1]", '[{"name": [], "sha256": ""}]'])
def test_a_damaged_manifest_vouches_for_nothing(out, sampler, content):
    run(*FIT)
    (out / MANIFEST).write_text(content)
    assert "would overwrite edges.csv" in run(*FIT).stderr


def test_a_manifest_speaks_only_for_its_own_folder(out, sampler):
    run(*FIT)
    entries = json.loads((out / MANIFEST).read_text())
    (out / "edges.csv").rename(out.parent / "edges.csv")
    (out / MANIFEST).write_text(json.dumps([entry | {"name": f"../{entry['name']}"} for entry in entries]))
    assert earlier_files(out) == {}


def test_without_a_manifest_every_file_is_the_users(out, result):
    write_folder(result, out)
    (out / MANIFEST).unlink()
    with pytest.raises(InputError, match=r"overwrite edges\.csv, "):
        check_output_folder(out)


def test_a_result_that_the_user_saved_is_the_users(out, result):
    result.save(out / "result.nc")
    with pytest.raises(InputError, match=r"overwrite result\.nc in"):
        check_output_folder(out)


def test_screening_twice_into_one_folder(out, result):
    result.save("result.nc")
    verdicts = Verdicts.of_fit(netcdf.read("result.nc"))
    write_screening([verdicts], out, 0.5)
    check_output_folder(out, SCREENING_NAMES)
    _, num_flagged = write_screening([verdicts], out, 0)
    assert len(pd.read_csv(out / "outliers.csv")) == num_flagged > 200
    assert {path.name for path in out.iterdir()} == {*SCREENING_NAMES, MANIFEST}
