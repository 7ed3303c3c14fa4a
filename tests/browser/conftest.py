import os
import shutil

import pytest

from serve_rig import PATIENCE_S, serving

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        stop = pytest.fail if os.environ.get("PEAKWIRE_REQUIRE_BROWSER") else pytest.skip
        stop("there is no chromium on PATH: install it, for example with `apt-get install chromium`")
    return path


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", *OFFLINE])
        yield started
        started.close()


@pytest.fixture(scope="module")
def station(chromium, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("station")) as served:
        yield served


@pytest.fixture
def visit(browser):
    """Opens a station's page. No script may fail or break the content policy, or ask anything of another server."""
    faults, contexts = [], []

    def opened(station, address=""):
        size = {"width": 1280, "height": 800}
        contexts.append(context := browser.new_context(viewport=size, base_url=station.link, has_touch=True))
        context.set_default_timeout(1000 * PATIENCE_S)
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        own = station.link, "blob:", "data:"
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(f"/{address}")
        return page

    yield opened
    for context in contexts:
        faults += [page.url for page in context.pages if page.evaluate("window.ran")]
        context.close()
    assert faults == []
