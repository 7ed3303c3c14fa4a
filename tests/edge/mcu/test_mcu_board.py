"""The microcontroller's modules, from main.py down, on a stand-in for `machine` that works simulated chips."""

import os
import sys
import time
from contextlib import closing
from functools import partial
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from chain_rig import THREE_PEAKS, Cable, reported_peaks
from edge.mcu import machine_stand_in as machine
from peakwire_edge.config import Config
from peakwire_edge.mcu.settings import BoardSettings
from peakwire_edge.settings import Table
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.wiring import wire

SPI = {"spi": {"sck": 18, "mosi": 19, "miso": 16}}


@pytest.fixture
def mcu(monkeypatch):
    """Gives a module of peakwire_edge.mcu, once ``machine.board`` is set."""
    micropython = SimpleNamespace(keys=[])
    micropython.kbd_intr = micropython.keys.append
    monkeypatch.setitem(sys.modules, "machine", machine)
    monkeypatch.setitem(sys.modules, "micropython", micropython)
    monkeypatch.setattr(machine, "made", [])
    monkeypatch.setattr(time, "ticks_us", lambda: machine.board.ticks_us(), raising=False)
    monkeypatch.setattr(time, "sleep_us", lambda us: machine.board.sleep_us(us), raising=False)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    monkeypatch.delitem(sys.modules, "peakwire_edge.mcu.main", raising=False)
    return lambda name: import_module(f"peakwire_edge.mcu.{name}")


@pytest.fixture
def power_up(mcu, monkeypatch):
    def run(source, buses, port="rp2", prepare=lambda board: None, **run):
        run = {"length_min": 2, "inject_pin": 5, "count": 1} | run
        board = {"kind": "rp2040"} | buses
        config = Config({"board": board, "source": source, "signal": {"scale": 1000}, "run": run})
        machine.board = wire(config, [THREE_PEAKS.record()])
        prepare(machine.board)
        monkeypatch.setattr(machine, "port", port)
        monkeypatch.setattr(mcu("main"), "start_config", lambda _: config)
        monkeypatch.setattr(mcu("main"), "settle", lambda: None)
        mcu("main").main("peakwire.json")

    return run


@pytest.mark.parametrize(
    ("source", "buses", "port", "opened"),
    [
        ({"kind": "ads1256"}, SPI, "rp2", ("spi", 0, 18, 19, 16)),
        ({"kind": "ads1220", "rate_hz": 5}, SPI, "esp32", ("spi", 0, 18, 19, 16)),
        ({"kind": "ads1115", "raw_rate_hz": 16}, {"i2c": {"sda": 2, "scl": 3}}, "rp2", ("i2c", 1, 2, 3)),
        ({"kind": "scpi", "port": "uart1"}, {"uart1": {"tx": 8, "rx": 9}}, "rp2", ("uart", 1, 8, 9)),
    ],
)
def test_each_bus_carries_a_run_to_its_report(power_up, capsys, source, buses, port, opened):
    power_up(source, buses, port)
    found = reported_peaks(capsys.readouterr().out.splitlines())
    assert [time_s for time_s, _ in found] == pytest.approx([30, 60, 90], abs=0.15)
    assert [area for _, area in found] == pytest.approx([500] * 3, rel=0.02)
    assert machine.made == [opened]


def test_an_ads1256_that_returns_to_its_own_rate_in_a_run_is_set_up_again(power_up, capsys):
    power_up({"kind": "ads1256"}, SPI, prepare=lambda board: board.clock.schedule(20e6, board.chips[0].brown_out))
    report = capsys.readouterr().out.splitlines()
    assert [area for _, area in reported_peaks(report)] == pytest.approx([500] * 3, rel=0.02)
    assert "warning, converter resets: 1" in report


def test_a_storm_cannot_keep_the_processor_and_the_pin_is_heard_again_after_it(mcu):
    machine.board = board = SimulatedBoard()
    pin = mcu("pins").Input(4)
    for number in range(100_001):
        board.clock.schedule(1000 + 17 * number, partial(board.lines[4].set, number % 2))
    board.sleep_us(2_000_000)
    assert pin.edges()[-1][1] == 0
    board.sleep_us(10_000)
    board.lines[4].set(1)
    board.sleep_us(100)
    assert pin.edges() == [(2_010_000, 1)]


