import socket
import sqlite3
import termios
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from serial.urlhandler import protocol_loop

from chain_rig import THREE_PEAKS, Cable, ads1256_settings, reported_peaks
from peakwire import analyze
from peakwire.cli.settings import method_from
from peakwire.io.json_result import result_to_json
from peakwire.io.runfile import read_run
from peakwire.lab.sequence import RunSequence
from peakwire.model.errors import FileError, LinkError
from peakwire.station import (
    ClusterClosed,
    Connected,
    Garbled,
    Lost,
    PeakJudged,
    Printed,
    Receiver,
    RunOpened,
    RunStored,
    Station,
    Status,
    TraceGrew,
)
from peakwire_edge.config import Config
from peakwire_edge.link.spool_files import SpoolFiles
from peakwire_sim.bench import Bench
from peakwire_sim.faulty_wire import FaultyWire
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire


class Laboratory:
    """An instrument in mid-sequence and its host, joined in memory."""

    def __init__(self, folder, *, runs=1, disk=None, noise=0, **link):
        config = Config(ads1256_settings(link={"port": "host", **link}))
        self.folder, self.cable, self.events, self.sent = folder, Cable(), [], b""
        self.board = wire(config, [THREE_PEAKS.record()] * runs)
        self.board.ports["host"] = FaultyWire(self.cable, noise) if noise else self.cable
        self.board.disk = disk
        self.receiver = Receiver(folder, durable=False)
        self.bench = Bench(config, self.board, self._serve)

    def _serve(self):
        self.sent += self.cable.to_host
        self.events += self.cable.serve(self.receiver, self.board.clock.now_us)

    def run_until(self, time_s):
        while self.board.clock.now_us < time_s * 1e6:
            self.bench.step()

    def stored(self):
        [path] = self.folder.iterdir()
        return read_run(path)

    def finish(self):
        self.bench.run()
        return self.stored()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    laboratory = Laboratory(tmp_path_factory.mktemp("clean"))
    laboratory.finish()
    return laboratory


def of_kind(events, *kinds):
    return [item for item in events if isinstance(item, kinds)]


def milestones(events):
    return [type(item) for item in of_kind(events, Connected, RunOpened, RunStored)]


def stored_path(events):
    [stored] = of_kind(events, RunStored)
    return stored.path


def assert_same_run(run, expected):
    assert np.array_equal(run.time_s, expected.time_s)
    assert np.array_equal(run.signal, expected.signal)
    assert (run.edge.peaks, run.notes) == (expected.edge.peaks, expected.notes)


def test_the_stored_run_has_the_instruments_own_peaks(clean):
    run = clean.stored()
    assert milestones(clean.events) == [Connected, RunOpened, RunStored]
    assert (run.unit, run.notes, run.time_s.size) == ("mV", (), 1200)
    stored = [(peak.time_min * 60, peak.area) for peak in run.edge.peaks]
    assert np.array(stored) == pytest.approx(np.array(reported_peaks(clean.bench.report)), abs=0.031)


@settings(max_examples=8)
@given(places=st.lists(st.integers(0, 30_000), max_size=60))
def test_any_chunking_of_the_bytes_stores_the_same_run(clean, tmp_path_factory, places):
    receiver = Receiver(tmp_path_factory.mktemp("chunked"), durable=False)
    pieces = [clean.sent[start:end] for start, end in pairwise([0, *sorted(places), None])]
    events = [item for piece in pieces for item in receiver.receive(piece)]
    assert milestones(events) == [Connected, RunOpened, RunStored]
    assert_same_run(read_run(stored_path(events)), clean.stored())


