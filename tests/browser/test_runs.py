"""The list of runs: adding, reading, finding, sorting, renaming, comparing and the bin."""

import numpy as np
import pytest
from playwright.sync_api import expect

import peakwire
from page_rig import (
    PHONE,
    answer,
    button,
    choice,
    choose_files,
    chromatogram,
    column,
    field,
    fits,
    from_menu,
    link,
    open_tab,
    table,
)
from serve_rig import AREAS, HOSTILE, trace_csv, until

SECONDS = [apex_s / 60 for apex_s in AREAS]


def listed(page):
    return table(page, "Runs").get_by_role("link")


def add(page, files):
    button(page, "Add runs").click()
    choose_files(page, button(page, "Choose files"), files)
    expect(page.get_by_role("dialog").get_by_role("link")).to_have_count(len(files))
    button(page, "Done").click()


def test_old_files_are_listed_found_sorted_and_followed_by_their_injection_dates(visit, station, tmp_path):
    for scale, year in ((2, 2004), (3, 2011), (1, 1998)):
        (tmp_path / "run.csv").write_bytes(trace_csv(scale))
        run = peakwire.read(tmp_path / "run.csv")
        about = {"unit": "mV", "sample": f"old {4 - scale}", "injected": f"{year}-05-06T12:00:00+00:00"}
        peakwire.write(peakwire.Chromatogram(run.time_s, run.signal, **about), tmp_path / f"{scale}.cdf")
    page = visit(station, "#runs?search=old")
    add(page, [tmp_path / f"{scale}.cdf" for scale in (2, 3, 1)])
    expect(listed(page)).to_have_text(["old 1", "old 2", "old 3"])
    button(page, "Injected").click()
    expect(listed(page)).to_have_text(["old 3", "old 2", "old 1"])
    button(page, "Sample").click()
    expect(listed(page)).to_have_text(["old 1", "old 2", "old 3"])
    page.get_by_label("Tick all that are listed").check()
    page.get_by_label("Search the runs").fill("2004-05")
    expect(listed(page)).to_have_text(["old 2"])
    expect(page.get_by_text("3 ticked, 2 of them not listed")).to_be_visible()
    link(page, "Follow a compound").click()
    field(page, "Retention time (min)").fill("0,5")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Found in 3 of 3 runs.")).to_be_visible()
    expect(dots := page.locator(".point")).to_have_count(3)
    from_the_top = [each.bounding_box()["y"] for each in dots.all()]
    assert from_the_top == sorted(from_the_top, reverse=True)  # it grew with the years


def test_a_peak_is_followed_through_real_runs_that_drift_past_their_neighbours(visit, station, real_data):
    page = visit(station, "#runs?search=run")
    add(page, [real_data / "sets" / "gaschrom" / f"run{number:02}.csv.gz" for number in (1, 13, 14, 16)])
    page.goto("/#trend?search=csv.gz&time_min=62.53")
    expect(page.get_by_text("Found in 4 of 4 runs.")).to_be_visible()
    expect(table(page, "Spread")).to_contain_text("to 63.6")
    assert column(table(page, "Spread"), "RSD")[0] < 15


def test_how_to_read_files_is_in_view_while_it_holds_and_a_run_is_read_again(visit, station):
    bare = trace_csv().replace(b"time (s)", b"time")
    page = visit(station, "#runs?search=units")
    button(page, "Add runs").click()
    choose_files(page, button(page, "Choose files"), {"units none.csv": trace_csv(timed=False), "a.pdf": b"%PDF-1.4"})
    expect(page.get_by_role("dialog")).to_contain_text("a.pdf: it is a PDF document")
    refusal = page.get_by_role("listitem").filter(has_text="units none.csv")
    expect(refusal).to_contain_text("“Points per second”")
    field(page, "Points per second").fill("10")
    button(refusal, "Try again").click()
    expect(link(page.get_by_role("dialog"), "units none.csv")).to_be_visible()
    field(page, "Points per second").fill("")
    choice(page, "Unit of time").select_option("minutes")
    choose_files(page, button(page, "Choose files"), {"units first.csv": bare})
    expect(link(page.get_by_role("dialog"), "units first.csv")).to_be_visible()
    button(page, "Done").click()

    add(page, {"units later.csv": trace_csv()})
    link(page, "units later.csv").click()
    assert column(table(page, "Peaks"), "Time") == pytest.approx(SECONDS, abs=0.003)
    page.go_back()
    link(page, "units first.csv").click()
    assert column(table(page, "Peaks"), "Time") == pytest.approx(list(AREAS), abs=0.2)
    expect(page.get_by_role("main")).not_to_contain_text("--")
    from_menu(page, "This run", "Read again…")
    choice(page, "Unit of time").select_option("seconds")
    answer(page, "Read again")
    until(lambda: column(table(page, "Peaks"), "Time") == pytest.approx(SECONDS, abs=0.003))


