"""An instrument's card, with the firmware for Linux behind it, and runs that last until they are stopped."""

import re
from contextlib import contextmanager
from datetime import timedelta

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from page_rig import PHONE, answer, button, downloaded, field, fits, from_menu, link, paste
from peakwire.lab.samples import Sample
from peakwire.lab.sequence_shelf import SequenceShelf
from serve_rig import HOSTILE, detector, frozen, serving, until

EDGE = """
name = "Bench LC"
source = {{kind = "serial", port = "{port}", channels = 2, stamps = "none"}}
signal = [{{name = "UV", unit = "mAU", inputs = 1}}, {{name = "RI", unit = "mV", inputs = 1}}]
run = {{length_min = 2, start = "host"}}
report = {{host_alarm = true}}
link = {{port = "/dev/serial0"}}
"""
METHOD = '[[compound]]\nname = "anisole"\ntime_min = 1.9\n[[limit]]\nmax_area_percent = 50\n'
STOPPED = re.compile(r"stopped at \d:\d\d of 2:00")


@contextmanager
def bench(home, cable):
    (home / "edge.toml").write_text(EDGE.format(port=cable.path))
    (home / "assay.toml").write_text(METHOD)
    with serving(home, "--edge", "edge.toml", "--settings", "assay.toml") as served:
        served.cable = cable
        yield served


@pytest.fixture(scope="module")
def station(chromium, tmp_path_factory):
    with detector() as cable, bench(tmp_path_factory.mktemp("bench"), cable) as served:
        yield served


class Card:
    def __init__(self, page):
        self.page, self.node = page, page.get_by_role("region", name="Bench LC")
        self.name, self.queue = field(self.node, "Sample to add"), page.get_by_role("list", name="Queue")
        self.state = self.node.get_by_role("status")

    def add(self, *names):
        for name in names:
            self.name.fill(name)
            self.name.press("Enter")
            expect(self.queue).to_contain_text(name)

    def shows(self, sample):
        expect(self.node.get_by_text("Now", exact=True)).to_be_visible()
        expect(self.node.get_by_role("strong")).to_have_text(sample)

    def start(self, sample):
        button(self.node, "Start").click()
        self.shows(sample)

    def stop(self):
        button(self.node, "Stop").click()
        answer(self.page, "Stop the run")
        expect(link(self.node, "Review this run")).to_be_visible()
        expect(self.state).to_have_text("Idle")


@pytest.fixture
def card(visit, station):
    opened = Card(visit(station))
    expect(opened.state).to_have_text("Idle")
    return opened


def test_a_run_that_is_stopped_says_so_on_the_card_the_row_and_the_report_and_raises_the_alarm(card):
    card.page.set_viewport_size(PHONE)
    card.add(HOSTILE)
    card.start(HOSTILE)
    button(card.node, "Arm").click()
    expect(card.page.get_by_text("Armed for the injection after this run")).to_be_visible()
    card.stop()
    words = card.node.get_by_text(STOPPED).inner_text()
    expect(card.node).to_contain_text("Not reached: anisole")
    expect(card.node.get_by_text("Alarm: a result is out of limits")).to_be_visible()
    assert fits(card.page)
    link(card.page, "Runs").click()
    expect(card.page.get_by_role("row").filter(has_text=HOSTILE)).to_contain_text(words)
    link(card.page, HOSTILE).click()
    report = downloaded(card.page, lambda: from_menu(card.page, "Download", "Report"))
    assert (words in report, "Not reached:</b> anisole" in report, "Not found:" in report) == (True, True, False)
    card.page.get_by_label("Detector").select_option("RI")
    expect(card.page.get_by_role("group", name="Chromatogram")).to_contain_text("mV")
    card.page.get_by_role("link", name="Bench LC, 2").click()
    expect(card.page.get_by_role("row").filter(has_text=words).first).to_contain_text("not reached")


def test_the_name_shown_is_the_name_used_and_two_cells_start_nothing(card):
    paste(card.name, "Lot 7\t25")
    expect(card.page.get_by_role("dialog", name="Paste rows from a spreadsheet")).to_be_visible()
    button(card.page, "Cancel").click()
    card.name.fill("Lot 7\t25")  # as when the cells are dragged in
    button(card.node, "Start").click()
    expect(card.node.get_by_text("one cell of text")).to_be_visible()
    expect(card.name).to_have_value("Lot 7\t25")
    expect(card.state).to_have_text("Idle")

    card.add("second")
    card.name.fill("first")
    card.name.press("x")
    card.name.press("Backspace")
    card.start("first")
    expect(card.queue.get_by_role("listitem")).to_have_text([re.compile("second\\s+next")])
    card.stop()
    card.start("second")
    card.stop()