def test_the_news_adds_up_to_the_stored_run(clean):
    edge, pieces = clean.stored().edge, of_kind(clean.events, TraceGrew)
    assert np.array_equal(np.concatenate([piece.time_s for piece in pieces]), edge.time_s)
    assert np.array_equal(np.concatenate([piece.summary for piece in pieces]), edge.summary)
    assert tuple(item.peak for item in of_kind(clean.events, PeakJudged)) == edge.peaks
    closed = [(item.number, item.start_s, item.end_s) for item in of_kind(clean.events, ClusterClosed)]
    assert closed == [(cluster.number, cluster.start_s, cluster.end_s) for cluster in edge.clusters]
    assert len([item for item in of_kind(clean.events, Status) if item.link.run]) == pytest.approx(120, rel=0.1)


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_a_noisy_wire_loses_nothing(clean, tmp_path, share):
    laboratory = Laboratory(tmp_path, noise=share)
    assert_same_run(laboratory.finish(), clean.stored())
    assert of_kind(laboratory.events, Status)[-1].link.resent > 0


def test_a_host_lost_from_55_to_70_s_is_noticed_and_gets_each_cluster_once(clean, tmp_path):
    laboratory = Laboratory(tmp_path)
    laboratory.run_until(55)
    assert laboratory.bench.firmware._host.link.connected
    laboratory.cable.cut = True
    laboratory.run_until(55 + 1 + 3 * 1.44 + 0.3)  # a second, three timeouts, and the steps between polls
    assert not laboratory.bench.firmware._host.link.connected
    laboratory.run_until(70)
    assert laboratory.stored().time_s[-1] < 55
    laboratory.cable.cut = False
    assert_same_run(laboratory.finish(), clean.stored())
    assert [time_s for time_s, _ in reported_peaks(laboratory.bench.report)] == pytest.approx([30, 60, 90], abs=0.1)
    assert [item.number for item in of_kind(laboratory.events, ClusterClosed)] == [
        cluster.number for cluster in clean.stored().edge.clusters
    ]


def test_a_converter_lost_from_58_to_62_s_leaves_a_marked_gap_and_a_flagged_peak(tmp_path):
    laboratory = Laboratory(tmp_path)
    ready = laboratory.board.lines[17]
    while not of_kind(laboratory.events, RunOpened):
        laboratory.bench.step()
    start_s = laboratory.bench.firmware.control.current.start_us / 1e6
    laboratory.run_until(start_s + 58)
    ready.on_change = lambda _: None  # DRDY no longer reaches the controller
    laboratory.run_until(start_s + 62)
    ready.on_change = None
    run = laboratory.finish()
    assert np.diff(run.time_s).max() == pytest.approx(4, abs=0.5)
    assert "missed conversions" in " ".join(run.notes)
    assert [line for line in laboratory.bench.report if "under peak" in line] == [
        "warning, scans are missing under peak 2"
    ]
    assert ["gap" in peak.flags for peak in analyze(run).peaks] == [False, True, False]
    assert run.edge.peaks[-1].time_min == pytest.approx(1.5, abs=0.002)


def outage_of_whole_runs(folder, runs, **set_up):
    laboratory = Laboratory(folder, runs=runs, spool_kb=8, **set_up)
    laboratory.cable.cut = True
    while laboratory.bench.firmware.runs_finished < runs:
        laboratory.bench.step()
    laboratory.cable.cut = False
    laboratory.bench.run(runs)
    return [read_run(item.path) for item in of_kind(laboratory.events, RunStored)]


def test_an_outage_far_longer_than_memory_lasts_loses_nothing(tmp_path):
    whole = Laboratory(tmp_path / "clean", runs=4)
    whole.bench.run(4)
    runs = outage_of_whole_runs(tmp_path / "runs", 4, disk=SpoolFiles(str(tmp_path / "spool")))
    for run, stored in zip(runs, of_kind(whole.events, RunStored), strict=True):
        assert_same_run(run, read_run(stored.path))
    assert len(runs) == 4


def test_with_no_disk_a_long_outage_still_brings_every_peak(tmp_path):
    runs = outage_of_whole_runs(tmp_path, 6)
    assert [[peak.area for peak in run.edge.peaks] for run in runs] == [pytest.approx([500] * 3, rel=0.01)] * 6
    assert all("full spool" in " ".join(run.notes) for run in runs)
    assert runs[-1].time_s.size == 0
    result = RunSequence(method_from(None)).assay_signal(Path(runs[-1].source), "signal")
    assert len(result_to_json(result)["edge_peaks"]) == 3


