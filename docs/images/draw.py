"""Redraws the paths' screenshots from the product's own output: `.venv/bin/python docs/images/draw.py`."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

HERE = Path(__file__).resolve().parent
PEAKWIRE = Path(sys.executable).with_name("peakwire")
DRAWING_MS = 2000  # figures are drawn as they scroll into view


def run(folder, command, status=0):
    done = subprocess.run([PEAKWIRE, *command.split()], cwd=folder, capture_output=True, text=True, timeout=120)
    if done.returncode != status:
        sys.exit(done.stderr)


@contextmanager
def running(folder, command, cue):
    """Gives the last word of the first line that holds ``cue``."""
    with subprocess.Popen([PEAKWIRE, *command.split()], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(line for line in process.stdout if cue in line).split()[-1]
        finally:
            process.terminate()


def shoot(page, name, first, last):
    """From the top of one element to the foot of another."""
    first.evaluate("element => { element.scrollIntoView(); scrollBy(0, -10); }")
    page.wait_for_timeout(DRAWING_MS)
    top, end = max(first.bounding_box()["y"] - 10, 0), last.bounding_box()
    clip = {"x": 0, "y": top, "width": page.viewport_size["width"], "height": end["y"] + end["height"] + 10 - top}
    page.screenshot(path=HERE / f"path-{name}.png", clip=clip)


def draw(page, folder):
    run(folder, "examples .")
    run(folder, "analyze mixture.csv --report mixture.html")
    page.goto((folder / "mixture.html").as_uri())
    cluster = page.locator("section.cluster").first
    shoot(page, "deconvolution", cluster, cluster.locator(".panel").nth(1))

    run(folder, "calibrate sheet.csv method.toml")
    run(folder, "batch sheet.csv --settings method.toml --report sequence.html --workers 1", status=3)
    page.goto((folder / "sequence.html").as_uri())
    shoot(page, "sequence", page.locator("h1"), page.locator(".panel").first)

    with running(folder, "simulate gc.toml", "peakwire receive") as port:
        run(folder, f"receive {port} --count 1")
    with running(folder, "serve --port 0", "Open") as link:
        page.set_viewport_size({"width": 1200, "height": 700})
        page.goto(link)
        page.get_by_role("link", name="Runs", exact=True).click()
        page.get_by_role("row").filter(has_text="GC-FID").get_by_role("link").first.click()
        page.get_by_role("table", name="Peaks", exact=True).wait_for()
        page.wait_for_timeout(DRAWING_MS)
        page.screenshot(path=HERE / "path-first-run.png", full_page=True)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        draw(browser.new_page(viewport={"width": 1000, "height": 1400}), Path(scratch))
