import html
import re
import sys

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.presentation.report import display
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


def methods_of(result, folder):
    return html.unescape(re.search('id="methods-text">(.*?)</p>', page_of(result, folder), re.DOTALL)[1])


def test_the_methods_are_prose_that_names_the_priors_and_the_transformed_variables(request, tmp_path):
    result = dt.load(request.config.rootpath / "tests/promises/format_2/result.nc")
    methods = methods_of(result, tmp_path)
    assert "The share of wrong values had a Beta(1, 19) prior." in methods
    assert "regressed on the previous observation," in methods
    assert not re.search(r"\w=|_|\b1 previous", methods)
    for name in result.margins.query("kind != 'continuous'").index:
        assert re.search(rf"We [^.]* {name}\b", methods)
    assert '<h2 id="lagged">Lagged edges</h2>' in page_of(result, tmp_path)


@pytest.mark.parametrize(
    ("value", "style", "text"),
    [
        (28184.0, ".4g", "28,180"),
        (1234567.0, ".6g", "1,234,570"),
        (0.000012, ".3g", "0.000012"),
        (6e29, ".3g", "6e+29"),
    ],
)
def test_ordinary_numbers_are_written_out(value, style, text):
    assert display._number(value, style) == text


def test_the_report_takes_the_colours_and_places_of_a_plot(result, tmp_path):
    places = np.column_stack([np.linspace(0.1, 0.9, 8), np.linspace(0.9, 0.1, 8)])
    result.report(tmp_path / "report.html", colors={"GAL1": "sugar & salt"}, positions=places)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "</i>sugar &amp; salt</li>" in page
    across = [float(x) for x in re.findall(r"translate\((\S+) ", page)]
    np.testing.assert_allclose(np.diff(across), across[1] - across[0], atol=0.2)