def test_a_run_is_interrupted_when_its_instrument_starts_again_with_nothing(tmp_path):
    before, after = Laboratory(tmp_path), Laboratory(tmp_path)
    before.run_until(60)
    after.receiver = before.receiver
    after.run_until(3)
    assert read_run(stored_path(after.events)).notes == (
        f"the run was interrupted, at {before.stored().time_s[-1] / 60:.2f} min",
    )


def test_a_restarted_host_completes_the_same_file(clean, tmp_path):
    laboratory = Laboratory(tmp_path)
    laboratory.run_until(60)
    laboratory.receiver.close()
    assert laboratory.stored().notes[0].startswith("the run is unfinished")
    laboratory.receiver = Receiver(tmp_path, durable=False)
    assert_same_run(laboratory.finish(), clean.stored())


def test_a_full_spool_keeps_the_peaks_and_owns_up(clean, tmp_path):
    laboratory = Laboratory(tmp_path, spool_kb=8)
    laboratory.cable.cut = True
    laboratory.run_until(130)
    laboratory.cable.cut = False
    run = laboratory.finish()
    assert run.edge.peaks == clean.stored().edge.peaks
    assert run.notes[0] == f"only {run.time_s.size} of the run's 1200 scans are in this file"
    assert "full spool" in run.notes[1]


def test_a_quiet_run_that_a_full_spool_cost_every_scan_does_not_blame_the_detector(tmp_path):
    config = Config(ads1256_settings(link={"port": "host", "spool_kb": 8}))
    board, receiver = wire(config, [replace(THREE_PEAKS, compounds=()).record()] * 2), Receiver(tmp_path, durable=False)
    board.ports["host"] = cable = Cable()
    cable.cut, events = True, []
    bench = Bench(config, board, lambda: events.extend(cable.serve(receiver, board.clock.now_us)))
    while bench.firmware.runs_finished < 2:
        bench.step()
    cable.cut = False
    bench.run(2)
    with pytest.raises(FileError, match="holds no scans: they were lost to a full spool"):
        read_run([each.path for each in events if isinstance(each, RunStored)][1])


def test_a_wire_that_repeats_the_last_idle_status_and_the_start_does_not_end_the_run(clean, tmp_path):
    laboratory = Laboratory(tmp_path)
    while not any(isinstance(each, RunOpened) for each in laboratory.events):
        laboratory.bench.step()
    idle_status = laboratory.sent.rindex(b"\0", 0, laboratory.sent.rindex(b'"ready"'))
    laboratory.events += laboratory.receiver.receive(laboratory.sent[idle_status:])
    run = laboratory.finish()
    assert (run.notes, run.signal.tolist()) == ((), clean.stored().signal.tolist())


@given(st.integers(1, 80))
@settings(max_examples=10)
def test_what_a_board_prints_in_place_of_its_link_is_told_once(clean, tmp_path_factory, size):
    failure = b"peakwire: the ADS1256 never signals DRDY\r\nMPY: soft reboot\r\n"
    crash = b'Traceback (most recent call last):\r\n  File "spool", line 1, in _3\r\nMemoryError: \xc2\xb5\r\n'
    data, receiver = 3 * failure + clean.sent + crash, Receiver(tmp_path_factory.mktemp("runs"), durable=False)
    events = [event for at in range(0, len(data), size) for event in receiver.receive(data[at : at + size])]
    told = [each.line for each in events if isinstance(each, Printed)]
    assert told == ["the ADS1256 never signals DRDY", "MemoryError: µ"]


def test_opening_and_closing_a_port_cannot_reset_an_esp32(tmp_path, monkeypatch):
    with closing(PseudoTerminal()) as cable:
        modes = termios.tcgetattr(cable.fileno())
        termios.tcsetattr(cable.fileno(), termios.TCSANOW, [*modes[:2], modes[2] | termios.HUPCL, *modes[3:]])
        Station(cable.path, tmp_path).close()
        assert not termios.tcgetattr(cable.fileno())[2] & termios.HUPCL
    lines = []  # where they cannot be left up, as they are closed
    monkeypatch.setattr(protocol_loop.Serial, "close", lambda port: lines.append((port.dtr, port.rts)))
    Station("loop://", tmp_path).close()
    assert lines[0] == (True, False)


