"""Any source on its simulated hardware, without the rest of the firmware."""

import numpy as np

from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.health import Faults
from peakwire_sim.recording import Recording
from peakwire_sim.wiring import wire

CHIPS = ("ads1256", "ads1263", "ads1220", "ads1115")
TWO_PAIRS = ["AIN0-AIN1", "AIN2-AIN3"]
ONE_INPUT = {kind: {"kind": kind} for kind in CHIPS}
TWO_INPUTS = {f"{kind} twice": {"kind": kind, "inputs": TWO_PAIRS, "rate_hz": 5} for kind in CHIPS}
CONVERTERS = ONE_INPUT | TWO_INPUTS
OTHERS = {
    "iio": {"kind": "iio", "device": "adc", "inputs": ["voltage0", "voltage3"], "raw_rate_hz": 400, "skew_us": 1000},
    "scpi": {"kind": "scpi", "port": "meter"},
    "serial": {"kind": "serial", "port": "uno", "channels": 2, "resolution": 1e-6, "stamps": "us", "raw_rate_hz": 400},
}
EVERY = CONVERTERS | OTHERS


def config_of(source, length_s=3600, **tables):
    return Config({"source": source, "run": {"length_min": length_s / 60}} | tables)


def recording_of(signal, length_s, step_s=0.005):
    """``signal`` gives a column for each input at the times that it is given."""
    time_s = np.arange(0, length_s, step_s)
    return Recording(time_s, np.column_stack([np.broadcast_to(each, time_s.shape) for each in signal(time_s)]))


def gaussian(time_s, height, apex_s, sigma_s):
    return height * np.exp(-0.5 * ((time_s - apex_s) / sigma_s) ** 2)


class Rig:
    def __init__(self, source, signal, length_s=30, **wiring):
        config = config_of(source)
        self.board = wire(config, [recording_of(signal, length_s)], **{"hum_v": 0} | wiring)
        self.faults = Faults()
        self.clock = Clock(self.board)
        self.open(source)
        self.injection_us = self.board.clock.now_us  # when the firmware's timer would start the run

    def open(self, source):
        self.settings = config_of(source).source
        self.source = self.settings.open(self.board, self.clock, self.faults)

    @property
    def device(self):
        board = self.board
        return next(iter((board.chips or board.ports or board.iio_devices or board.i2c_chips[1]).values()))

    @property
    def now_s(self):
        return (self.board.clock.now_us - self.injection_us) / 1e6

    def read(self, duration_s):
        """The seconds from the injection, and the levels in the source's unit, of the scans that come meanwhile."""
        clock, scans = self.board.clock, []
        until_us = clock.now_us + duration_s * 1e6
        while clock.now_us < until_us:
            clock.skip_idle(min(50_000, until_us - clock.now_us + 1))
            scans += self.source.poll()
        codes = np.array([codes for _, codes in scans]).reshape(-1, self.settings.channels)
        return np.array([time_us - self.injection_us for time_us, _ in scans]) / 1e6, codes * self.settings.per_code

    def counted(self):
        return dict(self.faults.take())
