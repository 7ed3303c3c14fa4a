"""What it costs to write, open and print the report of each run: ``python benchmarks/report_cost.py RUN...``."""

import re
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import peakwire

HEADINGS = "Run", "Peaks", "Clusters", "Writing", "File", "Opening", "Drawing for print", "A4 pages"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def in_browser(browser, report):
    """The main thread's CPU seconds until the first figure is drawn and for all the others, and the printed pages."""
    page = browser.new_page(offline=True)
    meter = page.context.new_cdp_session(page)
    meter.send("Performance.enable", {"timeDomain": "threadTicks"})

    def spent_s():
        return next(
            each["value"] for each in meter.send("Performance.getMetrics")["metrics"] if each["name"] == "TaskDuration"
        )

    page.goto(report.as_uri())
    page.wait_for_selector(".js-plotly-plot")
    opening_s = spent_s()
    pages = len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
    return opening_s, spent_s() - opening_s, pages


def cells(run, browser, report):
    result = peakwire.analyze(run)
    peakwire.write_report(result, report)  # the first time includes imports
    began_s = time.process_time()
    peakwire.write_report(result, report)
    writing = f"{time.process_time() - began_s:.1f} s", f"{report.stat().st_size / 1e6:.1f} MB"
    opening_s, printing_s, pages = in_browser(browser, report)
    return (
        run.name,
        len(result.peaks),
        len(result.clusters),
        *writing,
        f"{opening_s:.1f} s",
        f"{printing_s:.0f} s",
        pages,
    )


def main(runs):
    print("", *HEADINGS, "\n" + "|---" * len(HEADINGS) + "|", sep=" | ")
    with sync_playwright() as playwright, TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for run in runs:
            print("", *cells(Path(run), browser, Path(folder) / "report.html"), "", sep=" | ", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