def test_a_name_finished_after_the_injection_and_a_late_stop_go_to_the_runs_that_were_meant(card, visit, station):
    other = Card(visit(station))
    card.name.fill("just in ti")
    other.start("Unnamed sample")
    card.name.press_sequentially("me\n")
    answer(card.page, "That run")
    other.shows("just in time")
    expect(card.queue).to_have_count(0)

    button(card.node, "Stop").click()
    other.stop()
    other.add("the next one")
    other.start("the next one")
    answer(card.page, "Stop the run")
    expect(card.page.get_by_role("alert")).to_contain_text("Another run has begun since, and it goes on")
    expect(card.state).to_have_text("Running")
    card.stop()


def test_a_station_that_hangs_is_not_shown_as_well_and_a_silent_detector_is_a_fault(card, station):
    with frozen([station.process.pid]):
        expect(card.page.get_by_role("alert")).to_contain_text("The station does not answer", timeout=10_000)
        expect(card.state).to_have_text("Unknown")
        expect(card.node).not_to_contain_text("nothing lost")
        expect(button(card.node, "Start")).to_be_disabled()
    expect(card.state).to_have_text("Idle")
    station.cable.is_on.clear()
    try:
        expect(card.node.get_by_text("Fault: ")).to_be_visible()
        expect(card.node).to_contain_text("no readings")
    finally:
        station.cable.is_on.set()
    expect(card.node).not_to_contain_text("no readings")


@pytest.mark.parametrize("is_put_back", [True, False])
def test_a_runs_folder_that_is_moved_in_mid_run_gives_one_run_or_a_lasting_warning(card, station, is_put_back):
    card.add(name := f"moved {is_put_back}")
    card.start(name)
    moved = station.runs.rename(station.runs.with_name(name))
    expect(card.node.get_by_role("alert")).to_contain_text("has been moved, so nothing is being stored")
    expect(card.node).not_to_contain_text("nothing lost")
    assert not station.runs.exists()
    moved.rename(station.runs) if is_put_back else station.runs.mkdir()
    expect(card.state).to_have_text("Running")
    card.stop()
    link(card.page, "Runs").click()
    expect(row := card.page.get_by_role("row").filter(has_text=name)).to_have_count(1)
    expect(row).to_contain_text(STOPPED if is_put_back else "stored only from")
    card.page.get_by_role("link", name="Instruments").click()
    expect(card.node).to_contain_text("nothing lost" if is_put_back else "If the runs folder or that file was moved")


def test_a_station_that_is_killed_in_mid_run_comes_back_with_its_queue_and_says_where_the_run_stopped(visit, tmp_path):
    with detector() as cable:
        with bench(tmp_path, cable) as first:
            card = Card(visit(first))
            card.add("cut short", "waits", "waits too")
            card.start("cut short")
            until(lambda: first.get("instruments")[0]["status"]["time_s"] >= 2)
            first.kill()
            expect(card.state).to_have_text("Unknown")
        with bench(tmp_path, cable) as second:
            card = Card(visit(second))
            expect(card.node.get_by_text(STOPPED)).to_be_visible()
            expect(card.node.get_by_role("strong")).to_have_text("cut short")
            expect(card.node).to_contain_text("Not reached: anisole")
            card.start("waits")
            card.stop()
            rows = second.get("runs")["runs"]
    assert [(row["sample"], bool(STOPPED.fullmatch(row["shortfall"]))) for row in rows] == [
        ("waits", True),
        ("cut short", True),
    ]


def test_a_run_whose_row_is_in_doubt_waits_to_be_told_and_the_rest_go_to_a_new_sequence(visit, tmp_path):
    (tmp_path / "runs").mkdir()
    shelf = SequenceShelf(tmp_path / "runs")
    queue = shelf.blank("Night", "Bench LC").with_samples(Sample(name=name) for name in ("gone", "this", "later"))
    shelf.put(replace(queue, lines=tuple(replace(each, added=each.added + timedelta(hours=1)) for each in queue.lines)))
    with detector() as cable, bench(tmp_path, cable) as station:
        card = Card(visit(station))
        card.start("Unnamed sample")
        card.node.get_by_label("Its sample").select_option("this")
        button(card.node, "Confirm").click()
        card.shows("this")
        card.stop()
        button(card.node, "New sequence").click()
        expect(card.node).not_to_contain_text("injected")
        expect(card.queue.get_by_role("listitem")).to_contain_text(["later"])
        link(card.page, "Sequences").click()
        link(card.page, "Night").click()
        expect(card.page.get_by_text("gone was not analysed: its run was lost")).to_be_visible()
