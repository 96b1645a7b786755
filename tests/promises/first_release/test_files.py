"""The first release's results open whole, and its checkpoints go on under the model that they began with."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from tests.promises.first_release.calls import CALLS, LONG, RUN, SHORT, shown

HERE = Path(__file__).parent
WORKED_OUT_ANEW = ("edge_mcse", "diagnostics")

pytestmark = [
    pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning"),
    pytest.mark.parametrize("call", CALLS),
]


def expected(prefix):
    with np.load(HERE / "expected.npz") as arrays:
        return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def assert_as_saved(result, call, but=()):
    found = shown(result)
    for name, values in expected(f"{call}/").items():
        if name not in but:
            np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=1e-9, err_msg=name)
    assert list(result.data.columns) == ["height", "größe", "rating", "dose"]
    assert list(result.data.index) == list(pd.date_range("2020-01-01", periods=30))
    assert (
        json.loads((HERE / "info.json").read_text("utf-8"))[call]["options"].items() <= result.options.items()
    )


def resume(call, folder, num_samples):
    path = folder / "run.nc"
    if not path.exists():
        shutil.copyfile(HERE / f"{call}_checkpoint.nc", path)
    data = dt.load(HERE / f"{call}_result.nc").data
    return dt.fit(data, **CALLS[call], **RUN, num_samples=num_samples, checkpoint=path)


def test_a_result_opens_whole_and_can_be_saved_again(call, tmp_path):
    result = dt.load(HERE / f"{call}_result.nc")
    result.save(tmp_path / "again.nc")
    facts = json.loads((HERE / "info.json").read_text("utf-8"))[call]
    for opened in result, dt.load(tmp_path / "again.nc"):
        assert_as_saved(opened, call)
        for name in facts.keys() - {"options"}:
            assert json.loads(json.dumps(getattr(opened.info, name))) == facts[name]


@pytest.mark.slow
def test_a_result_still_predicts_and_reports(call, tmp_path):
    result = dt.load(HERE / f"{call}_result.nc")
    score = result.log_predictive_density(result.data[:3], num_particles=2048).rows["log_density"]
    np.testing.assert_allclose(score, expected("scores/")[call], atol=0.1)
    assert np.isfinite(result.sample_predictive(4)).all().all()
    result.report(tmp_path / "report.html")
    assert "größe" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_checkpoint_gives_its_result(call, tmp_path):
    assert_as_saved(resume(call, tmp_path, SHORT), call, but=WORKED_OUT_ANEW)


@pytest.mark.slow
def test_a_checkpoint_goes_on_to_the_posterior_that_it_began(call, tmp_path):
    resume(call, tmp_path, 2 * SHORT)
    found, short, long = shown(resume(call, tmp_path, LONG)), expected(f"{call}/"), expected(f"long/{call}/")
    np.testing.assert_array_equal(found["draws/log_posterior"][:, :SHORT], short["draws/log_posterior"])
    errors = np.hypot(found["edge_mcse"], long["edge_mcse"])
    assert (np.abs(found["edge_probs"] - long["edge_probs"]) <= 5 * errors + 0.01).all()
    np.testing.assert_allclose(np.diag(found["precision"]), np.diag(long["precision"]), rtol=0.15)
    np.testing.assert_allclose(found["tau"].mean(1), long["tau"].mean(1), atol=0.12)
