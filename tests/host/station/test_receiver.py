import socket
import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chain_rig import THREE_PEAKS, Cable, ads1256_settings, reported_peaks
from peakwire.errors import FileError, LinkError
from peakwire.runfile import read_run
from peakwire.station import Connected, Garbled, Receiver, RunOpened, RunStored, Station
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire


class Laboratory:
    """An instrument in mid-sequence and its host, joined in memory."""

    def __init__(self, folder, **link):
        config = Config(ads1256_settings(link={"port": "host", **link}))
        self.folder, self.cable, self.news, self.sent = folder, Cable(), [], b""
        self.board = wire(config, [THREE_PEAKS.record()])
        self.board.ports["host"] = self.cable
        self.receiver = Receiver(folder, durable=False)
        self.bench = Bench(config, self.board, self._serve)

    def _serve(self):
        self.sent += self.cable.to_host
        self.news += self.cable.serve(self.receiver, self.board.clock.now_us)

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


def assert_same_run(run, expected):
    assert np.array_equal(run.time_s, expected.time_s)
    assert np.array_equal(run.signal, expected.signal)
    assert (run.edge.peaks, run.notes) == (expected.edge.peaks, expected.notes)


def test_the_stored_run_has_the_instruments_own_peaks(clean):
    run = clean.stored()
    assert [type(news) for news in clean.news] == [Connected, RunOpened, RunStored]
    assert (run.unit, run.notes, run.time_s.size) == ("mV", (), 1200)
    stored = [(peak.time_min * 60, peak.area) for peak in run.edge.peaks]
    assert np.array(stored) == pytest.approx(np.array(reported_peaks(clean.bench.report)), abs=0.031)


@settings(max_examples=15)
@given(places=st.lists(st.integers(0, 30_000), max_size=60))
def test_any_chunking_of_the_bytes_stores_the_same_run(clean, tmp_path_factory, places):
    receiver = Receiver(tmp_path_factory.mktemp("chunked"), durable=False)
    pieces = [clean.sent[start:end] for start, end in pairwise([0, *sorted(places), None])]
    news = [item for piece in pieces for item in receiver.receive(piece)]
    assert [type(item) for item in news] == [Connected, RunOpened, RunStored]
    assert_same_run(read_run(news[-1].path), clean.stored())


def test_an_outage_loses_nothing(clean, tmp_path):
    laboratory = Laboratory(tmp_path)
    laboratory.run_until(55)
    laboratory.cable.cut = True
    laboratory.run_until(75)
    assert laboratory.stored().time_s[-1] < 55
    laboratory.cable.cut = False
    assert_same_run(laboratory.finish(), clean.stored())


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
    assert run.notes == (f"seconds without a scan before the end: {int(120 - run.time_s[-1])}, noted at 2.03 min",)


def test_a_run_arrives_through_a_url(clean, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        station = Station(f"socket://127.0.0.1:{server.getsockname()[1]}", tmp_path)
        with server.accept()[0] as instrument, closing(station):
            instrument.sendall(clean.sent)
            news = (item for _ in range(500) for item in station.poll())
            path = next(item.path for item in news if isinstance(item, RunStored))
    assert_same_run(read_run(path), clean.stored())


def test_rubbish_is_remarked_on_once(tmp_path):
    receiver, noise = Receiver(tmp_path), np.random.default_rng(1)
    assert [news for _ in range(20) for news in receiver.receive(noise.bytes(1000))] == [Garbled()]


def test_an_absent_or_busy_port_and_an_impossible_folder(tmp_path):
    with pytest.raises(LinkError, match="no such port: check the cable"):
        Station(str(tmp_path / "ttyUSB9"), tmp_path)
    (tmp_path / "file").touch()
    with closing(PseudoTerminal()) as cable:
        with pytest.raises(FileError, match="choose a writable folder"):
            Station(cable.path, tmp_path / "file")
        with closing(Station(cable.path, tmp_path)), pytest.raises(LinkError, match="busy: close the other program"):
            Station(cable.path, tmp_path)


def test_a_port_that_goes_away(tmp_path):
    cable = PseudoTerminal()
    with closing(Station(cable.path, tmp_path)) as station:
        cable.close()
        with pytest.raises(LinkError, match="has gone"):
            station.poll()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 99", "upgrade peakwire"),
        ("PRAGMA application_id = 1", "not a peakwire run"),
        ("DELETE FROM summary", "holds no scans"),
        ("UPDATE run SET description = '{'", "damaged"),
        ("UPDATE summary SET rows = x'0102' WHERE first_scan = 0", "damaged"),
        ("DROP TABLE peaks", "cannot be read"),
    ],
)
def test_a_spoilt_run_file_gets_one_line(clean, tmp_path, change, message):
    path = tmp_path / "what? 100% #1.pwrun"
    path.write_bytes(clean.news[-1].path.read_bytes())
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute(change)
    with pytest.raises(FileError, match=message):
        read_run(path)


def test_a_cut_or_absent_run_file_gets_one_line(clean, tmp_path):
    (tmp_path / "cut.pwrun").write_bytes(clean.news[-1].path.read_bytes()[:30_000])
    for name in ("cut.pwrun", "absent.pwrun"):
        with pytest.raises(FileError, match=name):
            read_run(tmp_path / name)
    assert not (tmp_path / "absent.pwrun").exists()
