"""Each run of a backlog gets its own row of the sheet and its true time, wherever the host is stopped."""

import gc
import sys
from contextlib import closing, suppress
from datetime import datetime

import numpy as np
import pytest

import peakwire
from chain_rig import Cable
from peakwire.io.runfile import read_header
from peakwire.lab import sample_queue
from peakwire.lab.batch.listing import samples_of
from peakwire.lab.method import Compound, Method, Point
from peakwire.lab.sample_queue import SampleQueue
from peakwire.station import Receiver, RunStored
from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_edge.link.spool_files import SpoolFiles
from peakwire_sim import instrument
from peakwire_sim.wiring import wire

SWITCHED_ON_S, EVERY_S = 1_800_000_000, 600
SHEET = "sample,dilution\nS1,1\nS2,10\nS3,1\nS4,2\n"
SETTINGS = {
    "source": {"kind": "serial", "port": "detector", "channels": 1, "stamps": "none"},
    "run": {"length_min": 0.5, "every_min": EVERY_S / 60},
    "link": {"port": "host"},
}
METHOD = Method(compounds=(Compound("a", 0.25, points=(Point(1, 100),)),))
STORING = ("receiver.py", "dating.py", "writer.py", "sample_queue.py", "destination.py")


class Killed(BaseException):
    pass


class Backlog:
    """An instrument that has made its runs with no host. Run n has a peak of area 100 n."""

    def __init__(self, folder, runs=4, *, has_clock=False, lost=(), disk=None):
        self.folder, self.sheet, self.said = folder / "runs", folder / "sheet.csv", []
        folder.mkdir(exist_ok=True)
        self.sheet.write_text(SHEET)
        self.config = Config(SETTINGS | {"run": SETTINGS["run"] | {"count": runs}})
        peaks = [instrument.Compound("a", 15, 100 * (number + 1), 1.5) for number in range(runs)]
        self.board = wire(self.config, [instrument.Instrument((each,), 30, 2).record() for each in peaks])
        self.board.switched_on_s, self.board.disk = SWITCHED_ON_S if has_clock else None, disk
        self.board.ports["host"] = self.cable = Cable()
        self.cable.cut = True
        self.firmware = Firmware(self.config, self.board, lambda _: None)
        link = self.firmware._host.link
        send = link.send
        link.send = lambda *message: self.firmware.runs_finished + 1 not in lost and send(*message)
        while self.firmware.runs_finished < runs:
            self.board.clock.skip_idle(1e6)
            self.firmware.poll()
        self.board.clock.advance(1e8)
        self.cable.cut = False

    def host(self, *, lost=None, **limits):
        """From its start until it has everything, or as many runs as it wants."""
        queue = SampleQueue(self.sheet, self.folder, METHOD, self.said.append)
        if lost is not None:
            queue.answer(lost)
        clock, stored = self.board.clock, []
        self.cable.to_host.clear()
        settings = {"durable": False, "namer": queue.take, "now_s": lambda: SWITCHED_ON_S + clock.now_us / 1e6}
        with closing(Receiver(self.folder, **settings, **limits)) as receiver:
            while self.firmware.backlog and len(stored) != limits.get("most_runs"):
                clock.advance(2e5)
                self.firmware.poll()
                stored += [
                    each.path for each in self.cable.serve(receiver, clock.now_us) if isinstance(each, RunStored)
                ]
        queue.announce()
        return stored

    def host_killed_at(self, step):
        """At that step of the code that stores and names runs. Gives the lines that it reached."""
        reached = []

        def count(frame, event, _):
            if not frame.f_code.co_filename.endswith(STORING) or frame.f_code.co_name == "close":
                return None
            if event == "line":
                reached.append((frame.f_code.co_filename, frame.f_lineno))
                if len(reached) == step:
                    raise Killed
            return count

        before = sys.gettrace()
        sys.settrace(count)
        try:
            with suppress(Killed):
                self.host()
        finally:
            sys.settrace(before)
        gc.collect(1)  # a process that dies lets go of its files
        return reached

    def runs(self):
        """In order: the name, which injection it is by its area, and when it says that it was made."""
        runs = [peakwire.read(each.file) for each in samples_of(self.folder, [])]
        times_s = [datetime.fromisoformat(run.injected).timestamp() if run.injected else None for run in runs]
        return [
            (run.sample, round(np.trapezoid(run.signal[:, 0], run.time_s) / 100), time_s and time_s - SWITCHED_ON_S)
            for run, time_s in zip(runs, times_s, strict=True)
        ]

    def recorded(self):
        rows = peakwire.read_samples(self.folder / "sheet-runs.csv")
        return [(row.name, read_header(row.file).number if row.has_run else None) for row in rows]


def true(*numbers):
    return [(f"S{number}", number, pytest.approx(EVERY_S * (number - 1), abs=2)) for number in numbers]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # a killed host closes nothing