def test_a_uart_asserts_its_lines_and_sends_only_when_the_other_end_is_ready(mcu):
    machine.board = board = SimulatedBoard()
    board.ports["uart1"] = cable = Cable()
    wired = {"kind": "rp2040", "uart1": {"tx": 8, "rx": 9, "dtr": 10, "dsr": 11}}
    port = mcu("board").McuBoard(BoardSettings(Table(wired))).serial("uart1", 9600, "7E1", "dtr/dsr")
    assert (board.lines[10].level(), port.write(b"late")) == (0, 0)
    board.lines[11].set(0)
    assert (port.write(b"now"), port.write(b"more")) == (3, 0)
    board.sleep_us(4000)
    assert cable.to_host == b"now"


def test_ctrl_c_works_between_runs_but_not_in_one(power_up):
    power_up({"kind": "ads1256"}, SPI, length_min=0.1)
    keys = sys.modules["micropython"].keys
    assert [key for key, before in zip(keys, [None, *keys], strict=False) if key != before] == [3, -1, 3]


def test_a_missing_converter_is_named_and_tried_again(power_up, capsys):
    with pytest.raises(machine.Reset):
        power_up({"kind": "ads1220"}, SPI, prepare=lambda board: board.chips.clear())
    assert capsys.readouterr().out.startswith("peakwire: the ADS1220 does not keep its settings: check its supplies")


def test_a_crash_leaves_no_valve_on(power_up, monkeypatch):
    def crash():
        assert machine.board.lines[7].level() == 1
        raise MemoryError

    shown = []
    monkeypatch.setattr(sys, "print_exception", shown.append, raising=False)
    valve = [{"pin": 7, "at_min": 0}]
    with pytest.raises(machine.Reset):
        power_up({"kind": "ads1256"}, SPI, prepare=lambda board: board.clock.schedule(20e6, crash), events=valve)
    assert (type(shown[0]), machine.board.lines[7].level()) == (MemoryError, 0)


def test_a_pulse_that_is_over_before_its_interrupt_counts_once(mcu):
    machine.board = board = SimulatedBoard()
    pin = mcu("pins").Input(4)
    for wait_us in (1000, 30, 1000):  # the second call is for the same pulse's other edge
        board.sleep_us(wait_us)
        pin._pin.handler(pin._pin)
    assert pin.edges() == [(1000, 0), (1000, 1), (2030, 0), (2030, 1)]


def test_of_many_edges_the_newest_are_left(mcu):
    machine.board = board = SimulatedBoard()
    pin = mcu("pins").Input(4)
    for number in range(65540):  # past the wrap of the counter
        board.sleep_us(1000 * (number + 1) - board.clock.now_us)
        board.lines[4].set(number % 2)
        board.sleep_us(0)
        if number == 65000:
            pin.edges()
    assert pin.edges() == [(1000 * (number + 1), number % 2) for number in range(65524, 65540)]
    assert not pin.edges()


def test_the_console_is_raw_and_never_waits(mcu, monkeypatch):
    machine.board = SimulatedBoard()
    reader, writer = os.pipe()
    with closing(os.fdopen(reader, "rb", 0)) as source, closing(os.fdopen(writer, "wb", 0)) as sink:
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=source, fileno=source.fileno))
        monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=sink, fileno=sink.fileno))
        console = mcu("ports").Console()
        assert console.read() == b""
        assert console.write(b"\0\r\n\xff") == 4
        assert console.read() == b"\0\r\n\xff"
        assert [console.write(bytes(1000)) for _ in range(4000)][-1] == 0


INTERRUPT = """
import json, micropython, sys
sys.path.append({folder!r})
import machine_stand_in as machine
sys.modules["machine"] = machine
class Line:
    now = 1
    def level(self):
        return self.now
class board:
    lines = {{4: Line()}}
machine.board = board
import peakwire_edge.mcu.main
from peakwire_edge.mcu.pins import Input
pin, line, number = Input(4), board.lines[4], None
pin._pin._on_edge = None  # so that the stand-in makes no bound method
micropython.heap_lock()
for number in range(9):  # enough for a storm
    line.now = number % 2
    if pin._pin.handler:
        pin._pin.handler(pin._pin)
micropython.heap_unlock()
print(json.dumps([level for _, level in pin.edges()]))
"""


def test_under_micropython_the_interrupt_allocates_nothing(micropython):
    assert micropython(INTERRUPT.format(folder=str(Path(__file__).parent))) == [0, 1] * 4 + [0]
