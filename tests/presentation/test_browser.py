"""The report in Chromium. `make test-browser` runs these."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.synthetic import make_result

pytestmark = pytest.mark.browser
NAMES = ["</script><script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "{{ 7 }}", *"abcd", "ab"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture(scope="module")
def result():
    return make_result(
        columns=pd.Index(NAMES), rows=pd.Index([f"</title>{i}" for i in range(30)]), num_edges=14
    )


@pytest.fixture(scope="module")
def address(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path, threshold=0.9)
    return path.as_uri()


@pytest.fixture
def page(browser, address):
    """Every test also finds the console clean, and that nothing but the page was asked for."""
    page, noise, requests = browser.new_page(offline=True), [], []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda said: noise.append(said))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    assert not noise
    assert [url for url in requests if not url.startswith("data:")] == [address]
    page.close()


def listed(page):
    rows = page.locator("#edge-table tbody tr:visible").all()
    return [row.locator("td").all_text_contents()[:2] for row in rows]


def pairs_of(edges):
    return edges[["source", "target"]].to_numpy().tolist()


def test_names_stay_text(page):
    assert sorted(page.locator(".node title").all_text_contents()) == sorted(NAMES)
    assert page.locator("script").count() == 1
    assert page.locator("img[src=x]").count() == 0


def test_search_finds_variables_and_their_edges(page, result):
    page.fill("#search", "B")
    assert page.locator("#choices button").all_text_contents() == ["b", "ab"]
    assert listed(page) == [pair for pair in pairs_of(result.edges(threshold=0.9)) if {"b", "ab"} & set(pair)]
    page.fill("#search", "</script>")
    page.press("#search", "Enter")
    assert page.text_content("#choices").startswith(f"{NAMES[0]} has")


def test_a_click_shows_the_neighbours(page, result):
    graph = result.to_networkx(threshold=0.9)
    name = max(graph, key=graph.degree)
    page.click(f"svg [data-node='{NAMES.index(name)}']")
    assert set(page.locator("#choices button").all_text_contents()) == set(graph[name])
    assert page.locator(".node:not(.faded)").count() == len(listed(page)) + 1 == graph.degree(name) + 1
    page.click("text=Reset")
    assert listed(page) == pairs_of(result.edges(threshold=0.9))


@pytest.mark.parametrize("threshold", [0.05, 0.99])
def test_the_threshold_moves_the_table_and_the_drawing(page, result, threshold):
    edges = result.edges(threshold=threshold)
    assert len(edges) != len(listed(page))
    page.fill("#threshold", str(threshold))
    assert listed(page) == pairs_of(edges)
    assert page.locator("svg path:not([hidden])").count() == len(edges)
    assert page.locator("#edge-table .unlikely:visible").count() == (edges["probability"] < 0.5).sum()


def test_tables_sort_both_ways(page, result):
    for direction in -1, 1:
        page.click("#edge-table th:has-text('Partial correlation')")
        shown = page.locator("#edge-table tbody tr:visible td:nth-child(5)").all_text_contents()
        assert len(set(shown)) > 3
        assert (direction * np.diff(list(map(float, shown))) >= 0).all()
    page.click("#node-table th:has-text('Predictability')")
    assert page.text_content("#node-table td") == result.nodes()["predictability"].idxmax()


def test_pointing_at_a_cell_shows_its_expected_value(page, result):
    page.hover(".grid :is(.high, .low)")
    assert page.is_visible("#tip")
    said = [
        f"{cell.row} is {cell.value:.6g}. Expected {cell.expected:.4g}"
        for cell in result.outliers().itertuples()
    ]
    assert sum(words in page.text_content("#tip") for words in said) == 1


def test_the_page_reads_without_scripts(browser, address, result):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(address)
    assert listed(page) == pairs_of(result.edges(threshold=0.9))
    assert page.is_visible("svg")
    assert not page.is_visible("#controls")
