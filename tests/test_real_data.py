"""Checks on real data that are kept outside the project. They skip where those are absent."""

import numpy as np
import pytest

import dirichlet_t as dt

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("graph", ["general", "decomposable"])
def test_abnormal_galactose_cells_are_discounted_and_their_rows_are_not(shared, graph):
    table = dt.read_table(shared / "data/gasch_gal8.csv").dropna()
    abnormal = (table < -4).to_numpy()
    tau = dt.fit(table, graph=graph, alpha=1.0, progress_bar=False).tau.to_numpy()
    others = tau[np.ix_(abnormal.any(1), ~abnormal.any(0))]
    print("Mean tau:", tau[abnormal].mean(), others.mean())
    assert abnormal.sum() == 43
    assert tau[abnormal].mean() == pytest.approx(0.07, abs=0.02)
    assert others.mean() == pytest.approx(0.5, abs=0.08)


def test_the_abnormal_galactose_cells_are_outliers(shared):
    table = dt.read_table(shared / "data/gasch_gal8.csv")
    abnormal = (table < -4).to_numpy() & table.notna().all(axis=1).to_numpy()[:, None]
    result = dt.fit(table, progress_bar=False)
    assert result.inflated_probs.to_numpy()[abnormal].min() > 0.5
    assert np.mean(result.outlier_probs.to_numpy()[abnormal] > 0.5) > 0.8
