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
