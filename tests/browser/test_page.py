"""The page in a real browser, used as a technician would use it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from serve_rig import AREAS, HOSTILE, trace_csv, until

PHONE = {"width": 375, "height": 740}


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def column(table, heading):
    headings = table.locator("th").all_inner_texts()
    place = next(place for place, each in enumerate(headings, 1) if each.startswith(heading))
    return [float(text) for text in table.locator(f"td:nth-child({place})").all_inner_texts()]


def drawn(plot):
    """The times and levels of the measured trace, as the plot has them."""
    points = plot.evaluate("plot => plot.data?.findLast(trace => trace.name && trace.mode === 'lines')")
    return np.array([points["x"], points["y"]] if points else [[], []], float)


def visible(plot):
    expect(plot).to_have_attribute("aria-busy", "false")
    return plot.evaluate("plot => plot.layout.xaxis.range")


def pixel(plot, minute):
    plot.scroll_into_view_if_needed()
    (start, end), box = visible(plot), plot.locator(".nsewdrag").bounding_box()
    return box["x"] + box["width"] * (minute - start) / (end - start), box["y"] + box["height"] / 2


def drag(plot, from_min, to_min):
    before, start, end = visible(plot), pixel(plot, from_min), pixel(plot, to_min)
    plot.page.mouse.move(*start)
    plot.page.mouse.down()
    plot.page.mouse.move(*end, steps=4)
    plot.page.mouse.up()
    until(lambda: visible(plot) != before)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_simulated_run_is_watched_arriving_through_a_reload(page):
    page.goto("/")
    card = page.locator(".instrument", has_text="Simulated HPLC")
    expect(card.get_by_role("status")).to_have_text("Idle")
    card.get_by_label("Next sample").fill(HOSTILE)
    button(card, "Start").click()
    expect(card.locator(".caption strong")).to_have_text(HOSTILE)
    reached_min = until(lambda: drawn(card.locator(".chromatogram"))[0].max(initial=0))

    page.reload()
    expect(card.get_by_text("Stored. Review this run")).to_be_visible()
    judged, resolved = card.locator("table").first, card.locator("table").nth(1)
    expect(resolved.locator("tbody tr")).to_have_count(4)
    time_min = drawn(card.locator(".chromatogram"))[0]
    assert (time_min[0] < 0.01, reached_min < time_min[-1], time_min.size >= 1199) == (True, True, True)
    assert column(judged, "Time")[0] == pytest.approx(0.5, abs=0.005)
    assert column(resolved, "Time") == pytest.approx([0.5, 1.167, 1.23, 1.293], abs=0.005)
    expect(card.locator(".health")).to_contain_text(re.compile("10.0 Hz.*nothing lost"))

    card.get_by_text("Review this run").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    page.get_by_label("Channel").select_option("340 nm")
    expect(page.locator(".chromatogram .ytitle")).to_contain_text("340 nm")
    page.locator(".peak-table tbody tr").last.click()
    expect(page.locator(".panel", has_text="Time-by-channel map").locator("image").first).to_be_attached()
    page.set_viewport_size(PHONE)
    until(lambda: fits(page))


def test_an_instrument_is_armed_and_stopped_from_a_phone(page):
    page.set_viewport_size(PHONE)
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto("/#live")
    card = page.locator(".instrument", has_text="Simulated GC")
    expect(card.get_by_role("status")).to_have_text("Idle")
    button(card, "Arm").click()
    expect(card.locator(".caption strong")).to_have_text("Unnamed sample")
    button(card, "Stop").click()
    assert fits(page)
    card.get_by_text("Review this run").click()
    expect(page.locator(".notes")).to_contain_text("stopped")


def test_a_file_is_uploaded_and_a_cluster_opened_changed_reported_and_undone(page, station):
    page.goto("/#runs")
    files = {"mixture.csv": trace_csv(), "paper.pdf": b"%PDF-1.4"}
    page.locator("[type=file]").set_input_files([{"name": n, "mimeType": "", "buffer": b} for n, b in files.items()])
    expect(page.locator(".outcomes .trouble")).to_contain_text("paper.pdf: it is a PDF document")
    page.locator(".run-list").get_by_role("link", name="mixture.csv").click()
    plot, peaks, cluster = page.locator(".chromatogram"), page.locator(".peak-table"), page.locator(".cluster")
    page.mouse.click(*pixel(plot, 70 / 60))
    expect(cluster.get_by_role("heading", level=2)).to_contain_text("Cluster 2")
    expect(cluster.locator(".panel", has_text="Resolved profiles").locator(".scatterlayer")).to_be_attached()
    automatic = column(peaks, "Area (")
    assert automatic == pytest.approx(list(AREAS.values()), rel=0.02)

    cluster.get_by_label("To (min)").fill("0.1")
    button(cluster, "Apply change").click()
    expect(page.locator("#notice")).to_contain_text("give the earlier time first")
    cluster.get_by_label("To (min)").fill("1.45")
    cluster.get_by_label("Baseline").select_option("straight")
    cluster.get_by_label("Method").select_option("drop")
    cluster.get_by_label("Drop at").fill("1,1667")
    button(cluster, "Apply change").click()
    expect(cluster).to_contain_text("set by hand")
    assert column(peaks, "Area (") == pytest.approx([200, 250, 550], rel=0.03)

    page.reload()
    expect(cluster).to_contain_text("set by hand")
    expect(page.locator(".history")).to_contain_text("perpendicular drop at 1.1667 min; baseline straight")
    expect(page.locator(".history")).to_contain_text(f"Automatic: {automatic[1]:g}, {automatic[2]:g}.")
    with page.expect_download() as download:
        button(page, "Report").click()
    assert download.value.suggested_filename == "mixture-report.html"
    report = download.value.path().read_text()
    assert "changed by hand" in report
    assert f"{column(peaks, 'Area (')[2]:g}" in report

    button(page, "Undo").click()
    expect(page.locator(".history")).to_contain_text("undone")
    assert column(peaks, "Area (") == automatic
    assert (station.runs / "mixture.csv").read_bytes() == trace_csv()


def test_a_finger_opens_a_cluster_and_changes_its_number_of_compounds(page, station):
    page.set_viewport_size(PHONE)
    page.goto(f"/#review?run={station.add('tapped.csv', trace_csv())}")
    page.touchscreen.tap(*pixel(page.locator(".chromatogram"), 70 / 60))
    page.get_by_label("Compounds").fill("1")
    button(page, "Apply change").tap()
    expect(page.locator(".history")).to_contain_text("1 compound; baseline automatic")
    assert column(page.locator(".peak-table"), "Area (") == pytest.approx([200, 800], rel=0.03)
    assert fits(page)


def test_dropped_files_are_searched_followed_and_overlaid_under_their_own_names(page):
    page.goto("/#live")
    expect(page.locator(".instrument").first).to_be_visible()
    drop = """files => {
        const dataTransfer = new DataTransfer();
        for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
        dispatchEvent(new DragEvent("drop", {dataTransfer}));
    }"""
    names = [f"Batch & #{scale} %{{x}}.csv" for scale in (1, 2)]
    page.evaluate(drop, [[name, trace_csv(scale).decode()] for scale, name in enumerate(names, 1)])
    page.get_by_label("Search the runs").fill("batch &")
    expect(page.locator(".run-list li", has_text="3 peaks")).to_have_count(2)
    expect(page.locator(".run-list li")).to_have_count(2)
    page.get_by_label("Retention time (min)").fill("0.5")
    page.keyboard.press("Enter")
    expect(page.locator(".trend")).to_contain_text("Found in 2 of 2 runs")
    assert column(page.locator(".trend"), "Mean area") == pytest.approx([300], rel=0.01)
    expect(page.locator(".trend .point")).to_have_count(2)
    assert fits(page)
    for name in names:
        page.get_by_label(f"Choose {name}").check()
    button(page, "Overlay 2 runs").click()
    expect(page.locator(".legendtext")).to_have_text(names)


def test_a_million_points_are_zoomed_and_panned_with_no_peak_lost(page, station):
    """Each peak is a twentieth of a pixel wide when the whole run is in view."""
    time_min = np.arange(1_000_000) / 6000
    signal = np.random.default_rng(1).normal(0, 0.02, time_min.size).round(3)
    apexes = np.linspace(40_003, 960_011, 12).astype(int)
    for number, apex in enumerate(apexes):
        signal[apex - 150 : apex + 151] += 1.5**number * np.exp(-0.5 * (np.arange(-150, 151) / 18) ** 2)
    rows = (f"{scan / 100:.2f},{level:.3f}" for scan, level in enumerate(signal.tolist()))
    run = station.add("million.csv", "\n".join(["time (s),signal", *rows]).encode())

    page.goto(f"/#review?run={run}")
    plot = page.locator(".chromatogram")
    visible(plot)
    x, y = drawn(plot)
    for apex in apexes:
        tallest = signal[apex - 150 : apex + 151].max()
        assert y[np.abs(x - time_min[apex]) < 0.05].max() == pytest.approx(tallest, abs=0.002)

    middle = time_min[apexes[5]]
    for reach_min in (10, 1, 0.1):
        drag(plot, middle - reach_min, middle + reach_min)
        assert plot.evaluate("plot => plot.data.reduce((sum, trace) => sum + trace.x.length, 0)") < 20_000
    assert visible(plot) == pytest.approx([middle - 0.1, middle + 0.1], abs=0.01)
    button(page, "Pan").click()
    drag(plot, middle, middle - 0.05)
    assert visible(plot) == pytest.approx([middle - 0.05, middle + 0.15], abs=0.01)
    x, y = drawn(plot)
    assert [x[0], x[-1]] == pytest.approx(visible(plot), abs=0.001)
    first = round(x[0] * 6000)
    assert y == pytest.approx(signal[first : first + y.size], abs=0.002)  # every point, at this zoom

    button(page, "Whole run").click()
    until(lambda: visible(plot)[1] > 160)
