"""Area percent, names, amounts and the alarm, on the console, a printer and a file."""

import json
import re

import pytest

from chain_rig import ads1256_settings, named_peaks, standalone_report
from peakwire_edge.clock import Calendar, Clock
from peakwire_edge.config import Config
from peakwire_edge.detect import events
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.report.printers import Printer, ReportFile
from peakwire_edge.report.reporter import Reporter
from peakwire_edge.runs.control import Injection
from peakwire_sim.bench import Bench
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire

ALARM = 6


def sample(*areas):
    peaks = tuple(Compound("", time_s, area, 1.5, 0.5) for time_s, area in zip((30, 60, 90), areas, strict=True))
    return Instrument(peaks, length_s=120, unit="mV").record()


def settings(*compounds, **report):
    return ads1256_settings(report=report) | {"compounds": list(compounds)}


def findings(compounds, peaks, reached_min=2):
    return named_peaks(Config(settings(*compounds)), peaks, reached_min)


class Paper:
    def __init__(self):
        self.text = self.says = b""

    def read(self):
        said, self.says = self.says, b""
        return said

    def write(self, data):
        self.text += data[:7]
        return len(data[:7])


def test_the_report_has_area_percent_names_and_amounts():
    report = standalone_report(
        settings(
            {"name": "ethanol", "time_min": 0.51, "response": 40, "unit": "g/L"},
            {"name": "propanol", "time_min": 1.0},
            {"name": "acetone", "time_min": 1.25, "response": 3},
        ),
        [sample(100, 300, 600)],
    )
    rows = [line.split() for line in report]
    assert [float(row[4]) for row in rows if row and row[0].isdigit()] == pytest.approx([10, 30, 60], abs=0.2)
    [(peak, amount, unit)] = [row[1:] for row in rows if row[:1] == ["ethanol"]]
    assert (peak, float(amount), unit) == ("1", pytest.approx(2.5, rel=0.01), "g/L")
    assert ["propanol", "2"] in rows
    assert ["acetone", "not", "found"] in rows
    assert max(map(len, report)) <= 80


def test_each_peak_gets_one_name_and_a_speck_gets_none():
    compounds = [{"name": name, "time_min": at, "window_min": 0.14} for name, at in (("A", 1.0), ("B", 1.1))]
    assert [each.peak for each in findings(compounds, [(1.06, 100)])] == [None, 0]
    assert [each.peak for each in findings(compounds, [(1.02, 100), (1.12, 200)])] == [0, 1]
    assert [each.peak for each in findings(compounds[:1], [(1.0, 1), (1.03, 100)])] == [1]


def test_amounts_follow_a_curve_and_an_internal_standard():
    curved = {"name": "A", "time_min": 0.5, "response": 10, "intercept": 4, "curvature": -0.5, "max_amount": 5}
    assert findings([curved], [(0.5, 4 + 30 - 4.5)])[0].amount == pytest.approx(3)
    [beyond] = findings([curved], [(0.5, 80)])
    assert (beyond.amount, beyond.remark, len(beyond.breaches)) == (None, "off its curve", 1)
    pair = [{"name": "A", "time_min": 0.5, "response": 0.25, "standard": "IS"}, {"name": "IS", "time_min": 1}]
    assert findings(pair, [(0.5, 150), (1, 300)])[0].amount == pytest.approx(2)
    assert findings(pair, [(0.5, 150)])[0].remark == "no standard"


@pytest.mark.parametrize(
    ("limit", "areas", "raised"),
    [
        ({"max_amount": 5}, (40, 60, 40), [0, 1, 0]),
        ({"min_amount": 5}, (60, 0, 60), [0, 1, 0]),
        ({"max_percent": 10}, (0, 200, 90), [0, 1, 0]),
    ],
)
def test_the_alarm_follows_the_latest_run(limit, areas, raised):
    config = Config(settings({"name": "benzene", "time_min": 1, "response": 10} | limit, alarm_pin=ALARM))
    board = wire(config, [sample(500, area, 500) for area in areas])
    bench, levels = Bench(config, board), []
    for runs in (1, 2, 3):
        bench.run(runs)
        levels.append(board.lines[ALARM].level())
    assert levels == raised
    assert len([line for line in bench.report if line.startswith("ALARM: benzene is")]) == 1


def test_a_run_that_ends_before_the_compound_does_not_clear_the_alarm():
    limited = {"name": "benzene", "time_min": 1, "max_percent": 1}
    config = Config(settings(limited, alarm_pin=ALARM, alarm_active="low"))
    board = wire(config, [sample(500, 500, 500)] * 2)
    bench = Bench(config, board)
    bench.run()
    while bench.firmware.status()["time_s"] < 58:
        bench.step()
    bench.firmware.stop()
    assert board.lines[ALARM].level() == 0
    assert bench.firmware.status()["alarm"]
    assert any(line.split() == ["benzene", "not", "reached"] for line in bench.report)