def test_a_detector_is_chosen_and_runs_in_other_units_are_overlaid_on_their_own_axes(visit, station):
    time_s, noise = np.arange(600) / 10, np.random.default_rng(0).normal(0, 0.01, (600, 2))
    peaks = np.exp(-0.5 * ((time_s[:, None] - [20, 40]) / 1.5) ** 2) * [9, 4000] + noise
    lines = (f"{at:.1f},{uv:.3f},{fid:.3f}" for at, (uv, fid) in zip(time_s, peaks, strict=True))
    content = "\n".join(["time (s),UV (mAU),FID (pA)", *lines]).encode()
    page = visit(station, "#runs?search=both")
    add(page, {"both 1.csv": content, "both %{x} & 2.csv": content})
    link(page, "both 1.csv").click()
    assert column(table(page, "Peaks"), "Time") == pytest.approx([20 / 60], abs=0.003)
    expect(page.get_by_role("main")).not_to_contain_text("--signal")
    choice(page, "Detector").select_option(index=2)
    until(lambda: column(table(page, "Peaks"), "Time") == pytest.approx([40 / 60], abs=0.003))
    link(page, "Runs").click()
    page.get_by_label("Tick all that are listed").check()
    link(page, "Overlay").click()
    plot = chromatogram(page)
    expect(plot).to_contain_text("both %{x} & 2.csv (mAU, right)")
    left, right = (plot.get_by_text(unit, exact=True).bounding_box()["x"] for unit in ("pA", "mAU"))
    assert right - left > 500


def test_a_name_is_corrected_with_its_history_and_a_run_comes_back_from_the_bin(visit, station):
    page = visit(station, f"#review?run={station.add('misnamed.csv', trace_csv())}")
    page.set_viewport_size(PHONE)
    for name in ("Lot 17", HOSTILE):
        from_menu(page, "This run", "Correct the sample's name…")
        answer(page, "Save", Name=name, Reason="misread label")
        expect(page.get_by_role("heading", level=1)).to_have_text(name)
    open_tab(page, "History")
    expect(page.get_by_role("tabpanel")).to_contain_text(f"Name changed from “Lot 17” to “{HOSTILE}” misread label")
    assert peakwire.assay(station.runs / "misnamed.csv", peakwire.Method()).chromatogram.sample == HOSTILE
    from_menu(page, "This run", "Put in the bin")
    expect(link(page, "Bin (1)")).to_be_visible()
    expect(link(page, HOSTILE)).to_have_count(0)
    button(page, "Undo").click()
    page.get_by_label("Tick misnamed.csv").check()
    assert fits(page)
    button(page, "Put in the bin").click()
    link(page, "Bin (1)").click()
    button(page, "Restore misnamed.csv").click()
    link(page, "Back to the runs").click()
    expect(link(page, HOSTILE)).to_be_visible()
    assert (station.runs / "misnamed.csv").read_bytes() == trace_csv()


def test_a_vendors_folder_is_added_by_a_button(visit, station, real_data):
    page = visit(station, "#runs")
    button(page, "Add runs").click()
    choose_files(page, button(page, "Choose a .D or .raw folder"), folder := real_data / "single" / "gcfid-v179.D")
    expect(link(page.get_by_role("dialog"), folder.name)).to_be_visible()
    moved = (station.runs / folder.name).rename(station.runs.parent / folder.name)  # to spare its analysis
    assert peakwire.read(moved).signal.tolist() == peakwire.read(folder).signal.tolist()


def test_a_folder_is_one_run_if_it_is_a_vendors_and_a_collection_if_not(visit, station, tmp_path):
    for name in ("day/a folder's run.csv", "day/empty.D/x.txt", "day/empty.D/y.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(trace_csv())
    page = visit(station, "#runs")
    button(page, "Add runs").click()
    choose_files(page, button(page, "Choose a .D or .raw folder"), tmp_path / "day")
    expect(page.get_by_role("dialog").get_by_role("listitem")).to_contain_text(["empty.D:", "Added a folder's run.csv"])


def test_files_are_dropped_on_any_screen(visit, station):
    page = visit(station, "#methods")
    expect(page.get_by_role("heading", level=1)).to_have_text("Methods")
    drop = """text => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "dropped.csv"));
        dispatchEvent(new DragEvent("drop", {dataTransfer}));
    }"""
    page.evaluate(drop, trace_csv().decode())
    link(page, "dropped.csv").click()
    assert column(table(page, "Peaks"), "Area (") == pytest.approx(list(AREAS.values()), rel=0.02)
