"""One run: changing its peaks by hand, and what is shown of them."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.ndimage import gaussian_filter1d

import peakwire
from page_rig import (
    PHONE,
    answer,
    button,
    choice,
    choose_files,
    chromatogram,
    column,
    downloaded,
    drag,
    field,
    fits,
    from_menu,
    link,
    middle,
    open_tab,
    pixel,
    table,
)
from peakwire.model.chromatogram import VendorPeak
from peakwire_sim.examples import FUSED_THREE
from serve_rig import AREAS, trace_csv, until

AUTOMATIC = list(AREAS.values())


def areas_become(page, wanted, rel=0.03):
    until(lambda: column(table(page, "Peaks"), "Area (") == pytest.approx(wanted, rel=rel))
    return chromatogram(page)


def test_peaks_are_removed_and_added_and_a_drop_line_and_a_baseline_are_dragged(visit, station):
    page = visit(station, f"#review?run={station.add('dragged.csv', trace_csv())}")
    page.mouse.click(*pixel(chromatogram(page), 0.5))
    button(page, "Remove peak").click()
    plot = areas_become(page, [500, 300])
    button(page, "Add a peak").click()
    drag(page, pixel(plot, 0.35), pixel(plot, 0.65))
    areas_become(page, AUTOMATIC)

    drag(page, middle(button(page, "End of the baseline")), pixel(plot, 0.65, -2))
    areas_become(page, [200 + 4 * 18 / 2, 500, 300], rel=0.05)  # a wedge, 4 mV deep and 18 s long
    page.mouse.click(*pixel(plot, 70 / 60))
    button(page, "Add a drop line").click()
    expect(page.get_by_role("complementary").get_by_text("set by hand")).to_be_visible()
    drag(page, middle(button(page, "Drop line 1")), pixel(chromatogram(page), 70 / 60))
    areas_become(page, [236, 250, 550], rel=0.07)
    before = column(table(page, "Peaks"), "Area (")
    for key in ("Shift+ArrowRight", "Enter"):
        button(page, "Drop line 1").press(key)
    until(lambda: column(table(page, "Peaks"), "Area (")[1] > before[1] + 100)

    changed = column(table(page, "Peaks"), "Area (")
    commands = peakwire.assay(station.runs / "dragged.csv", peakwire.Method())
    assert [peak.area for peak in commands.peaks] == pytest.approx(changed, rel=1e-3)
    report = downloaded(page, lambda: from_menu(page, "Download", "Report"))
    assert ("changed by hand" in report, f"{changed[2]:g}" in report) == (True, True)
    button(page, "Back to automatic").click()
    areas_become(page, [changed[0], 500, 300])
    button(page, "Close this peak").click()
    button(page, "Whole run back to automatic").click()
    areas_become(page, AUTOMATIC)
    open_tab(page, "History")
    expect(page.get_by_role("tabpanel").get_by_text("undone")).to_have_count(6)
    assert (station.runs / "dragged.csv").read_bytes() == trace_csv()


def test_another_browser_follows_a_change_that_a_finger_makes(visit, station):
    address = f"#review?run={station.add('shared.csv', trace_csv())}"
    phone, other = visit(station, address), visit(station, address)
    other.mouse.click(*pixel(chromatogram(other), 70 / 60))
    open_tab(other, "Deconvolution")
    expect(other.get_by_role("heading", name="Cluster 2")).to_be_visible()
    expect(other.get_by_role("tabpanel")).to_contain_text("Resolved profiles")

    phone.set_viewport_size(PHONE)
    fits(phone)
    phone.touchscreen.tap(*pixel(chromatogram(phone), 0.5))
    button(phone, "Remove peak").tap()
    phone.touchscreen.tap(*pixel(areas_become(phone, [500, 300]), 70 / 60))
    button(phone, "How it was found").tap()
    field(phone, "To (min)").fill("0.1")
    button(phone, "Apply change").tap()
    expect(phone.get_by_role("alert")).to_contain_text("give the earlier time first")
    field(phone, "To (min)").fill("1,45")
    phone.get_by_label("Compounds").fill("1")
    button(phone, "Apply change").tap()
    assert fits(phone)

    expect(other.get_by_role("heading", name="Cluster 1")).to_contain_text("to 1.45 min")
    until(lambda: column(table(other, "Peaks of this cluster"), "Area (") == pytest.approx([800], rel=0.03))


def test_purity_library_hits_and_the_vendors_peaks_are_shown_and_remarks_fit_a_phone(visit, station, tmp_path):
    recorded, axis = FUSED_THREE.record(), np.array(FUSED_THREE.wavelengths_nm)
    result = peakwire.analyze(peakwire.Chromatogram(recorded.time_s, recorded.signal, axis=axis, unit="mAU"))
    peakwire.write(result.chromatogram, tmp_path / "dad.csv")
    peakwire.library.add(tmp_path / "own.pwlib", [peakwire.library.entry_of(result, result.peaks[0], "phenol")])
    points = ", ".join(f"{{amount = {n}, response = {1000 * n + (-1) ** n * 90}}}" for n in range(1, 6))
    method = f'[[compound]]\nname = "first"\ntime_min = 0.5\nunit = "mg/L"\npoints = [{points}]\n'

    page = visit(station, "#methods")
    choose_files(page, button(page, "Import a method file"), {"UV.toml": method.encode()})
    open_tab(page, "Settings")
    choose_files(page, page.get_by_role("button", name="Choose an MSP"), [tmp_path / "own.pwlib"])
    expect(page.get_by_text("Version 2", exact=True)).to_be_visible()
    page.goto(f"/#review?run={station.add('dad.csv', (tmp_path / 'dad.csv').read_bytes())}")
    from_menu(page, "This run", "Choose the method…")
    choice(page, "Method").select_option("UV")
    button(page, "Analyse again").click()
    table(page, "Peaks").get_by_role("row").filter(has_text="first").press("Enter")
    inspector = page.get_by_role("complementary")
    expect(inspector).to_contain_text("phenol (1000)")
    expect(inspector).to_contain_text("pure ")
    expect(page.get_by_text("The dotted line is the baseline")).to_be_visible()
    page.set_viewport_size(PHONE)
    fits(page)
    remark = table(page, "Peaks").get_by_text("below LO").locator("visible=true").bounding_box()
    assert remark["x"] + remark["width"] <= PHONE["width"]
    choice(page, "Channel").select_option("a range…")
    answer(page, "Show it", **{"First and last": "330-350"})
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(chromatogram(page)).to_contain_text("330-350 nm")

    (tmp_path / "trace.csv").write_bytes(trace_csv())
    theirs = VendorPeak(0.5, 2000, name="methanol"), VendorPeak(1.17, 5000), VendorPeak(1.25, 3000)
    peakwire.write(replace(peakwire.read(tmp_path / "trace.csv"), vendor_peaks=theirs), tmp_path / "theirs.cdf")
    page.goto(f"/#review?run={station.add('theirs.cdf', (tmp_path / 'theirs.cdf').read_bytes())}")
    expect(chromatogram(page).get_by_text("▲")).to_have_count(3)
    open_tab(page, "The file's own peaks")
    expect(table(page, "The file's own peaks")).to_contain_text("methanol")
    expect(link(page, "Runs")).to_have_attribute("aria-current", "page")


def test_a_two_dimensional_run_is_shown_as_maps_whose_peaks_can_be_chosen(visit, station):
    time_s = np.arange(6000) / 50
    first, second = time_s // 3 * 3, time_s % 3
    spots = sum(
        h * np.exp(-0.5 * ((first - a) / 4) ** 2 - 0.5 * ((second - b) / 0.1) ** 2)
        for a, b, h in [(40, 1, 50), (80, 2, 30)]
    )
    signal = spots + np.random.default_rng(0).normal(0, 0.05, time_s.size)
    content = "\n".join(
        ["time (s),signal", *(f"{at:.2f},{level:.4f}" for at, level in zip(time_s, signal, strict=True))]
    )
    page = visit(station, f"#review?run={station.add('map.csv', content.encode(), modulation_s='3')}")
    expect(page.get_by_text("Click a peak to open its group")).to_be_visible()
    table(page, "Peaks").get_by_role("row").last.click()
    button(page, "How it was found").click()
    until(lambda: column(table(page, "Peaks of this cluster"), "Second time") == pytest.approx([2], abs=0.02))


def test_a_fit_on_a_wandering_baseline_is_not_said_to_be_within_the_noise(visit, station):
    time_s, rng = np.arange(3000) / 5, np.random.default_rng(3)
    signal = gaussian_filter1d(rng.normal(0, 0.6, time_s.size), 5) + rng.normal(0, 0.005, time_s.size)
    signal += 20 * np.exp(-0.5 * ((time_s[:, None] - [300, 306]) / 2) ** 2).sum(axis=1)
    content = "\n".join(
        ["time (s),signal", *(f"{at:.1f},{level:.4f}" for at, level in zip(time_s, signal, strict=True))]
    )
    page = visit(station, f"#review?run={station.add('wander.csv', content.encode())}&at=5&tab=cluster")
    expect(page.get_by_role("tabpanel")).to_contain_text("times the noise")
    expect(page.get_by_role("tabpanel")).not_to_contain_text("within the noise")


def drawn(plot):
    """The times and levels of the measured trace, which no eye could count."""
    expect(plot).to_have_attribute("aria-busy", "false")
    points = plot.evaluate(
        "plot => plot.firstElementChild.data.findLast(trace => trace.name && trace.mode === 'lines')"
    )
    return np.array([points["x"], points["y"]], float)


def test_a_million_points_are_zoomed_and_panned_with_no_peak_lost(visit, station):
    """Each peak is a twentieth of a pixel wide when the whole run is in view."""
    time_min = np.arange(1_000_000) / 6000
    signal = np.random.default_rng(1).normal(0, 0.02, time_min.size).round(3)
    apexes = np.linspace(40_003, 960_011, 12).astype(int)
    for number, apex in enumerate(apexes):
        signal[apex - 150 : apex + 151] += 1.5**number * np.exp(-0.5 * (np.arange(-150, 151) / 18) ** 2)
    rows = (f"{scan / 100:.2f},{level:.3f}" for scan, level in enumerate(signal.tolist()))
    run = station.add("million.csv", "\n".join(["time (s),signal", *rows]).encode())

    page = visit(station, f"#review?run={run}")
    x, y = drawn(plot := chromatogram(page))
    for apex in apexes:
        tallest = signal[apex - 150 : apex + 151].max()
        assert y[np.abs(x - time_min[apex]) < 0.05].max() == pytest.approx(tallest, abs=0.002)

    def shows(start_min, end_min, within):
        return until(lambda: drawn(plot)[0, [0, -1]] == pytest.approx([start_min, end_min], abs=within))

    centre = time_min[apexes[5]]
    for reach_min in (10, 1, 0.1):
        drag(page, pixel(plot, centre - reach_min), pixel(plot, centre + reach_min))
        shows(centre - reach_min, centre + reach_min, reach_min / 10)
        assert drawn(plot).size < 20_000
    button(page, "Pan").click()
    drag(page, pixel(plot, centre), pixel(plot, centre - 0.05))
    shows(centre - 0.05, centre + 0.15, 0.012)
    x, y = drawn(plot)
    first = round(x[0] * 6000)
    assert y == pytest.approx(signal[first : first + y.size], abs=0.002)  # every point, at this zoom
    button(page, "Whole run").click()
    shows(0, time_min[-1], 0.2)
