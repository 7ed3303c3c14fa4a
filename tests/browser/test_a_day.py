"""From samples to the report, on a simulated instrument and on uploaded runs. The amounts must be `batch`'s."""

import csv
import io
import re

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
    downloaded,
    field,
    fits,
    from_menu,
    link,
    open_tab,
    paste,
    pixel,
    table,
    texts,
)
from serve_rig import HOSTILE, serving, trace_csv, until


def amounts_in(text, heading):
    return [float(row[heading]) for row in csv.DictReader(io.StringIO(text))]


def check_against_batch(page, runs, method, heading):
    """On the sheet and the method as the page gives them."""
    own = amounts_in(downloaded(page, lambda: from_menu(page, "More", "Results as CSV")), heading)
    sheet = runs / ".sheet.csv"
    sheet.write_text(downloaded(page, lambda: from_menu(page, "More", "The sample sheet")))
    batch = peakwire.run_batch(sheet, runs / "methods" / f"{method}.toml", workers=1)
    theirs = [row.named[heading.split(" (")[0]].amount.value for row in batch.rows]
    assert own == pytest.approx(theirs, rel=1e-9)
    assert column(table(page, "Results"), heading) == pytest.approx(theirs, rel=1e-3)
    return theirs


def test_a_newcomer_finds_a_run_arriving_and_example_samples_to_queue(chromium, visit, tmp_path):
    with serving(tmp_path, "--simulate", "--speed", "6") as station:
        page = visit(station)
        card = page.get_by_role("region", name="Simulated HPLC")
        button(card, "Add example samples").click()
        expect(button(card, "Run queue")).to_be_enabled()
        page.reload()
        expect(card.get_by_role("list", name="Queue").get_by_role("listitem")).to_have_count(6)
        for name in ("Integrated by the instrument", "Deconvolved so far"):
            assert column(table(card, name), "Time")[0] == pytest.approx(0.5, abs=0.005)
        expect(card).to_contain_text(re.compile("nothing lost.*10.0 Hz"))


def test_a_queue_is_typed_pasted_uploaded_edited_while_it_runs_and_reported(chromium, visit, tmp_path):
    with serving(tmp_path, "--simulate", "--speed", "30") as station:
        page = visit(station)
        card = page.get_by_role("region", name="Simulated GC")
        expect(card.get_by_text("Review this run")).to_be_visible()
        paste(field(card, "Sample to add"), "Std 5\tstandard\t1\t5\t5\t5\r\nStd 20\tstandard\t1\t20\t20\t20\r\n")
        answer(page, "Add rows")
        sheet = "Sample;Type;Dilution;methanol (mg/L)\nSpilt;sample;;\nQC;control;;12,5\n"
        choose_files(page, button(card, "Upload a sheet"), {"today.csv": sheet.encode("utf-16")})
        expect(card.get_by_role("list", name="Queue")).to_contain_text("Spilt")
        button(card, "Run queue").click()
        expect(card.get_by_role("status")).to_have_text("Running")
        button(card, "Remove Spilt").dblclick(delay=150)
        field(card, "Sample to add").fill(HOSTILE)
        button(card, "Add").click()
        expect(link(card, "Results and report")).to_be_visible()
        link(card, "Results and report").click()
        results = table(page, "Results")
        until(lambda: texts(results, "Sample") == ["Std 5", "Std 20", "QC", HOSTILE])
        assert column(results, "methanol")[:3] == pytest.approx([5, 20, 12.5], rel=0.02)
        expect(page.get_by_role("status")).to_contain_text("Passed")

        open_tab(page, "Samples")
        field(page, "Dilution, row 4").fill("ten")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("Not saved. The dilution is 'ten'")
        field(page, "Dilution, row 4").fill("10")
        page.keyboard.press("Enter")
        open_tab(page, "Results")
        expect(page.get_by_role("status")).to_contain_text("Failed")
        amounts = check_against_batch(page, station.runs, "Simulated GC", "methanol (mg/L)")
        open_tab(page, "Trends")
        expect(page.get_by_role("figure").filter(has_text="methanol: amount")).to_contain_text("limit 40")
        report = downloaded(page, button(page, "Download the report").click)
        assert all(words in report for words in ("Method: Simulated GC, version 1.", "FAIL", f"{amounts[3]:.4g}"))
        assert "<img src=x" not in report
        page.set_viewport_size(PHONE)
        assert fits(page)


