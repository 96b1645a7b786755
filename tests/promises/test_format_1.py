"""Files of format 1, as its first release wrote them, still open whole. Never write them again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt

FIXTURES = Path(__file__).parents[1] / "fixtures/format_1"
RUN = {"num_chains": 2, "num_warmup": 20, "progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def summaries(result):
    names = "edge_probs", "edge_mcse", "precision", "partial_correlations", "mean", "tau", "outlier_probs"
    return {name: getattr(result, name) for name in (*names, "imputed", "chain_edge_probs")} | {
        "edges": result.edges(threshold=0.0).iloc[:, 2:],
        "shared_divisors": result.shared_divisors("sample 3"),
        "diagnostics": result.diagnostics()[["mean", "sd"]].sort_index(),
        **result.draws,
    }


def assert_as_saved(result, **replaced):
    found = summaries(result) | replaced
    for name, values in json.loads((FIXTURES / "expected.json").read_text()).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=1e-9, err_msg=name)
    assert list(result.tau.columns) == ["a", "b", "größe", "d"]
    assert (result.options["likelihood"], result.info.seed, result.info.num_samples) == ("dirichlet", 0, 16)


@pytest.fixture
def saved():
    return dt.load(FIXTURES / "result.nc")


def test_a_result_loads_whole(saved, tmp_path):
    assert_as_saved(saved)
    assert pd.isna(saved.data.loc["sample 2", "b"])
    saved.report(tmp_path / "report.html")
    assert "größe" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_checkpoint_gives_its_result_and_goes_on(saved, tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint.nc", tmp_path)
    result = dt.fit(saved.data, checkpoint=path, num_samples=16, **RUN)
    # Errors are worked out anew from the batches. The fixture's are never below that of the chains' means.
    between = np.std(result.chain_edge_probs, axis=0, ddof=1) / np.sqrt(RUN["num_chains"])
    errors, edges = np.maximum(result.edge_mcse, np.asarray(between)), result.edges(threshold=0.0)
    edges["mcse"] = [errors.loc[pair] for pair in zip(edges.source, edges.target, strict=True)]
    assert_as_saved(result, edge_mcse=errors, edges=edges.iloc[:, 2:])
    longer = dt.fit(saved.data, checkpoint=path, num_samples=40, **RUN).draws["alpha"]
    assert longer.shape == (2, 40)
    np.testing.assert_array_equal(longer[:, :16], saved.draws["alpha"])
