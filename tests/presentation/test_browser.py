"""The report in Chromium. `make test-browser` runs these."""

import shutil

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.summaries.evidence.factors import Evidence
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


def test_a_full_name_shows_its_neighbours_with_sign_strength_and_doubt(page, result):
    page.fill("#threshold", "0.05")
    page.fill("#search", "c")
    assert page.locator("#preview .fan").count() == 1  # other names hold a "c" too
    page.fill("#search", "d")
    edges = result.edges(threshold=0.05).query("source == 'd' or target == 'd'")
    assert page.locator(".node:not(.faded)").count() == len(edges) + 1
    said = {
        f"{edge.partial_correlation:+.2f}, probability {edge.probability:.2f}" for edge in edges.itertuples()
    }
    assert {
        text.removesuffix(", unlikely") for text in page.locator(".fan small").all_text_contents()
    } == said
    assert page.locator(".fan line.unlikely").count() == (edges["probability"] < 0.5).sum()


def test_the_keyboard_goes_from_neighbour_to_neighbour(page):
    page.fill("#search", "d")
    page.press("#search", "Enter")
    for _ in range(2):
        page.keyboard.press("Tab")
        name = page.evaluate("document.activeElement.textContent")
        page.keyboard.press("Enter")
        assert page.evaluate("document.activeElement.textContent").startswith(f"{name} has")


def test_a_step_of_the_slider_and_back_gives_the_same_view(page, result):
    first = listed(page)
    for key in "ArrowRight", "ArrowLeft":
        page.press("#threshold", key)
    assert listed(page) == first
    page.fill("#threshold", "1")
    assert page.text_content("#threshold-value") == "1.00"
    assert len(listed(page)) == (result.edges()["probability"].round(2) == 1).sum() > 0


def test_the_slider_and_the_edges_agree_after_going_back(browser, address, result):
    page = browser.new_page()
    page.goto(address)
    page.fill("#threshold", "0.3")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(100)
    threshold = float(page.input_value("#threshold"))
    assert float(page.text_content("#threshold-value")) == threshold
    assert listed(page) == pairs_of(result.edges(threshold=threshold))


def test_reset_undoes_the_sorting(page):
    first = listed(page)
    page.click("#edge-table th:has-text('Partial correlation')")
    assert listed(page) != first
    page.click("text=Reset")
    assert listed(page) == first
    assert page.locator("[aria-sort]").count() == 0


def test_the_methods_can_be_copied(browser, address):
    page = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
    page.goto(address)
    page.click("#copy")
    page.wait_for_selector("text=Copied.")
    assert page.evaluate("navigator.clipboard.readText()") == page.text_content("#methods-text")


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """400 variables with long and non-Latin names, suspect cells, and invented prior probabilities."""
    stems = ["concentration of interleukin", "血清中の総コレステロール", "Уровень тревожности", "gene"]
    names = pd.Index([f"{stems[j % 4]} {j}" for j in range(400)])
    result = make_result(n=40, p=400, num_edges=900, columns=names)
    prior = np.full((400, 400), 0.02)
    vars(result)["_evidence"] = Evidence.of(result._contents, prior, 0 * prior)
    path = tmp_path_factory.mktemp("large") / "report.html"
    result.report(path, evidence=True)
    return result, path.as_uri()


@pytest.fixture(params=[1280, 390])
def large_page(browser, large, request):
    page = browser.new_page(viewport={"width": request.param, "height": 800})
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(large[1])
    yield page
    assert not errors
    page.close()


def boxes_of(page, selector):
    """(element, 4): left, top, right and bottom."""
    script = "all => all.map(e => e.getBoundingClientRect()).map(b => [b.left, b.top, b.right, b.bottom])"
    return np.array(page.eval_on_selector_all(selector, script))


def test_any_pair_has_its_bayes_factor(large_page, large):
    evidence = large[0].evidence()
    assert (
        large_page.locator("#evidence-table tbody tr").last.locator("td").nth(2).text_content()
        == "absent, strongly"
    )
    pair = evidence.iloc[len(evidence) // 2]
    large_page.fill("#search", pair["target"])
    large_page.press("#search", "Enter")
    assert large_page.locator("#evidence-table tbody tr").count() == 399
    large_page.fill("#second-of-pair", pair["source"])
    source, target, verdict, factor, *_ = large_page.locator("#evidence-table tbody td").all_text_contents()
    assert (source, target, verdict.split(",")[0]) == (pair["source"], pair["target"], pair["verdict"])
    assert float(factor) == pytest.approx(pair["bayes_factor"], rel=0.01)


def test_a_neighbourhood_among_400_variables_can_be_read(large_page, large):
    graph = large[0].to_networkx()
    hub = max(graph, key=graph.degree)
    large_page.fill("#search", hub)
    large_page.press("#search", "Enter")
    assert set(large_page.locator(".fan button").all_text_contents()) == set(graph[hub])
    boxes = boxes_of(large_page, ".fan button")
    assert (boxes[1:, 1] >= boxes[:-1, 3]).all()
    assert boxes[:, 2].max() <= large_page.viewport_size["width"]
    assert large_page.locator(".node.near:not(.named) text:visible").count() <= 1


def test_a_long_table_says_so_and_can_be_opened(large_page):
    box = large_page.locator(".scroll:has(#node-table)")
    large_page.locator(".scroll:has(#node-table) + .hint button", has_text="Show all 400 rows").click()
    assert box.evaluate("box => box.scrollHeight <= box.clientHeight + 1")


def test_all_that_a_search_finds_is_offered(large_page):
    large_page.fill("#search", "血清")
    assert large_page.text_content("#choices p") == "Found 100 variables."
    assert large_page.locator("#choices button").count() == 100


def test_names_and_expected_values_are_in_view_and_no_word_is_broken(large_page):
    width = large_page.viewport_size["width"]
    assert large_page.evaluate("document.documentElement.scrollWidth") <= width
    for heading in "Row", "Variable", "Expected":
        boxes = boxes_of(large_page, f"#cell-table td[data-heading='{heading}']")
        assert len(boxes)
        assert boxes[:, 2].max() <= width
    broken = """cells => cells.filter(cell => {
        const start = cell.textContent.indexOf("concentration");
        const word = document.createRange();
        if (start < 0) return false;
        word.setStart(cell.firstChild, start);
        word.setEnd(cell.firstChild, start + 13);
        return word.getClientRects().length > 1;
    }).length"""
    assert large_page.eval_on_selector_all("#cell-table td.name, #edge-table td.name", broken) == 0


def test_labels_are_readable_and_what_is_off_the_screen_has_a_hint(large_page):
    labels = boxes_of(large_page, ".node.named text")
    assert (labels[:, 3] - labels[:, 1]).min() >= 10
    is_phone = large_page.viewport_size["width"] < 500
    assert large_page.is_visible(".hint:has(+ .wide > #drawing)") == is_phone
    large_page.eval_on_selector(".wide:has(.grid)", "box => box.scrollLeft = 300")
    assert boxes_of(large_page, ".grid th[scope=row]")[:, 0].min() >= 0
    large_page.locator(".grid :is(.high, .low)").last.focus()
    assert "Expected" in large_page.text_content("#tip")