def test_a_method_is_made_by_clicking_calibrated_limited_and_kept_in_versions(visit, station):
    for seed, (name, scale) in enumerate({"std1": 1, "std2": 2, "std3": 3.6, "std4": 4, "unknown": 2.5}.items()):
        station.add(f"{name}.csv", trace_csv(scale, seed))
    page = visit(station, "#review?run=std1.csv")
    page.mouse.click(*pixel(chromatogram(page), 0.5))
    button(page, "Name this peak…").click()
    answer(page, "Save", **{"Compound": "caffeine", "Unit of its amounts": "mg/L", "Name of the new method": "Tea"})
    expect(link(page, "Tea, version 1")).to_be_visible()
    until(lambda: texts(table(page, "Peaks"), "Name") == ["caffeine", "", ""])

    link(page, "Runs").click()
    for name in ("std1", "std2", "std3", "std4", "unknown"):
        page.get_by_label(f"Tick {name}.csv").check()
    button(page, "Use as standards").click()
    answer(page, "Continue")
    paste(field(page, "caffeine (mg/L), row 1"), "10\r\n20\r\n")
    field(page, "caffeine (mg/L), row 3").click()
    page.keyboard.type("30\n40\n")
    choice(page, "Type, row 5").select_option("sample")
    until(lambda: [row["cells"][3] for row in station.get("sequences/1")["lines"]] == ["10", "20", "30", "40", ""])
    button(page, "Calibrate").click()
    expect(table(page, "New curves")).to_contain_text(re.compile(r"0\.978.*13\.\d%"))
    button(page, "Use these curves").click()
    curve = page.get_by_role("region", name="Curve of caffeine")
    button(curve.get_by_role("row").filter(has_text="30.00"), "Leave out…").click()
    answer(page, "Leave it out", Reason="made up <b>wrongly</b>")
    expect(curve).to_contain_text("left out: made up <b>wrongly</b>")
    expect(curve).to_contain_text("r = 1.0000")

    open_tab(page, "Timed events")
    button(page, "Add an event").click()
    field(page, "From (min), event 1").fill("1,0")
    open_tab(page, "Limits")
    button(page, "Add a limit").click()
    button(page, "Save as version 4").click()
    expect(page.get_by_role("alert")).to_contain_text("Not saved")
    field(page, "Limit, limit 1").fill("24")
    button(page, "Save as version 4").click()
    open_tab(page, "Versions")
    expect(page.get_by_role("tabpanel").get_by_role("listitem")).to_contain_text(
        [
            "Changed timed events; changed limits",
            "Left a point of caffeine out",
            "Calibrated caffeine",
            "Added caffeine",
        ]
    )

    link(page, "Sequences").click()
    page.get_by_role("link", name="Standards, 2").click()
    expect(link(page, "Tea, version 4")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("Failed: 1 of 1")
    assert check_against_batch(page, station.runs, "Tea", "caffeine (mg/L)") == pytest.approx(
        [10, 20, 36, 40, 25], 0.005
    )
    assert "left out: made up &lt;b&gt;wrongly" in downloaded(page, button(page, "Download the report").click)
    choice(page, "Version").select_option("Keep version 2")
    expect(link(page, "Tea, version 2")).to_be_visible()
    earlier = column(table(page, "Results"), "caffeine")[4]
    assert earlier == pytest.approx(23.6, abs=0.2)
    table(page, "Results").get_by_text("unknown").click()
    expect(link(page, "Tea, version 2")).to_be_visible()
    assert column(table(page, "Peaks"), "Amount") == [earlier]


def test_a_method_is_learnt_from_ticked_runs_and_its_compounds_are_named(visit, station):
    page = visit(station, "#runs?search=lesson")
    for seed in range(3):
        station.add(f"lesson {seed}.csv", trace_csv(1 + seed / 10, seed))
    expect(page.get_by_text("3 runs found")).to_be_visible()
    page.get_by_label("Tick all that are listed").check()
    button(page, "Learn a method").click()
    answer(page, "Learn", **{"Name of the new method": "Learnt"})
    expect(field(page, "Name, compound 3")).to_have_value(re.compile(r"1\.2\d\d min"))
    field(page, "Name, compound 3").fill("toluene")
    field(page, "Unit, compound 3").fill("µM")
    button(page, "Save as version 2").click()
    expect(page.get_by_text("Version 2", exact=True)).to_be_visible()
    field(page, "Unit, compound 3").fill("mM")
    button(page, "Save as version 3").click()
    expect(page.get_by_role("dialog")).to_contain_text("toluene from µM to mM")
    button(page, "Cancel").click()
    link(page, "Runs").click()
    link(page, "Follow a compound").click()
    choice(page, "Compound").select_option("toluene")
    expect(page.get_by_text("Found in 3 of 3 runs.")).to_be_visible()
    assert column(table(page, "Spread"), "Mean area") == pytest.approx([330], rel=0.02)
    page.goto("/#method?name=Learnt&tab=versions")
    link(page, "Version 1").click()
    button(page, "Use this one again").click()
    expect(page.get_by_text("Version 1 is in use again, as version 3")).to_be_visible()
