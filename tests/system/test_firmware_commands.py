import json
import re
import subprocess
import sys
import tomllib
from contextlib import closing
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from unittest.mock import Mock, call

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from chain_rig import Cable
from peakwire.cli import app
from peakwire.cli.simulate import simulate
from peakwire.firmware.check import check
from peakwire.firmware.shortening import shortened
from peakwire.firmware.slimming import slimmed
from peakwire.io.runfile import read_run
from peakwire.model.errors import PeakwireError
from peakwire.simulation.chain import on_micropython
from peakwire.station import RunStored, Station
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.linux.config_file import load_settings
from peakwire_edge.linux.main import main as edge_main
from peakwire_edge.settings import Table
from peakwire_sim.bench import Bench
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.examples import FUSED_THREE, SHOULDER
from peakwire_sim.wiring import wire

ROOT = Path(__file__).parents[2]
SET_UPS = sorted((ROOT / "firmware_config").glob("*.toml"))
PICO, PI, ARRAY = (str(next(path for path in SET_UPS if word in path.name)) for word in ("uv-pico", "fid-pi-", "array"))
ESP32 = {"board": {"kind": "esp32", "spi": {"sck": 18, "mosi": 23, "miso": 19}}}
ESP32 |= {"source": {"spi_bus": 2, "select_pin": 5, "ready_pin": 17}}


def command(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False).stdout


def changed(path, **tables):
    settings = load_settings(path)
    return settings | {name: settings.get(name, {}) | table for name, table in tables.items()}


@pytest.mark.parametrize("path", SET_UPS, ids=lambda path: path.stem)
def test_each_set_up_passes_its_check_and_can_be_simulated(path, tmp_path, monkeypatch):
    assert "warning" not in command("firmware", "check", path)
    monkeypatch.chdir(tmp_path)
    text = re.sub(r"length_min = \d+", "length_min = 1", path.read_text(encoding="utf-8"))
    text = re.sub(r"(time_min|end_min) = (\d)", r"\1 = 0.\g<2>1#", text).replace("[modbus]", "")
    Path("short.toml").write_text(text, encoding="utf-8")
    printed = SimpleQueue()
    monkeypatch.setattr(typer, "echo", printed.put)
    simulation = Thread(target=simulate, args=[Path("short.toml")], kwargs={"speed": 1000}, daemon=True)
    simulation.start()
    lines, expected = iter(partial(printed.get, timeout=60), None), text.count("[[compounds]]") or 4
    if "[link]" in text:
        port = next(line for line in lines if "peakwire receive" in line).split()[-1]
        assert len(stored_run(port, tmp_path / "runs", simulation).edge.peaks) == expected
    assert f"peaks: {expected}," in next(line for line in lines if line.startswith("run 1 ended on time"))
    simulation.join(60)
    assert not simulation.is_alive()
    assert not Path("reports.txt").exists()


def stored_run(port, folder, simulation):
    with closing(Station(port, folder, durable=False)) as station:
        events = []
        while simulation.is_alive():
            events += station.poll(0.05)
    return read_run(next(each.path for each in events if isinstance(each, RunStored)))


@pytest.mark.parametrize(
    ("path", "tables", "complaint"),
    [
        (PI, {"source": {"gain": 3}}, r"source\.gain is 3: set it to one of 1, 2"),
        (PI, {"source": {"rate_hz": 5000}}, r"source\.rate_hz is 5000: lower it to 1000"),
        (PI, {"source": {"rate_hz": 100}, "link": {"baud": 9600}}, r"link\.baud is 9600.*set it to 38400, or lower"),
        (ARRAY, {"link": {"baud": 9600, "scans": "all"}}, r'set it to 38400, or set link\.scans to "clusters"'),
        (ARRAY, {"link": {"port": "/dev/ttyUSB0"}}, r"link\.port .* that source\.port does not name"),
        (PI, {"run": {"inject_pin": 29}}, "pin 29 is given to a start or stop line: on the Raspberry Pi, use 0 to 27"),
        (PI, {"run": {"inject_pin": 10}}, "pin 10 .* since spi0 needs it"),
        (PICO, {"source": {"spi_bus": 1}}, r"board\.spi\.\w+ is \d+: for spi1 on the rp2040, set it to one of"),
        (PICO, {"run": {"inject_pin": 18}}, r"board\.spi\.sck is 18: choose a pin that a start or stop line does not"),
        (PICO, {"link": {"port": "/dev/ttyACM0"}}, 'set it to "usb" or "uart0" or "uart1"'),
        (PICO, {"link": {"port": "uart0"}}, r"board\.uart0 is missing"),
        (PICO, {"link": {"port": "uart1"}, "board": {"uart1": {"tx": 0, "rx": 1}}}, "tx is 0.* 4, 8, 20, 24$"),
        (PICO, {"link": {"spool_kb": 4096}}, r"link\.spool_kb is 4096: the rp2040 has memory for"),
        (PICO, {"board": {"kind": "esp32"}, "source": {"ready_pin": 4}}, r"source\.spi_bus is 0: .* set it to 1 or 2"),
        (PICO, {"board": {"kind": "rp2350"}, "run": {"inject_pin": 40}}, 'pin 40 .* use 0 to 29, or .* "rp2350b"'),
        (PICO, ESP32 | {"board": ESP32["board"] | {"psram": True}}, "pin 17 .* with PSRAM keeps 16 and 17"),
        (PICO, ESP32 | {"link": {"baud": 921600}}, r"link\.baud is 921600: the console of an esp32 runs at 115200"),
        (
            PICO,
            {"board": {"uart0": {"tx": 0, "rx": 1}}, "report": {"printer": "uart0", "printer_handshake": "dtr/dsr"}},
            r"board\.uart0\.dsr is missing",
        ),
    ],
)
def test_check_names_the_key_and_the_remedy(path, tables, complaint):
    with pytest.raises(ConfigError, match=complaint):
        check(changed(path, **tables))