def test_printer_and_file_get_the_report_and_the_file_waits_for_the_end_of_the_run(tmp_path):
    path = tmp_path / "reports.txt"
    path.write_text("earlier\n")
    named = {"name": "α-pinène", "time_min": 1, "response": 10, "unit": "µg"}
    config = Config(settings(named, printer="paper", file=str(path), console=False))
    board = wire(config, [sample(100, 300, 600)])
    paper = board.ports["paper"] = Paper()
    bench = Bench(config, board)
    while not bench.firmware.runs_finished:
        assert path.read_text() == "earlier\n"
        bench.step()
    while bench.firmware.is_printing:
        bench.step()
    lines = path.read_text(encoding="utf-8").splitlines()[1:]
    assert lines[-2].startswith("run 1 ended on time; peaks: 3")
    plain = [line.replace("α", "alpha").replace("è", "e").replace("µ", "u") for line in lines]
    plain = [line.replace("pinene    ", "pinene") for line in plain]  # the columns stay in line
    assert paper.text.decode("ascii") == "".join(line + "\r\n" for line in plain)
    assert bench.report == []


def test_a_printer_that_says_xoff_is_waited_for_within_bounds():
    paper, warnings = Paper(), []
    printer = Printer(paper, 9600, warnings.append)
    paper.says = b"\x11\x13"
    for number in range(1000):
        printer.add(f"{number:78}")
        printer.poll(number * 100_000)
    assert (paper.text, len(warnings)) == (b"", 1)
    paper.says = b"\x11"
    for tick in range(1000, 9000):
        printer.poll(tick * 100_000)
        if tick == 2000:
            printer.add("last")
    assert paper.text.endswith(b"499\r\nwarning, report lines lost here: 500\r\nlast\r\n")


def test_a_file_that_fails_is_named_and_caught_up_with(tmp_path):
    folder, warnings = tmp_path / "card", []
    with pytest.raises(HardwareError, match=r"set report\.file"):
        ReportFile(str(folder / "r.txt"), warnings.append)
    folder.mkdir()
    file = ReportFile(str(folder / "r.txt"), warnings.append)
    folder.rename(tmp_path / "removed")
    file.add("one")
    file.poll(True)
    file.poll(True)
    folder.mkdir()
    file.add("two")
    file.poll(True)
    assert ((folder / "r.txt").read_text(), len(warnings)) == ("one\ntwo\n", 1)


def test_a_run_of_very_many_peaks_lists_the_largest_and_totals_all():
    lines = []
    board = SimulatedBoard()
    reporter = Reporter(Config(settings()), board, Calendar(board, Clock(board)), "", lines.append, lambda: None)
    report = reporter.begin(Injection(1, "", 0, 1))
    for number, area in enumerate([1] * 599 + [401]):
        report.peak(0, events.PeakJudged(0, number, 0, 0, 0, 1, area, events.MAJOR, events.RANK_NOT_APPLICABLE))
    report.end(0, 0)
    assert (lines[-4].split()[0], lines[-4].split()[4]) == ("500", "40.10")
    assert lines[-3].endswith("not listed: 100")


@pytest.mark.parametrize(
    ("compounds", "message"),
    [
        ([{"name": "A", "time_min": 30}], "compounds[1].time_min is 30: set it to a number from 0 to 2"),
        ([{"name": "A", "time_min": 1, "max_amount": 1}], "compounds[1].response is missing: give the area"),
        ([{"name": "A", "time_min": 1}] * 2, 'compounds[1].name is "A": give each compound'),
        ([{"name": "A", "time_min": 1, "response": 1, "standard": "A"}], "the name of another compound"),
        ([{"name": "A", "time_min": 1, "signal": "TCD"}], 'compounds[1].signal is "TCD": set it to one of'),
        ([{"name": "A", "time_min": 1}], "report.alarm_pin is 6: give a compound a limit"),
    ],
)
def test_a_wrong_compound_is_named_with_its_remedy(compounds, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        Config(settings(*compounds, alarm_pin=ALARM))


ON_EITHER_INTERPRETER = """
import json
from peakwire_edge import clock, config
from peakwire_edge.detect import events
from peakwire_edge.report import reporter as report
from peakwire_edge.runs import control

class Board:
    paper = b""
    def serial(self, *_): return self
    def time_s(self): return None
    ticks_us = sleep_us = lambda self: 0
    def read(self): return b"\\x13\\x11"
    def write(self, data):
        self.paper += data
        return len(data)

lines, board = [], Board()
calendar = clock.Calendar(board, clock.Clock(board))
calendar.hear(1_798_700_000, -12_600)
reporter = report.Reporter(config.Config(SETTINGS), board, calendar, "", lines.append, lambda: None)
run = reporter.begin(control.Injection(1, "Öl", 0, 1))
for apex_us, area in ((30_000_000, 1e6), (60_000_000, 3e6)):
    run.peak(0, events.PeakJudged(0, apex_us, 0, 0, 3_000_000, 1e5, area, events.MAJOR, 0))
run.end(1200, 120_000_000)
for tick in range(200):
    reporter.poll(tick * 100_000, True)
print(json.dumps([lines, board.paper.decode()]))
"""


def test_micropython_prints_the_same_report(micropython, capsys):
    compounds = {"name": "α-pinene", "time_min": 0.5, "response": 7, "unit": "µg", "max_amount": 2.5}
    source = ON_EITHER_INTERPRETER.replace("SETTINGS", repr(settings(compounds, printer="paper")))
    exec(source, {})
    lines, paper = json.loads(capsys.readouterr().out)
    assert "ALARM: alpha-pinene is over its limit of 2.5 ug\r\n" in paper
    assert "injected: 2026-12-31 03:23:20 UTC-03:30, by the host\r\nsample: Oel\r\n" in paper
    assert micropython(source) == [lines, paper]
