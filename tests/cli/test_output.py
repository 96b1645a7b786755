import csv

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.cli.manifest import MANIFEST
from dirichlet_t.cli.output import FILE_NAMES, write_folder
from dirichlet_t.errors import InputError
from dirichlet_t.results.result import Result, load
from tests.synthetic import HOSTILE, make_result

AS_WRITTEN = ["'=1+1", "<b>x</b>", r"$\frac{$", "'@SUM(A1)", "'-2+3", 'a,"b"', "-5", "é<script>&"]


@pytest.fixture(autouse=True)
def brief_report(monkeypatch):
    monkeypatch.setattr(Result, "report", lambda self, path, **rule: path.write_text(f"{rule['threshold']}"))


def test_the_folder_holds_the_tables_with_names_as_text(tmp_path):
    result = make_result(columns=pd.Index(HOSTILE), rows=pd.Index([f"\t+{i}x" for i in range(30)]))
    (tmp_path / "notes.txt").write_text("earlier")
    write_folder(result, tmp_path, threshold=0)

    assert {path.name for path in tmp_path.iterdir()} == {*FILE_NAMES, MANIFEST, "notes.txt"}
    assert (tmp_path / "notes.txt").read_text() == "earlier"
    assert (tmp_path / "report.html").read_text() == "0"
    assert load(tmp_path / "result.nc").edge_probs.equals(result.edge_probs)
    matrix = pd.read_csv(tmp_path / "edge_probs.csv", index_col=0)
    assert list(matrix.index) == list(matrix.columns) == AS_WRITTEN
    np.testing.assert_allclose(matrix, result.edge_probs, atol=1e-12)
    edges = pd.read_csv(tmp_path / "edges.csv")
    assert {*edges["source"], *edges["target"]} == set(AS_WRITTEN)
    np.testing.assert_allclose(edges.iloc[:, 2:], result.edges(threshold=0).iloc[:, 2:], atol=1e-12)
    outliers = pd.read_csv(tmp_path / "outliers.csv")
    assert outliers["row"].str.startswith("'").all()
    assert outliers["value"].min() < 0


def test_empty_tables_keep_their_headers(tmp_path):
    write_folder(make_result(likelihood="gaussian", num_edges=0), tmp_path / "new" / "out")
    for name, first in ("edges.csv", "source"), ("outliers.csv", "row"):
        table = pd.read_csv(tmp_path / "new" / "out" / name)
        assert (len(table), table.columns[0]) == (0, first)


def test_a_late_failure_leaves_the_earlier_results(result, tmp_path, monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError("No space left")

    write_folder(make_result(num_edges=0), tmp_path)
    earlier = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(Result, "report", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_folder(result, tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == earlier


def test_a_file_in_the_way_is_refused(result, tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="Cannot make the folder"):
        write_folder(result, tmp_path / "out")


@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_becomes_a_formula_whatever_a_spreadsheet_splits_on(tmp_path, separator):
    names = ["x;=1+1", 'y;"=2', "z; @A1", "a,=3", "b\t=4", "c;;+5;-d", "plain;text", "e\n=6"]
    write_folder(make_result(columns=pd.Index(names)), tmp_path, threshold=0)
    for file in tmp_path.glob("*.csv"):
        rows = csv.reader(file.read_text().splitlines(), delimiter=separator)
        starts = [cell.lstrip()[:2] for row in rows for cell in row]
        assert not [start for start in starts if start.startswith(("=", "+", "@", "-d"))]
    assert "plain;text" in pd.read_csv(tmp_path / "edge_probs.csv")