def test_check_warns_of_pins_that_only_some_boards_have_and_of_scans_that_outrun_the_readings():
    def warnings(**tables):
        return [line for line in check(changed(PICO, **tables)) if line.startswith("warning")]

    assert "with PSRAM keeps 16 and 17" in warnings(**ESP32)[0]
    assert warnings(**ESP32 | {"board": ESP32["board"] | {"psram": False}}) == []
    assert warnings(board={"kind": "rp2350b"}, run={"inject_pin": 40}) == []
    assert "a Pico does not bring it out" in warnings(run={"inject_pin": 23})[0]
    assert "read about 4.76 times a second, so 5 scans would be interpolated" in warnings(source={"rate_hz": 5})[0]


def test_old_detectors_and_printers_get_their_framing_and_handshake():
    source = {"kind": "serial", "port": "in", "channels": 1, "framing": "7E1", "handshake": "rts/cts"}
    report = {"printer": "out", "printer_framing": "7O2", "printer_handshake": "dtr/dsr"}
    board = SimulatedBoard()
    board.serial = Mock(return_value=Cable())
    Bench(Config({"source": source, "report": report, "run": {"length_min": 1}}), board)
    assert board.serial.call_args_list == [call("out", 9600, "7O2", "dtr/dsr"), call("in", 115200, "7E1", "rts/cts")]


def test_the_service_needs_no_group_that_only_a_pi_has():
    assert "Groups=" not in (ROOT / "firmware_config" / "peakwire-edge.service").read_text(encoding="utf-8")


def test_the_firmware_alone_is_the_same_version_and_needs_nothing_that_the_whole_does_not():
    whole, alone = (tomllib.loads((at / "pyproject.toml").read_text())["project"] for at in (ROOT, ROOT / "edge"))
    assert alone["version"] == whole["version"]
    assert set(alone["dependencies"]) < set(whole["dependencies"])
    assert alone["optional-dependencies"]["pi"] == whole["optional-dependencies"]["pi"]


def test_check_warns_of_a_link_that_only_clusters_outrun_and_of_a_hurried_board():
    assert check(changed(ARRAY, link={"baud": 9600}))[-1].startswith("warning, link.baud is 9600, so clusters wait")
    assert any("may not follow" in line for line in check(changed(PICO, source={"rate_hz": 10})))
    lines = {"kind": "serial", "port": "uart1", "channels": 8, "rate_hz": 10}
    for kind, is_hurried in (("rp2040", True), ("rp2350", False)):
        settings = {"board": {"kind": kind, "uart1": {"tx": 8, "rx": 9}}, "source": lines, "run": {"length_min": 1}}
        assert any("may not follow" in line for line in check(settings)) == is_hurried


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_configuration_reads_alike_however_it_was_saved(encoding, line_end, tmp_path):
    (tmp_path / "saved").write_text(Path(PI).read_text(encoding="utf-8"), encoding=encoding, newline=line_end)
    assert load_settings(str(tmp_path / "saved")) == load_settings(PI)


def test_no_break_spaces_count_as_spaces_except_in_quotes(tmp_path):
    (tmp_path / "pasted").write_text('name\xa0=\xa0"GC\xa02"\n[run]\n\xa0\xa0length_min =\u202f5\n', encoding="utf-8")
    assert load_settings(str(tmp_path / "pasted")) == {"name": "GC\xa02", "run": {"length_min": 5}}


def test_a_bundle_holds_bytecode_and_json_and_replaces_only_a_bundle(tmp_path):
    stale = tmp_path / "peakwire_edge" / "stale.mpy"
    assert "mpremote cp -r" in command("firmware", "build", PICO, "--out", tmp_path)
    stale.touch()
    command("firmware", "build", PICO, "--out", tmp_path)
    assert {path.suffix for path in stale.parent.rglob("*.*")} == {".mpy"}
    assert not stale.exists()
    assert not stale.with_name("linux").exists()
    assert json.loads((tmp_path / "peakwire.json").read_text(encoding="utf-8")) == load_settings(PICO)
    with pytest.raises(PeakwireError, match="holds other files"):
        command("firmware", "build", PICO, "--out", stale.parent)