def test_a_stalled_controller_leaves_a_marked_gap(tmp_path):
    laboratory = Laboratory(tmp_path)
    laboratory.run_until(50)
    laboratory.board.clock.advance(4e6)
    run = laboratory.finish()
    assert np.diff(run.time_s).max() == pytest.approx(4, abs=0.11)
    assert run.notes[0].startswith("missed conversions: 40")
    assert run.edge.peaks[-1].time_min == pytest.approx(1.5, abs=0.002)


def test_a_converter_that_dies_is_not_taken_for_a_whole_run(tmp_path):
    laboratory = Laboratory(tmp_path)
    laboratory.run_until(80)
    laboratory.board.lines[17].on_change = lambda _: None  # DRDY no longer reaches the controller
    run = laboratory.finish()
    assert run.notes == (f"seconds without a scan before the end: {int(120 - run.time_s[-1])}, noted at 2.04 min",)


def test_a_run_arrives_through_a_url(clean, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        station = Station(f"socket://127.0.0.1:{server.getsockname()[1]}", tmp_path)
        with server.accept()[0] as instrument, closing(station):
            instrument.sendall(clean.sent)
            events = (item for _ in range(500) for item in station.poll())
            path = next(item.path for item in events if isinstance(item, RunStored))
    assert_same_run(read_run(path), clean.stored())


def test_rubbish_is_remarked_on_once(tmp_path):
    receiver, noise = Receiver(tmp_path), np.random.default_rng(1)
    assert [event for _ in range(20) for event in receiver.receive(noise.bytes(1000))] == [Garbled()]


def test_an_absent_or_busy_port_and_an_impossible_folder(tmp_path):
    with pytest.raises(LinkError, match="no such port: check the cable"):
        Station(str(tmp_path / "ttyUSB9"), tmp_path)
    (tmp_path / "file").touch()
    with closing(PseudoTerminal()) as cable:
        with pytest.raises(FileError, match="choose a writable folder"):
            Station(cable.path, tmp_path / "file")
        with closing(Station(cable.path, tmp_path)), pytest.raises(LinkError, match="busy: close the other program"):
            Station(cable.path, tmp_path)


def test_a_port_that_goes_away_is_opened_again_when_it_is_back(clean, tmp_path):
    device, first, second = tmp_path / "ttyUSB0", PseudoTerminal(), PseudoTerminal()
    device.symlink_to(first.path)
    with closing(Station(str(device), tmp_path / "runs")) as station, closing(second):
        events = (item for _ in range(1000) for item in station.poll())
        first.write(clean.sent[:1000])
        assert next(events) == Connected("peakwire")
        first.close()
        assert "has gone" in next(item.reason for item in events if isinstance(item, Lost))
        device.unlink()
        device.symlink_to(second.path)
        for _ in range(1000):
            second.write(clean.sent[:1000])
            if again := of_kind(station.poll(), Connected):
                break
        assert again[0] == Connected("peakwire")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 99", "upgrade peakwire"),
        ("PRAGMA application_id = 1", "not a peakwire run"),
        ("DELETE FROM summary; DELETE FROM peaks", "holds no scans"),
        ("UPDATE run SET description = '{'", "damaged"),
        ("UPDATE summary SET rows = x'0102' WHERE first_scan = 0", "damaged"),
        ("DROP TABLE peaks", "cannot be read"),
    ],
)
def test_a_spoilt_run_file_gets_one_line(clean, tmp_path, change, message):
    path = tmp_path / "what? 100% #1.pwrun"
    path.write_bytes(stored_path(clean.events).read_bytes())
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.executescript(change)
    with pytest.raises(FileError, match=message):
        read_run(path)


def test_a_cut_or_absent_run_file_gets_one_line(clean, tmp_path):
    (tmp_path / "cut.pwrun").write_bytes(stored_path(clean.events).read_bytes()[:30_000])
    for name in ("cut.pwrun", "absent.pwrun"):
        with pytest.raises(FileError, match=name):
            read_run(tmp_path / name)
    assert not (tmp_path / "absent.pwrun").exists()
