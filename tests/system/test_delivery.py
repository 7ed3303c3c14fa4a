"""With nobody at the host: its time and verdicts reach the instrument, and its results leave."""

import csv
import json
import shlex
import shutil
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from chain_rig import STORED_RUN
from edge.analyser_rig import METHANE, Lab, analyser_settings, gas, in_cycles
from peakwire.delivery import Courier, Outlets
from peakwire.io.runfile import read_header
from peakwire.lab.method import Acceptance, Compound, Method
from peakwire.model.errors import SettingError
from peakwire.station import RunStored, Station
from peakwire_edge.report import csv_log
from peakwire_sim.terminal import PseudoTerminal

METHOD = Method(
    compounds=(Compound("ethylene", 0.7, unit="ppm", response_factor=1),),
    limits=(Acceptance("ethylene", max_amount=400),),
)
NOTE_ARGUMENTS = "import json, sys; print(json.dumps(sys.argv[2:]), file=open(sys.argv[1], 'a'))"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_host_dates_the_report_raises_the_alarm_and_is_missed(tmp_path):
    compounds = [METHANE, {"name": "ethylene", "time_min": 0.7, "response": 1}]
    settings = analyser_settings(
        compounds, report={"host_alarm": True}, fault={"host_runs": 1}, link={"port": "host", "timeout_s": 20}
    )
    command = shlex.join([sys.executable, "-c", NOTE_ARGUMENTS, str(tmp_path / "calls")])
    outlets = Outlets.checked(tmp_path / "log.csv", tmp_path / "lims", ["csv,JSON", "html"], command)
    name, states = "$(touch x); =1", []
    with closing(PseudoTerminal()) as cable, closing(Station(cable.path, tmp_path / "runs", durable=False)) as station:
        lab = Lab(settings, {"host": cable}, amounts=in_cycles(gas(600), gas(100)))
        lab.board.switched_on_s = None
        lab.firmware.control.obey("sample", name)

        def exchange():
            for _ in range(30):
                lab.until(lab.board.clock.now_us / 1e6 + 0.1)
                for event in station.poll(0.002):
                    if isinstance(event, RunStored):
                        courier = Courier(tmp_path / "runs", lambda _: METHOD, outlets, pytest.fail)
                        courier.take(event.path, station)
                        assert courier.close()

        Courier(tmp_path / "runs", lambda _: METHOD, outlets, pytest.fail).close()
        exchange()
        for cycle in (0, 1):
            lab.after_cycle(cycle)
            exchange()
            states.append(lab.after_cycle(cycle))
        states += [lab.after_cycle(2), lab.after_cycle(3)]
    assert states == [(True, False), (False, False), (False, False), (False, True)]
    assert lab.fault == "the host has judged none of the last 1 runs"
    assert lab.lines("ALARM")[0].startswith("ALARM: the host fails run 1: ethylene amount 600")
    assert lab.lines("injected")[0].endswith("by the host")
    assert str(time.localtime().tm_year) in lab.lines("injected")[0]

    rows = rows_of(tmp_path / "log.csv")
    assert [(row["sample"], row["verdict"]) for row in rows] == [(name, "fail"), ("", "pass")]
    assert [float(row["ethylene (ppm)"]) for row in rows] == pytest.approx([600, 100], rel=0.005)
    run, sample, verdict, *exports = json.loads((tmp_path / "calls").read_text().splitlines()[0])
    assert (Path(run).name, sample, verdict) == (rows[0]["file"], name, "fail")
    assert [Path(each).suffix for each in exports] == [".csv", ".json", ".html"]
    assert [row["name"] for row in rows_of(Path(exports[0]))] == ["", "ethylene"]


class Folder:
    def __init__(self, path, **outlets):
        self.runs, self.log, self.said = path / "runs", path / "log.csv", []
        self.outlets = Outlets(self.log, **outlets)
        self.runs.mkdir()

    def store(self, name):
        return Path(shutil.copy(STORED_RUN, self.runs / f"{name}.pwrun"))

    def start(self):
        courier = Courier(self.runs, lambda _: Method(), self.outlets, self.said.append)
        courier.catch_up(read_header(STORED_RUN).instrument)
        return courier

    @property
    def logged(self):
        return [row["file"].removesuffix(".pwrun") for row in rows_of(self.log)]


def test_a_host_that_was_killed_delivers_what_it_owes_once_and_leaves_the_archive_alone(tmp_path):
    folder = Folder(tmp_path)
    folder.store("archived")
    folder.start().close()
    late = folder.store("late")
    courier = folder.start()
    courier.take(late, None)
    assert courier.close()
    assert folder.start().close()
    assert folder.logged == ["late"]


def test_a_log_that_is_locked_and_a_folder_that_is_away_are_waited_for(tmp_path, monkeypatch):
    folder, append = Folder(tmp_path, folder=tmp_path / "share", formats=(".json",)), csv_log._append

    def as_on_windows(path, data):
        if path == str(folder.log):
            raise PermissionError("it is being used by another process")
        append(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(csv_log, "_append", as_on_windows)
        courier = folder.start()
        for name in ("a", "b"):
            courier.take(folder.store(name), None)
        assert not courier.close()
    assert len(folder.said) == 2
    (tmp_path / "share").mkdir()
    assert folder.start().close()
    assert folder.logged == ["a", "b"]
    assert sorted(each.name for each in (tmp_path / "share").iterdir()) == ["a.json", "b.json"]


def test_a_command_that_fails_is_told_of_and_gets_no_key(tmp_path, monkeypatch):
    monkeypatch.setenv("PEAKWIRE_KEY", "secret")
    folder = Folder(tmp_path, command=(sys.executable, "-c", "import os; exit(str(os.getenv('PEAKWIRE_KEY')))"))
    courier = folder.start()
    courier.take(folder.store("a"), None)
    assert not courier.close()
    assert folder.said == ["The command after a.pwrun failed, and is not tried again: it ended with status 1: None"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((Path("log.xlsx"), None, [], None), "end it with .csv"),
        ((None, None, ["csv"], None), "give --export-to too"),
        ((None, Path(), ["pdf"], None), "--export is '.pdf'"),
        ((None, None, [], "no-such-program x"), "names no program"),
        ((None, None, [], "'unclosed"), "check its quotes"),
    ],
)
def test_outlets_that_cannot_work_are_refused_at_the_start(given, message):
    with pytest.raises(SettingError, match=message):
        Outlets.checked(*given)