def test_each_kind_of_set_up_is_sent_to_its_own_command(tmp_path):
    with pytest.raises(PeakwireError, match="run this set-up with peakwire-edge"):
        command("firmware", "build", PI, "--out", tmp_path)
    with pytest.raises(SystemExit, match="use `peakwire firmware build`"):
        edge_main([PICO])


def test_the_manual_names_every_key(monkeypatch):
    keys, has = set(), Table.has
    monkeypatch.setattr(Table, "has", lambda table, key: keys.add(key) or has(table, key))
    for path in SET_UPS:
        Config(changed(path, run={"events": [{"pin": 13, "at_min": 0}]}))
    Config({"source": {"kind": "iio", "device": "adc"}, "signal": [{}], "run": {"length_min": 1}})
    pages = [
        ROOT / "docs" / f"{name}.md" for name in ("configuration", "instrument", "protocol", "sources", "unattended")
    ]
    quoted = " ".join(re.findall("(?m)`[^`\n]+`|^\\w+ =", "".join(page.read_text(encoding="utf-8") for page in pages)))
    assert len(keys) > 80
    assert keys - set(re.findall(r"\w+", quoted)) == set()


def test_shortening_spares_all_that_another_module_may_use_and_all_text():
    base = (
        "class A:\n  def _go(self, step, named, count, word):\n"
        "    self._own = self._go(self._inherited, self._peeked, f'{self._own}', step.count(count), 'a word _go2')"
    )
    others = {"heir": "class B(A):\n  def f(self): self._inherited, self._new", "user": "a._peeked(named=1)"}
    short = base.replace("_go(", "_0(").replace("_own", "_1").replace("step", "_2")
    assert shortened({"base": base} | others) == {"base": short} | others


def test_inner_modules_share_short_names_that_never_meet():
    sources = {
        "a": "class Made:\n  def once(self): self.size, self.append, self.known, self.seen = 1, 2, 3, 4",
        "b": "from a import Made\nMade().size",
        "c": "def other(): pass",
        "outer": "x.seen",
    }
    assert shortened(sources, ["a", "b", "c"], ["known"]) == sources | {
        "a": sources["a"].replace("Made", "_0").replace("once", "_1").replace("size", "_2"),
        "b": "from a import _0\n_0()._2",
        "c": "def _0(): pass",
    }


def test_slimming_keeps_all_that_runs():
    source = "from a import B, c\nTYPE_CHECKING = False\nif TYPE_CHECKING:\n  import d\n_E = 2\n@c\ndef f(x: B): ...\n"
    assert slimmed(source) == "from a import c\n_E = const(2)\n@c\ndef f(x: B): ...\n"


@pytest.mark.usefixtures("micropython")
@pytest.mark.parametrize("instrument", [SHOULDER, FUSED_THREE], ids=["converter", "diode array"])
def test_replay_finds_under_micropython_what_it_finds_under_cpython(instrument, tmp_path):
    run, path = instrument.record(), tmp_path / "run.csv"
    heading = ",".join(["time_s", *run.channels])
    np.savetxt(path, np.column_stack([run.time_s, run.signal]), delimiter=",", header=heading, comments="")
    found = []
    for runtime in ("cpython", "micropython"):
        command("replay", path, "--method", "drop", "--runtime", runtime, "--runs", tmp_path / runtime)
        found.append(read_run(next((tmp_path / runtime).glob("*.pwrun"))))
    ours, theirs = found
    assert np.array_equal(theirs.signal, ours.signal)
    assert len(ours.edge.peaks) >= 3
    for peak, reference in zip(theirs.edge.peaks, ours.edge.peaks, strict=True):
        assert vars(peak) == pytest.approx(vars(reference))


@pytest.mark.usefixtures("micropython")
def test_a_firmware_that_dies_under_micropython_says_why_in_one_line():
    settings = {"source": {"kind": "ads1256"}, "run": {"length_min": 1}}
    board = wire(Config(settings), [SHOULDER.record()])
    with on_micropython(settings, heap_kb=64) as start, pytest.raises(HardwareError, match=r"^[^\n]*MemoryError"):
        Bench(Config(settings), board, start=start)


@pytest.mark.usefixtures("micropython")
def test_eight_channels_go_through_the_whole_firmware_in_190_kb():
    """Six minutes, with the densest cluster. `make heap` runs the whole hour."""
    call = [sys.executable, ROOT / "benchmarks" / "micropython_heap.py", "6"]
    done = subprocess.run(call, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert "all 16 peaks" in done.stdout
