"""A quick analyser, with a cycle of a minute and a half, whose plant each test spoils in its own way."""

from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_sim.analyser import Analyser, Plant

CONTACT, GC_READY, PUMP, VALVE, ALARM, HEALTHY = 5, 6, 12, 13, 21, 26
NEW_YEAR_S = 1_767_225_600
CYCLE_S, LEAD_S, LENGTH_S = 90, 30, 60
METHANE = {"name": "methane", "time_min": 0.3, "response": 1, "unit": "ppm", "check_amount": 500}
ETHYLENE = {"name": "ethylene", "time_min": 0.7, "response": 1, "unit": "ppm", "max_amount": 1000}


def analyser_settings(compounds=(METHANE, ETHYLENE), **tables):
    events = [{"pin": PUMP, "at_min": -0.5, "for_s": 25}, {"pin": VALVE, "at_min": 0, "for_s": 5}]
    usual = {
        "source": {"kind": "ads1256", "rate_hz": 5, "gain": 4},
        "signal": {"name": "FID", "unit": "mV", "scale": 1000, "min_level": 2},
        "run": {"length_min": 1, "every_min": 1.5, "inject_pin": CONTACT, "wait_pin": GC_READY, "events": events},
        "report": {"alarm_pin": ALARM},
        "fault": {"pin": HEALTHY},
    }
    changed = {key: usual[key] | value if key in usual else value for key, value in tables.items()}
    return usual | changed | {"compounds": list(compounds)}


class Lab:
    """``spoilt`` takes the place of the plant's methods. Each is given the time from the switching on."""

    def __init__(self, settings, ports=None, **spoilt):
        self.config, self.report = Config(settings), []
        plant = Plant(self.config)
        for name, method in spoilt.items():
            setattr(plant, name, lambda time_s, *more, method=method: method(time_s - NEW_YEAR_S, *more))
        self.analyser = Analyser(self.config, plant, NEW_YEAR_S)
        self.board = self.analyser.board
        self.board.ports |= ports or {}
        self.firmware = Firmware(self.config, self.board, self.report.append)

    def until(self, time_s):
        while self.board.clock.now_us < time_s * 1e6:
            self.board.clock.skip_idle(1e6)
            self.firmware.poll()

    def after_cycle(self, cycle):
        """The alarm and the fault, as the pins have them. Cycles count from 0."""
        self.until(LEAD_S + CYCLE_S * cycle + LENGTH_S + 5)
        return self.board.lines[ALARM].level() == 1, self.board.lines[HEALTHY].level() == 0

    @property
    def fault(self):
        return self.firmware.status()["fault"]

    @property
    def injections(self):
        return [(round(time_s - NEW_YEAR_S), stream) for time_s, stream in self.analyser.injections]

    def lines(self, start):
        return [" ".join(line.split()) for line in self.report if line.startswith(start)]


def in_cycles(*values):
    """A plant's method that gives these in turn, and then the last."""
    return lambda time_s, *_: values[min(int(time_s // CYCLE_S), len(values) - 1)]


def gas(ethylene, methane=500):
    return {"methane": methane, "ethylene": ethylene}
