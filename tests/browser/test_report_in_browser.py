import re

import pytest

from figure_rig import MARKUP, assayed
from peakwire.views.report import write_report


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    """Open at a phone's width. No script may fail, and nothing else may be fetched."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    result, method = assayed(MARKUP)
    write_report(result, path, method)
    faults = []
    with browser.new_context(viewport={"width": 390, "height": 800}, offline=True) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda asked: asked.url.startswith((path.as_uri(), "data:")) or faults.append(asked.url))
        page.goto(path.as_uri())
        page.locator(".overview").first.scroll_into_view_if_needed()
        page.wait_for_selector(".overview .main-svg")
        yield page
    assert faults == []


def test_markup_is_shown_as_it_was_typed(report):
    assert report.locator("h1").inner_text() == MARKUP
    assert report.locator(".overview .ytitle").first.text_content().startswith(MARKUP)
    assert report.evaluate("window.ran") is None


def test_a_phone_does_not_scroll_sideways(report):
    assert report.evaluate("document.documentElement.scrollWidth") == 390


def test_printing_draws_the_figures_that_were_never_in_view(report):
    undrawn = report.locator(".plot:not(.js-plotly-plot)")
    assert undrawn.count() > 5
    pdf = report.pdf(format="A4")
    assert undrawn.count() == 0
    assert 3 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 7
