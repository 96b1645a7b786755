"""Posterior predictive checks pass a sound model, and name what is wrong with others."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t.cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")

MODEL = {"likelihood": "gaussian", "margins": "continuous", "lags": 0, "factors": 0, "as_is": True}
RUN = {"num_chains": 2, "num_warmup": 32, "num_samples": 128, "progress_bar": False}
THETA = dt.chain_precision(6)
CLEAN = dt.simulate(THETA, 200, kind="gaussian").data


def checked(table):
    return dt.check(dt.fit(table, **MODEL, **RUN), num_replicates=150, progress_bar=False)


@pytest.fixture(scope="module")
def fitted():
    return dt.fit(
        np.where(np.random.default_rng(0).random(CLEAN.shape) < 0.05, np.nan, CLEAN), **MODEL, **RUN
    )


def test_a_sound_model_passes_from_a_saved_result_and_in_the_report(fitted, tmp_path):
    fitted.save(tmp_path / "result.nc")
    found = dt.check(dt.load(tmp_path / "result.nc"), progress_bar=False)
    assert found.passed
    assert found.table.equals(dt.check(fitted, progress_bar=False).table)
    assert len(found.plot(ax=Figure().add_subplot()).patches) == len(found.table) == 6
    fitted.report(tmp_path / "report.html", checks=found)
    assert "the model passed all of them" in (tmp_path / "report.html").read_text("utf-8")


def test_outliers_fail_a_gaussian_fit():
    found = checked(dt.simulate(THETA, 200, kind="contaminated").data)
    assert not found.table.loc["tails", "passed"]
    assert "A t likelihood" in found.sentence


def test_serial_rows_fail_a_fit_without_lags():
    table = CLEAN.copy()
    for step in range(1, len(table)):
        table[step] += 0.5 * table[step - 1]
    found = checked(table)
    assert found.table["distance"].idxmax() == "serial"
    assert "lags=" in found.sentence


def test_a_u_shape_is_named_with_its_pair():
    table = CLEAN.copy()
    table[:, 4] += (table[:, 1] / table[:, 1].std()) ** 2 * table[:, 4].std()
    found = checked(table)
    assert found.table.loc["curvature", ["worst", "passed"]].tolist() == ["4 on 1", False]


def test_the_command_writes_the_table_and_the_figure(fitted, tmp_path):
    fitted.save(tmp_path / "result.nc")
    outcome = CliRunner().invoke(app, ["check", str(tmp_path), "--out", str(tmp_path), "--no-progress"])
    assert outcome.exit_code == 0, outcome.output
    assert "curvature" in (tmp_path / "checks.csv").read_text("utf-8")
    assert (tmp_path / "checks.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "result.nc").exists()


def test_only_a_result_can_be_checked():
    with pytest.raises(dt.InputError, match=r"result of dt\.fit"):
        dt.check(CLEAN)
