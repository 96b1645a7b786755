"""The report of a diary in three groups, with everything that a report can hold, in Chromium."""

import shutil

import pytest

import dirichlet_t as dt
from tests.diaries import diary

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")]
RUN = {"num_chains": 2, "num_warmup": 48, "num_samples": 96, "progress_bar": False}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    table = diary(45, 16).frame
    table["arm"] = table["person"].str[1:].astype(int).mod(3).map({0: "en", 1: "fr", 2: "nl"})
    table.loc[table["arm"] == "fr", "worry"] *= -1
    result = dt.fit(table, groups="arm", likelihood="gaussian", varying=False, **RUN)
    path = tmp_path_factory.mktemp("study") / "report.html"
    checks = dt.check(result, num_replicates=100, progress_bar=False)
    result.report(path, evidence=True, sensitivity=True, checks=checks)
    return path.as_uri()


@pytest.fixture(params=[390, 1280])
def page(address, request):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, errors = browser.new_page(viewport={"width": request.param, "height": 800}), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        yield page
        assert not errors


def test_it_opens_with_what_was_found_and_chosen(page):
    assert "sleep foretells more mood" in " ".join(page.text_content("#findings").split())
    assert "series=None" in page.text_content("#chosen")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1


def test_the_groups_are_stacked_on_a_phone(page):
    box = page.locator("#groups ~ figure img").first.bounding_box()
    assert (box["height"] > 2 * box["width"]) == (page.viewport_size["width"] < 500)


def test_the_methods_say_what_was_compared(page):
    methods = page.text_content("#methods-text")
    for words in "fr (n = 240)", "45 subjects in person", "selected differences", "chose the subjects":
        assert words in methods


def test_a_search_survives_a_reload(page):
    page.fill("#search", "mood")
    page.reload()
    page.wait_for_selector(".fan")
    assert page.input_value("#search") == "mood"


def test_every_table_is_printed_whole(page):
    page.set_viewport_size({"width": 720, "height": 800})  # the printed width of an A4 page
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert all(table.is_visible() for table in page.locator("details table").all())
    assert page.evaluate("document.documentElement.scrollWidth") <= 720
