"""The link as a laboratory meets it: over TCP, with a key, on a bad cable, and with either program killed."""

import hmac
import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from chain_rig import THREE_PEAKS, ads1256_settings
from peakwire.cli import app
from peakwire.io.runfile import read_run
from peakwire.model.errors import LinkError, SettingError
from peakwire.station import Connected, Lost, RunOpened, RunStored, Station, Status, Unanswered
from peakwire.station.ports import TcpPort as HostsPort
from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.link import handshake
from peakwire_edge.link.messages import SUMMARY
from peakwire_edge.link.received import Message
from peakwire_edge.link.spool_files import SpoolFiles
from peakwire_edge.link.tcp import TcpPort
from peakwire_sim.bench import Bench
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

PATIENCE_S = 60
KEY = "a key for these tests"
VALUES = np.round(THREE_PEAKS.record().signal[:600, 0], 3)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def eventually(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    return outcome


def next_news(station, kind):
    return eventually(lambda: [item for item in station.poll() if isinstance(item, kind)])[0]


class Laboratory:
    """Real programs, on loopback. The detector is a pseudo-terminal, into which the test types."""

    def __init__(self, folder, stack):
        self.folder, self.runs, self.stack = folder, folder / "runs", stack
        self.detector = stack.enter_context(closing(PseudoTerminal()))
        self.url = f"tcp://127.0.0.1:{free_port()}"

    def launch(self, program, *arguments):
        call = [Path(sys.executable).with_name(program), *map(str, arguments)]
        process = subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def edge(self, start):
        (self.folder / "edge.toml").write_text(
            f'source = {{ kind = "serial", port = "{self.detector.path}", channels = 1, stamps = "none" }}\n'
            f'run = {{ length_min = 10, start = "{start}" }}\n'
            f'link = {{ port = "{self.url}", key = "{KEY}", folder = "{self.folder / "spool"}" }}\n'
        )
        edge = self.launch("peakwire-edge", self.folder / "edge.toml")
        eventually(self._is_up)
        return edge

    def _is_up(self):
        try:
            HostsPort(self.url, KEY).close()
        except LinkError as error:
            return "another host" in str(error)
        return True

    def host(self):
        return self.launch("peakwire", "receive", self.url, "--runs", self.runs, "--count", 1, "--method", "drop")

    def station(self):
        return self.stack.enter_context(closing(Station(self.url, self.runs, key=KEY)))

    def type(self, values, first=True):
        if first:  # alone, since lines that come together are dated back, perhaps to before the run
            self.detector.write(b"\n%.3f\n" % values[0])
            eventually(self.spooled_scans)
        self.detector.write(b"".join(b"%.3f\n" % value for value in values[first:]))

    def spooled_scans(self):
        files = SpoolFiles(str(self.folder / "spool"))
        messages = [Message(each) for number in files.found for each in files.read(number)[0]]
        return sum(len(each.values[1]) // 16 for each in messages if each.kind is SUMMARY)


@pytest.fixture
def laboratory(tmp_path, monkeypatch):
    monkeypatch.setenv("PEAKWIRE_KEY", KEY)
    with ExitStack() as stack:
        yield Laboratory(tmp_path, stack)


def test_kill_9_of_the_host_loses_nothing(laboratory):
    edge, host = laboratory.edge("timer"), laboratory.host()
    laboratory.type(VALUES[:300])
    assert [host.stderr.readline().split()[0] for _ in range(3)] == ["Listening", "Connected", "Storing"]
    eventually(lambda: laboratory.spooled_scans() == 300)
    host.kill()
    host.wait()
    laboratory.type(VALUES[300:], first=False)
    eventually(lambda: laboratory.spooled_scans() == 600)
    host = laboratory.host()
    assert [host.stderr.readline().split()[0] for _ in range(2)] == ["Listening", "Connected"]
    edge.terminate()
    assert (edge.wait(PATIENCE_S), host.wait(PATIENCE_S)) == (0, 0)
    [path] = laboratory.runs.iterdir()
    assert read_run(path).signal[:, 0] == pytest.approx(VALUES)
    assert laboratory.spooled_scans() == 0


def test_after_kill_9_of_the_edge_all_that_was_spooled_arrives_as_an_interrupted_run(laboratory):
    edge, station = laboratory.edge("timer"), laboratory.station()
    next_news(station, RunOpened)
    laboratory.type(VALUES)  # the host is not polled, so these stay in the spool
    eventually(lambda: laboratory.spooled_scans() == 600)
    edge.kill()
    edge.wait()
    station._port.read(0)  # and what was on its way is lost with the edge
    assert "has gone" in next_news(station, Lost).reason
    laboratory.edge("host")
    run = read_run(next_news(station, RunStored).path)
    assert run.signal[:, 0] == pytest.approx(VALUES)
    assert run.notes[0].startswith("the run was interrupted")


def test_a_station_names_starts_and_stops_a_run_and_no_command_outlives_its_instrument(laboratory):
    edge, station = laboratory.edge("host"), laboratory.station()
    with pytest.raises(LinkError, match="no instrument is heard"):
        station.start()
    assert next_news(station, Status).instrument["state"] == "idle"
    with pytest.raises(SettingError, match="one line of text"):
        station.name_sample("two\nlines")
    station.name_sample("<b>5 µg}</b>")
    station.arm()
    eventually(lambda: next_news(station, Status).instrument["state"] != "idle")
    station.start()
    path = next_news(station, RunOpened).path
    laboratory.type(VALUES[:100])
    eventually(lambda: station.poll() and laboratory.spooled_scans() == 100)
    station.stop()
    assert next_news(station, RunStored).path == path
    assert (read_run(path).sample, read_run(path).time_s.size) == ("<b>5 µg}</b>", 100)
    edge.kill()
    edge.wait()
    station.start()
    assert next_news(station, Unanswered).commands == ("start",)
    laboratory.edge("host")
    next_news(station, Connected)
    assert [next_news(station, Status).instrument["state"] for _ in range(2)] == ["idle", "idle"]


def test_an_instrument_that_falls_silent_is_reported_and_commands_to_it_are_refused(tmp_path):
    config = Config(ads1256_settings(link={"port": "host", "timeout_s": 0.05}))
    board, events = wire(config, [THREE_PEAKS.record()]), []
    with closing(PseudoTerminal()) as cable, closing(Station(cable.path, tmp_path)) as station:
        board.ports["host"] = cable
        bench = Bench(config, board, lambda: events.extend(station.poll()))
        eventually(lambda: bench.step() or station.status)
        assert "nothing has come" in next_news(station, Lost).reason
        with pytest.raises(LinkError, match="no instrument is heard"):
            station.arm()
        events.clear()
        eventually(lambda: bench.step() or station.instrument)
    assert events[0] == Connected("peakwire")


@pytest.mark.parametrize("wavelengths_nm", [(), (220, 254, 280)])
def test_replay_over_a_noisy_link_equals_a_clean_one(tmp_path, wavelengths_nm):
    given = replace(THREE_PEAKS, wavelengths_nm=wavelengths_nm).record()
    path, header = tmp_path / "run.csv", ",".join(["time (s)", *given.channels])
    np.savetxt(path, np.c_[given.time_s, given.signal], "%.5f", ",", header=header, comments="")
    answers, checksums = [], []
    for share in ("0", "0.05"):
        arguments = ["replay", str(path), "--json", "--method", "drop", "--noisy-link", share]
        done = CliRunner().invoke(app, [*arguments, "--runs", str(tmp_path / share)], catch_exceptions=False)
        answers.append(json.loads(done.stdout))
        [run] = map(read_run, (tmp_path / share).iterdir())
        checksums.append((run.time_s.tobytes(), run.signal.tobytes(), run.edge.summary.tobytes(), run.notes))
    assert checksums[0] == checksums[1]
    assert all(answers[0][part] == answers[1][part] != [] for part in ("peaks", "edge_peaks"))


@pytest.mark.parametrize("share", ["5", "-0.1", "nan"])
def test_a_share_of_noise_that_is_none_is_refused(share):
    with pytest.raises(SettingError, match="give a share from 0 to"):
        CliRunner().invoke(app, ["replay", "run.csv", "--noisy-link", share], catch_exceptions=False)


class Listener:
    """An instrument's TCP port, kept turning by a thread."""

    def __init__(self, key):
        self.number, self.heard, self.board = free_port(), bytearray(), SimulatedBoard()
        self.url = f"tcp://127.0.0.1:{self.number}"
        self.port = TcpPort(("127.0.0.1", self.number), key.encode(), 5_000_000, Clock(self.board))
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._turn)
        self._thread.start()

    def _turn(self):
        while not self._over.wait(0.002):
            self.heard += self.port.read()
            self.port.write(b"data")

    def close(self):
        self._over.set()
        self._thread.join()
        self.port.close()


@pytest.mark.parametrize(("key", "message"), [("", "wants a key"), ("another key, as long", "does not have this key")])
def test_a_host_without_the_key_is_told_so(key, message):
    with closing(Listener(KEY)) as listener, pytest.raises(LinkError, match=f"{message}: set PEAKWIRE_KEY"):
        HostsPort(listener.url, key)


def test_nothing_passes_either_way_before_the_proof():
    with closing(Listener(KEY)) as listener, socket.create_connection(("127.0.0.1", listener.number)) as caller:
        caller.sendall(bytes(48))
        with caller.makefile("rb") as replies:
            said = replies.read()
        assert (said[:8], said[24:], listener.heard) == (b"peakwire", handshake.WRONG_KEY, b"")


def test_a_second_host_waits_until_the_first_has_fallen_silent():
    with closing(Listener("")) as listener, closing(HostsPort(listener.url, "")) as first:
        with pytest.raises(LinkError, match="another host"):
            HostsPort(listener.url, "")
        first.write(b"first")
        eventually(lambda: listener.heard == b"first")
        listener.board.clock.advance(6e6)
        with closing(HostsPort(listener.url, "")) as second:
            assert second.read(PATIENCE_S).startswith(b"data")


@pytest.mark.parametrize("key", [b"", KEY.encode(), bytes(range(64)), bytes(range(65))])
def test_the_proof_is_the_standard_hmac(key):
    assert handshake.proof(key, b"host", b"challenges") == hmac.digest(key, b"hostchallenges", "sha256")


def test_micropython_listens_and_proves_the_key(micropython):
    number, heard = free_port(), []

    def call():
        try:
            with closing(HostsPort(f"tcp://127.0.0.1:{number}", KEY)) as port:
                port.write(b"hello")
                return heard.append(port.read(PATIENCE_S)) is None
        except LinkError:  # it is not listening yet
            return False

    (host := threading.Thread(target=eventually, args=[call])).start()
    said = micropython(
        "import time\nfrom peakwire_edge.clock import Clock\nfrom peakwire_edge.link.tcp import TcpPort\n"
        f"port = TcpPort(('127.0.0.1', {number}), {KEY.encode()}, 60_000_000, Clock(time))\n"
        "while not (data := port.read()): time.sleep_ms(5)\n"
        "print(port.write(data.upper()))"
    )
    host.join()
    assert (said, heard) == (5, [b"HELLO"])


@pytest.mark.parametrize("port", ["tcp://", "tcp://localhost", "tcp://:7975"])
def test_tcp_is_on_loopback_unless_told_otherwise(port):
    assert Config(ads1256_settings(link={"port": port})).link.address == ("127.0.0.1", 7975)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"port": "tcp://0.0.0.0"}, "link.key is missing: to listen beyond this computer"),
        ({"port": "tcp://192.0.2.1:80", "key": "secret"}, "link.key is too short"),
        ({"port": "tcp://", "key": 1234567890123456789}, "link.key is not text"),
        ({"port": "tcp://127.example.org"}, 'write it as "tcp://"'),
        ({"port": "tcp://:70000"}, 'write it as "tcp://"'),
        ({"port": "tcp://:0"}, 'write it as "tcp://"'),
        ({"port": "tcp://", "baud": 9600}, "link.baud is not a setting"),
    ],
)
def test_an_unsafe_or_wrong_address_is_refused_without_showing_the_key(link, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        Config(ads1256_settings(link=link))
    assert str(link.get("key")) not in str(refusal.value)


def test_a_port_number_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(HardwareError, match="cannot listen"):
        TcpPort(server.getsockname(), b"", 1, Clock(SimulatedBoard()))
