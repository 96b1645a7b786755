import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dirichlet_t.diagnostics.convergence import RIVAL_FACTORS, Batches, _scalar_doubt, diagnose


def test_the_worst_scalars_are_named_and_the_others_counted():
    r_hats = [1.23, 1.12, 1.2, 1.07, 1.24, 1.55, 1.1]
    table = {"r_hat": ("quantity", r_hats), "ess": ("quantity", [12.0] * 7)}
    steady = dict.fromkeys("abcdefg", np.zeros((4, 20)))
    message = _scalar_doubt(xr.Dataset(table, {"quantity": list("abcdefg")}), steady)
    assert [name for name in "abcdefg" if f" {name} (R-hat" in message] == list("abcef")
    assert "f (R-hat 1.55, 12 effective draws) and 2 more;" in message


@pytest.mark.parametrize("gap", [0.0, 5.0])
def test_chains_with_different_factors_are_told_so(gap):
    draws = np.random.default_rng(0).normal(size=(2, 400)) + np.array([[0.0], [gap]])
    edges = Batches(np.zeros((2, 2, 2)), np.zeros((2, 8, 1)))
    doubts = diagnose(edges, {"factor_variance": draws}, pd.Index(["a", "b"]), "general").doubts
    assert (RIVAL_FACTORS in doubts) == (gap > 0)
