"""Cells that disagree with their row, and rows that are unusual as a whole."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.cli.output import write_folder

RUN = {"num_warmup": 200, "num_samples": 400, "progress_bar": False}
EXTREME_ROWS = [10, 20, 30]

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")


def table_from(seed):
    """Three rows are ordinary ones times 7, and one cell is wrong."""
    covariance = 0.8 ** np.abs(np.subtract.outer(range(6), range(6)))
    y = np.random.default_rng(seed).multivariate_normal(np.zeros(6), covariance, 150)
    y[EXTREME_ROWS] = 7 * np.array(
        [[1, 1.6, 0.9, 1.5, 0.7, 1.3], [-1, -0.5, -1.3, -0.6, -1.2, -0.7], [0.9, 0.6, -0.5, -1, 0.5, 1]]
    )
    y[40] = [1.0, 1.2, -4.0, 1.1, 0.9, 0.5]
    return pd.DataFrame(y + 50, columns=list("abcdef"))


@pytest.fixture(scope="module")
def default():
    return dt.fit(table_from(0), **RUN)


@pytest.mark.parametrize("is_new", [False, True])
def test_an_extreme_row_is_listed_and_kept_and_a_wrong_cell_is_mended(default, is_new):
    table = table_from(int(is_new))
    verdicts = default.screen(table) if is_new else default
    assert set(verdicts.outlying_rows()["row"]) == set(EXTREME_ROWS)
    assert (verdicts.inflated_probs.loc[EXTREME_ROWS] > 0.5).all(axis=None)
    assert (verdicts.outlier_probs.loc[EXTREME_ROWS] < 0.5).all(axis=None)
    assert verdicts.cleaned.loc[EXTREME_ROWS].equals(table.loc[EXTREME_ROWS])
    assert verdicts.cleaned.loc[40, "c"] == pytest.approx(51.1, abs=0.5)
    flagged = verdicts.outliers()
    assert not flagged["value"].between(flagged["lower"], flagged["upper"]).any()


def test_outlying_rows_are_saved_drawn_reported_and_written(default, tmp_path):
    write_folder(default, tmp_path)
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.inflated_probs.equals(default.inflated_probs)
    assert set(pd.read_csv(tmp_path / "outlying_rows.csv")["row"]) == set(EXTREME_ROWS)
    assert "3 outlying rows" in (tmp_path / "report.html").read_text("utf-8")
    (marks,) = loaded.plot_outliers(max_rows=None).lines
    assert marks.get_ydata().tolist() == EXTREME_ROWS


def test_without_replaced_cells_the_flags_are_the_papers_and_the_rows_are_still_kept():
    table = table_from(0)
    result = dt.fit(table, likelihood="classical", **RUN)
    assert result.outlier_probs.equals(result.inflated_probs)
    assert set(result.outlying_rows()["row"]) >= set(EXTREME_ROWS)
    assert result.cleaned.equals(table)


def test_draws_can_leave_out_wrong_values_and_a_positive_column_stays_positive(default):
    with_wrong, without = (default.sample_predictive(20_000, replaced=choice) for choice in (True, False))
    assert with_wrong.min(axis=None) > 0
    assert (with_wrong != without).any(axis=None)
    assert (without - 50).abs().gt(8).sum(axis=None).sum() < (with_wrong - 50).abs().gt(8).sum(
        axis=None
    ).sum()


@pytest.mark.slow
def test_cars(shared):
    table = dt.read_table(shared / "data/topgear.csv")
    result = dt.fit(table, num_samples=2048, progress_bar=False)
    probabilities = result.outlier_probs
    assert min(probabilities.loc["Peugeot 107", "Weight"], probabilities.loc["BMW i3", "MPG"]) > 0.5
    assert result.cleaned.loc["Pagani Huayra", ["BHP", "TopSpeed"]].tolist() == [730, 230]
    assert "Renault Twizy" in result.outlying_rows()["row"].tolist()
