"""Stability, plans and differences between edges."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t.assessing.subsets import random_rows
from dirichlet_t.cli.commands import app
from tests.diaries import diary

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")

MODEL = {"likelihood": "gaussian", "margins": "continuous", "factors": 0, "progress_bar": False}
RUN = {"num_chains": 2, "num_warmup": 32, "num_samples": 256}
STRENGTHS = np.array([0.4, 0.4, 0.15, 0.15, 0.0])
THETA = np.eye(6) - np.diag(STRENGTHS, 1) - np.diag(STRENGTHS, -1)


@pytest.fixture(scope="module")
def fitted():
    return dt.fit(dt.simulate(THETA, 1000, kind="gaussian").data, **MODEL, **RUN)


def test_strong_edges_are_told_from_weak_ones_and_not_from_each_other(fitted):
    found = fitted.edge_differences(level=0.99)
    assert (
        found["differs"].tolist() == (STRENGTHS[found["source"]] > STRENGTHS[found["other_source"]]).tolist()
    )
    assert found.sentence.startswith("In 4 of the 6 comparisons")
    assert np.nansum(found.plot(ax=Figure().add_subplot()).images[0].get_array()) == 8
    assert type(found.head()) is pd.DataFrame


def test_only_the_strongest_edges_are_compared(fitted):
    found = fitted.edge_differences(max_edges=2)
    assert sorted(found[["source", "other_source"]].iloc[0]) == [0, 1]
    assert "the 2 strongest of 4 edges" in found.sentence
    with pytest.raises(dt.InputError, match="max_edges"):
        fitted.edge_differences(max_edges=1000)


def test_a_clear_network_is_stable(fitted, tmp_path):
    found = dt.stability(fitted, num_subsets=5, shares=[0.25, 0.5], progress_bar=False)
    assert found.coefficients.to_dict() == {"edges": 0.5, "strength": 0.5, "expected_influence": 0.5}
    assert found.subsets["rows"].map(len).tolist() == [750] * 5 + [500] * 5
    fitted.report(tmp_path / "report.html", stability=found)
    assert "Epskamp" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_noise_is_not_stable():
    noise = dt.fit(np.random.default_rng(0).normal(size=(60, 6)), **MODEL, **RUN)
    assert dt.stability(noise, shares=[0.25, 0.5], progress_bar=False).coefficients["strength"] == 0


def test_each_group_loses_the_same_share_of_whole_subjects():
    subjects = np.repeat(np.arange(30), 4)
    rows = random_rows(subjects, subjects >= 10, 0.5, np.random.default_rng(0))
    assert set(np.bincount(subjects[rows])) == {0, 4}
    assert np.bincount(subjects[rows] >= 10).tolist() == [20, 40]


@pytest.mark.slow
def test_a_diary_is_checked_and_thinned_by_subject():
    table = diary(30, 20).frame
    result = dt.fit(table, series="person", time="day", lags=1, varying=False, **MODEL, **RUN)
    assert dt.check(result, num_replicates=100, progress_bar=False).passed
    found = dt.stability(result, num_subsets=3, shares=[0.2], progress_bar=False)
    assert found.unit == "subject"
    assert all(set(table["person"].iloc[rows].value_counts()) == {20} for rows in found.subsets["rows"])
    assert found.coefficients[["edges", "lagged_edges"]].tolist() == [0.2, 0.2]
    with pytest.raises(dt.InputError, match=r"result\.precision"):
        dt.plan(result, [100])


@pytest.mark.slow
def test_a_plan_finds_the_strong_edges_first(fitted, tmp_path):
    found = dt.plan(THETA, [1000, 120], num_tables=10, **MODEL)
    assert found["sensitivity"].to_dict() == pytest.approx({120: 0.55, 1000: 1.0}, abs=0.15)
    assert found.sentence.startswith("With 1,000 rows")
    fitted.save(tmp_path / "result.nc")
    flags = ["--sizes", "120,1000", "--num-tables", "10", "--out", str(tmp_path), "--no-progress"]
    outcome = CliRunner().invoke(app, ["plan", str(tmp_path), *flags])
    assert outcome.exit_code == 0, outcome.output
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "plan.csv")["sensitivity"], found["sensitivity"], atol=0.2
    )
