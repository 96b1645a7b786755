import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.results.result import Result
from tests.synthetic import GAL_GENES, HOSTILE, make_parts, make_result

CELL_TABLES = ["data", "imputed", "tau", "outlier_probs"]
PAIR_TABLES = ["edge_mcse", "precision", "partial_correlations"]


@pytest.mark.parametrize("name", CELL_TABLES + PAIR_TABLES)
def test_tables_carry_the_labels(result, parts, name):
    index = parts["rows" if name in CELL_TABLES else "columns"]
    expected = pd.DataFrame(parts["summary"][name].values, index, parts["columns"])
    pd.testing.assert_frame_equal(getattr(result, name), expected)


def test_edge_probs_pool_the_chains(result):
    np.testing.assert_allclose(result.edge_probs, result.chain_edge_probs.mean(axis=0))
    assert list(result.edge_probs.index) == list(result.mean.index) == GAL_GENES


def test_diagnostics_have_a_row_for_each_scalar(result):
    assert list(result.diagnostics().index) == list(result.draws)
    assert list(result.diagnostics().columns) == ["mean", "sd", "mcse", "ess", "r_hat", "rough"]


def test_changing_what_is_returned_leaves_the_result_alone():
    result = make_result(rows=pd.Index(np.arange(30)))
    before = pickle.dumps(result)
    tables = [getattr(result, name) for name in [*CELL_TABLES, *PAIR_TABLES, "edge_probs", "mean"]]
    for table in [*tables, result.diagnostics()]:
        table.iloc[(0,) * table.ndim] = -7.0
        table.index.name = "changed"
    result.chain_edge_probs[:] = -7
    result.draws["alpha"][:] = -7
    result.options["nu"] = result.info.options["graph"] = -7
    original = pickle.loads(before)
    assert result._contents.summary.identical(original._contents.summary)
    assert result._contents.posterior.identical(original._contents.posterior)
    assert result._contents.checks.identical(original._contents.checks)
    assert result.info == original.info
    assert result.data.index.name is result.data.columns.name is None


def test_importing_loads_no_heavy_library():
    code = "import sys, dirichlet_t.cli.output; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"jax", "matplotlib", "networkx", "arviz"} & set(loaded.split())


def test_repr_tells_the_model_the_edges_and_the_doubts():
    text = repr(make_result(converged=False, interrupted=True, doubts=("Run longer.",)))
    for words in "Dirichlet t", "30 rows, 8 variables", "interrupted, NOT converged", "GAL", "Run longer.":
        assert words in text


def test_notebook_repr_escapes_names():
    html = make_result(columns=pd.Index([f"<b>{name}" for name in HOSTILE]), doubts=("<i>",))._repr_html_()
    assert "&lt;b&gt;" in html
    assert not any(tag in html for tag in ("<b>", "<i>", "<script>"))


def test_outliers_are_the_observed_cells_most_suspect_first(parts):
    summary = parts["summary"]
    summary["outlier_probs"][:] = 0.1
    cells = [(0, 1, 0.5, 0.2, 4.0), (2, 3, 0.9, 0.1, 5.0), (4, 5, 0.9, 0.05, -6.0), (6, 7, 1, 0.01, np.nan)]
    for row, column, *values in cells:
        for name, value in zip(["outlier_probs", "tau", "data"], values, strict=True):
            summary[name][row, column] = value
    result, rows = Result(**parts), parts["rows"]
    assert list(result.outliers().columns[:5]) == ["row", "variable", "value", "probability", "tau"]
    assert result.outliers().values[:, :5].tolist() == [
        [rows[4], "GAL10", -6, 0.9, 0.05],
        [rows[2], "GAL4", 5, 0.9, 0.1],
        [rows[0], "GAL2", 4, 0.5, 0.2],
    ]
    assert result.outliers(0.95).empty


def test_shared_divisors_count_the_partitions():
    parts = make_parts(p=3, num_edges=1)
    parts["snapshots"]["clusters"][:, 2] = [[5, 5, 1]] * 15 + [[0, 2, 2]] * 5
    shared = Result(**parts).shared_divisors(parts["rows"][2])
    np.testing.assert_allclose(shared, [[1, 0.75, 0], [0.75, 1, 0.25], [0, 0.25, 1]])


@pytest.mark.parametrize(("likelihood", "between"), [("gaussian", 1), ("classical", 1), ("alternative", 0)])
def test_other_likelihoods_fix_the_sharing(likelihood, between):
    shared = make_result(likelihood=likelihood).shared_divisors(position=0)
    np.testing.assert_array_equal(shared, np.where(np.eye(8), 1, between))


@pytest.mark.parametrize(
    ("rows", "label"),
    [
        (pd.Index([2, 0, 1]), 0),
        (pd.Index(["a", "b", "a"]), "b"),
        (pd.date_range("2020-01-01", periods=3), "2020-01-02"),
        (pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]), ("a", 2)),
    ],
)
def test_rows_are_found_by_label(rows, label):
    result = make_result(n=3, rows=rows)
    assert result.shared_divisors(label).equals(result.shared_divisors(position=-2))
    assert not result.shared_divisors(label).equals(result.shared_divisors(position=0))


@pytest.mark.parametrize(
    ("which", "message"),
    [
        ({"row": "a"}, "positions 0, 2"),
        ({"row": "z"}, "No row is labelled 'z'"),
        ({"row": ["a"]}, "No row is labelled"),
        ({"position": 3}, "from -3 to 2"),
        ({}, "either"),
        ({"row": "b", "position": 1}, "either"),
    ],
)
def test_an_unclear_row_is_refused(which, message):
    with pytest.raises(InputError, match=message):
        make_result(n=3, rows=pd.Index(["a", "b", "a"])).shared_divisors(**which)
