"""The shipped gas analyser, left alone. `make weekend` runs all 64 hours; here the same events come closer together."""

import csv
import os
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from chain_rig import Cable
from peakwire.delivery import Courier, Outlets
from peakwire.lab.method import Compound, Method
from peakwire.station import Connected, RunStored
from peakwire.station.receiver import Receiver
from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_edge.link.spool_files import SpoolFiles
from peakwire_sim.analyser import Analyser, Plant

SET_UP = Path(__file__).parents[2] / "firmware_config" / "gas-analyser-pi.toml"
IS_WHOLE = os.environ.get("WEEKEND") == "whole"
K = 24 if IS_WHOLE else 4  # cycles from one check gas to the next
FRIDAY_S = int(datetime(2026, 3, 6, 17, tzinfo=UTC).timestamp())


def at(cycles, minutes=0):
    """From the first injection, which comes after a minute's purge."""
    return FRIDAY_S + 60 + 600 * cycles + 60 * minutes


FLAME_OUT = at(K + 1, 2), at(K + 1, 8)
OVER_RANGE, BAD_GAS = 2 * K + 1, 3 * K
POWER_CUT = at(4 * K + 1, 3), at(4 * K + 3, -1)
HOST_AWAY = at(2, 3), at(2 + (144 if IS_WHOLE else 4 * K + 2), 3)
END = at(384 if IS_WHOLE else 4 * K + 7, -2)


class Weekend(Plant):
    def amounts(self, time_s, stream):
        cycle = round((time_s - at(0)) / 600)
        amounts = super().amounts(time_s, stream)
        if stream != "check gas":
            amounts["ethylene"] = 2000 if cycle == OVER_RANGE else {"inlet": 700, "outlet": 40}[stream]
        return {name: amount * (0.6 if cycle == BAD_GAS else 1) for name, amount in amounts.items()}

    def retention(self, time_s):
        return 1 + 0.06 * (time_s - FRIDAY_S) / (END - FRIDAY_S)  # three times a compound's window

    def response(self, time_s):
        return 1 - 0.06 * (time_s - FRIDAY_S) / (END - FRIDAY_S)

    def is_lit(self, time_s):
        return not FLAME_OUT[0] < time_s < FLAME_OUT[1]


class Host:
    def __init__(self, folder, config, now_s):
        compounds = [Compound(each.name, each.time_min, window_min=0.1 * each.time_min) for each in config.compounds]
        outlets = Outlets(folder / "host.csv")
        self.receiver = Receiver(folder / "runs", durable=False, now_s=now_s)
        self.courier = Courier(folder / "runs", lambda _: Method(compounds=tuple(compounds)), outlets, pytest.fail)

    def serve(self, cable, now_s):
        for event in cable.serve(self.receiver, 1e6 * now_s):
            if isinstance(event, Connected):
                self.courier.catch_up(event.instrument)
            elif isinstance(event, RunStored):
                self.courier.take(event.path, None)

    def close(self):
        self.receiver.close()
        assert self.courier.close()


class Site:
    """``changes`` has the times at which the alarm and the fault came and went, as a PLC would see the pins."""

    def __init__(self, folder):
        settings = tomllib.loads(SET_UP.read_text(encoding="utf-8"))
        settings["report"]["log"] = str(folder / "instrument.csv")
        settings["run"]["check"]["every_runs"] = K
        self.folder, self.config = folder, Config(settings)
        self.injections, self.changes = [], {"alarm": [], "fault": [FRIDAY_S]}
        self.host, self.now_s = None, FRIDAY_S
        (folder / "spool").mkdir()

    def operate(self, from_s, until_s):
        analyser, cable = Analyser(self.config, Weekend(self.config), from_s), Cable()
        board, served_s = analyser.board, 0
        board.ports[self.config.link.port], board.disk = cable, SpoolFiles(str(self.folder / "spool"))
        firmware = Firmware(self.config, board, lambda _: None)
        board.lines[self.config.report.alarm_pin].on_change = lambda _: self.changes["alarm"].append(self.now_s)
        board.lines[self.config.fault.pin].on_change = lambda _: self.changes["fault"].append(self.now_s)
        while self.now_s < until_s:
            board.clock.skip_idle(1e6)
            self.now_s = from_s + board.clock.now_us / 1e6
            firmware.poll()
            if self.now_s > served_s + 0.5 or (cable.to_host and firmware.backlog > 20):
                served_s = self.now_s
                self.serve(cable)
        self.injections += analyser.injections
        self.changes["fault"] += [until_s] * board.lines[self.config.fault.pin].level()  # with no power, it is low

    def serve(self, cable):
        cable.cut = HOST_AWAY[0] < self.now_s < HOST_AWAY[1]
        if cable.cut and self.host:
            self.host = self.host.close()
        elif not cable.cut:
            self.host = self.host or Host(self.folder, self.config, lambda: self.now_s)
            self.host.serve(cable, self.now_s)

    def log(self, name):
        with (self.folder / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))


def time_of(row):
    return datetime.fromisoformat(row["time"] + row["zone"].removeprefix("UTC")).timestamp()


def test_a_weekend_alone(tmp_path):
    site = Site(tmp_path)
    site.operate(FRIDAY_S, POWER_CUT[0])
    site.operate(POWER_CUT[1], END)
    site.host.close()

    times_s, streams = zip(*site.injections, strict=True)
    assert len(times_s) == round((END - at(0)) / 600) - 1
    for name in ("instrument.csv", "host.csv"):
        rows = site.log(name)
        assert [time_of(row) for row in rows] == pytest.approx(times_s, rel=0, abs=1.5)
        assert tuple(row["stream"] for row in rows) == streams
        assert [cycle for cycle, row in enumerate(rows) if row["ending"] != "time"] == [4 * K + 1]

    # Each stream's own next run clears it, and only a good check gas clears a bad one.
    def ends(*cycles):
        return [at(cycle, 6) for cycle in cycles]

    assert site.changes["alarm"] == pytest.approx(ends(OVER_RANGE, OVER_RANGE + 2), rel=0, abs=5)
    faults = [FRIDAY_S, *ends(2), FLAME_OUT[0], *ends(K + 3, OVER_RANGE, OVER_RANGE + 2, BAD_GAS, BAD_GAS + K)]
    assert site.changes["fault"] == pytest.approx([*faults, POWER_CUT[0], *ends(4 * K + 5), END], rel=0, abs=5)

    rows = site.log("instrument.csv")
    assert "FID is under 2 mV" in rows[K + 1]["remarks"]
    assert rows[OVER_RANGE]["ethylene remark"] == "lower bound, over range"
    assert "check gas: ethylene reads" in rows[BAD_GAS]["remarks"]
    sound = [row for cycle, row in enumerate(rows) if cycle not in (K + 1, OVER_RANGE, 4 * K + 1)]
    for stream, amount in (("inlet", 700), ("outlet", 40)):
        found = [float(row["ethylene (ppm)"]) for row in sound if row["stream"] == stream]
        assert found == pytest.approx([amount] * len(found), rel=0.025)