@pytest.mark.parametrize("part", range(4))
def test_a_host_that_is_killed_at_any_step_of_a_backlog(tmp_path, part):
    """At each line, on a visit to it that is drawn by lot. The next host is killed too, anywhere."""
    lines, rng = Backlog(tmp_path / "whole").host_killed_at(-1), np.random.default_rng(part)
    for line in sorted(set(lines))[part::4]:
        step = rng.choice([step for step, each in enumerate(lines, 1) if each == line])
        backlog = Backlog(tmp_path / str(step))
        assert backlog.host_killed_at(step)[step - 1 :] == [line]
        backlog.host_killed_at(rng.integers(1, len(lines)))
        backlog.host()
        assert backlog.runs() == true(1, 2, 3, 4), step
        assert backlog.recorded() == [(f"S{number}", number) for number in (1, 2, 3, 4)], step


def test_one_run_at_a_time(tmp_path):
    backlog = Backlog(tmp_path)
    assert [[read_header(run).sample for run in backlog.host(most_runs=1)] for _ in range(4)] == [
        [f"S{number}"] for number in (1, 2, 3, 4)
    ]
    assert backlog.runs() == true(1, 2, 3, 4)


def test_a_stored_run_keeps_its_dilution_unless_another_is_given(tmp_path):
    run = Backlog(tmp_path, 2).host()[1]
    assert peakwire.assay(run, METHOD).named["a"].amount.value == pytest.approx(20, rel=0.01)
    assert peakwire.run_batch([run], METHOD).rows[0].named["a"].amount.value == pytest.approx(20, rel=0.01)
    told = peakwire.assay(run, METHOD, sample=peakwire.Sample(dilution=1))
    assert (told.named["a"].amount.value, "dilution of 10" in told.notes[0]) == (pytest.approx(2, rel=0.01), True)


def test_a_run_that_was_lost_whole_stops_the_naming_until_the_question_is_answered(tmp_path):
    backlog = Backlog(tmp_path, lost={2})
    backlog.host(most_runs=2)
    backlog.host()
    assert [name for name, _, _ in backlog.runs()] == ["S1", "", ""]
    assert "How many rows of the sheet went with that, from S2 on?" in backlog.said[-1]
    assert "has no row" in peakwire.read(max(backlog.folder.glob("*.pwrun"))).notes[0]
    backlog.host(lost=1)
    assert (backlog.runs(), backlog.recorded()) == (true(1, 3, 4), [("S1", 1), ("S2", None), ("S3", 3), ("S4", 4)])


def test_a_record_that_cannot_be_written_is_made_good_at_the_next_start(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise peakwire.FileError("it is open in a spreadsheet")

    backlog = Backlog(tmp_path)
    backlog.host(most_runs=1)
    with monkeypatch.context() as patch:
        patch.setattr(sample_queue, "write_table", refuse)
        backlog.host(most_runs=2)
    backlog.host()
    assert (backlog.runs(), backlog.recorded()) == (true(1, 2, 3, 4), [(f"S{n}", n) for n in (1, 2, 3, 4)])


def test_an_emptied_cell_repeats_its_injection_and_a_second_sequence_has_its_own_record(tmp_path):
    backlog = Backlog(tmp_path, 6)
    second = backlog.host(most_runs=2)[1]
    record = backlog.folder / "sheet-runs.csv"
    record.write_text(record.read_text().replace(second.name, ""))
    backlog.host(most_runs=3)
    backlog.host()
    assert [name for name, _, _ in backlog.runs()] == ["S1", "S2", "S2", "S3", "S4", "S1"]
    assert backlog.recorded() == [("S1", 1), ("S2", 3), ("S3", 4), ("S4", 5)]
    assert [row.has_run for row in peakwire.read_samples(backlog.folder / "sheet-runs-2.csv")] == [1, 0, 0, 0]


@pytest.mark.parametrize(("has_clock", "stored_before"), [(True, 0), (False, 1), (False, 0)])
def test_after_a_restart_times_come_from_a_clock_or_an_earlier_run_or_are_unknown(tmp_path, has_clock, stored_before):
    backlog = Backlog(tmp_path, has_clock=has_clock, disk=SpoolFiles(str(tmp_path / "spool")))
    if stored_before:
        backlog.host(most_runs=stored_before)
    backlog.firmware.close()
    backlog.board.disk = SpoolFiles(str(tmp_path / "spool"))
    waiting = Config(SETTINGS | {"run": {"length_min": 0.5, "start": "host"}})
    backlog.firmware = Firmware(waiting, backlog.board, lambda _: None)
    backlog.host()
    known = has_clock or stored_before
    assert backlog.runs() == (true(1, 2, 3, 4) if known else [(f"S{n}", n, None) for n in (1, 2, 3, 4)])
