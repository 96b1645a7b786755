import html
import re
import sys

import pandas as pd
import pytest

from tests.synthetic import HOSTILE, make_result


def page_of(result, folder):
    result.report(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_the_report_is_whole_escaped_and_self_contained(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    remarks = {name: (f"<b>{name}</b>",) for name in ("doubts", "notices", "warnings")}
    rows = pd.Index([f"<b>日本{i}" for i in range(30)])
    result = make_result(columns=pd.Index(HOSTILE), rows=rows, converged=False, source="<b>.csv", **remarks)
    page = page_of(result, tmp_path)

    assert not re.search("<b>|<link|url\\(|@import", page)
    assert page.count("<script") == 1
    assert all(link.startswith(("#", "data:image/png")) for link in re.findall('(?:src|href)="([^"]*)', page))
    assert page.count("<img") == 4
    expected = [*HOSTILE, *(remark for (remark,) in remarks.values()), *result.outliers()["row"]]
    text = html.unescape(page)
    for words in [
        *expected,
        "Do not rely on this run",
        "Gamma(1, 1)",
        "log_posterior",
        "We fitted a Bayesian",
    ]:
        assert words in text


def test_a_bare_run_leaves_out_what_it_lacks(tmp_path):
    options = {"likelihood": "gaussian", "graph": "general", "edge_prior": [[0.5] * 8] * 8}
    page = page_of(make_result(likelihood="gaussian", num_edges=0, num_chains=1, options=options), tmp_path)
    assert page.count("<img") == 2
    for words in "passed its convergence checks", "0 edges", "trusts every cell", "8 by 8 values":
        assert words in page


def test_long_tables_are_cut_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr("dirichlet_t.presentation.report.page.MAX_PAIRS", 3)
    monkeypatch.setattr("dirichlet_t.presentation.report.page.MAX_LISTED", 2)
    monkeypatch.setattr("dirichlet_t.presentation.plots.drawing.MOST_NAMED", 4)
    page = page_of(make_result(num_edges=6), tmp_path)
    assert page.count("<path") == page.count("data-probability=") == 3
    assert page.count('<g class="node') == 8
    assert "Only the 3 most probable" in page
    assert "The first 2 of" in page
