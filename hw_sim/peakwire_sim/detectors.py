"""The two ways in which a detector gives its signal: as a voltage, or as lines on a serial port."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from peakwire_sim.chip import Voltage
from peakwire_sim.clock import VirtualClock
from peakwire_sim.recording import Floats

_STAMP_WRAP = 1 << 32


class AnalogOutput:
    """A voltage that holds the value of the nearest point, as the output of a digital detector does."""

    def __init__(self, time_us: Floats, volts: Floats) -> None:
        starts_us = np.r_[time_us[0], (time_us[1:] + time_us[:-1]) / 2]
        self._starts_us: list[float] = starts_us.tolist()
        self._volts: list[float] = volts.tolist()
        self._integrals: list[float] = np.r_[0, np.cumsum(volts[:-1] * np.diff(starts_us))].tolist()

    def mean(self, from_us: float, to_us: float) -> float:
        return (self._integral(to_us) - self._integral(from_us)) / (to_us - from_us)

    def middle(self, from_us: float, to_us: float) -> float:
        """What a converter in step with the points sees: each of them, and nothing of its neighbours."""
        return self._volts[self._point((from_us + to_us) / 2)]

    def _point(self, time_us: float) -> int:
        return bisect_right(self._starts_us, time_us, 1) - 1

    def _integral(self, time_us: float) -> float:
        point = self._point(time_us)
        return self._integrals[point] + self._volts[point] * (time_us - self._starts_us[point])


class SmoothOutput:
    """A voltage that runs straight from point to point, as inputs that are read at different moments need."""

    def __init__(self, time_us: Floats, volts: Floats) -> None:
        self._time_us: list[float] = time_us.tolist()
        self._volts: list[float] = volts.tolist()
        self._slopes: list[float] = np.r_[np.diff(volts) / np.diff(time_us), 0].tolist()
        self._integrals: list[float] = np.r_[0, np.cumsum((volts[1:] + volts[:-1]) / 2 * np.diff(time_us))].tolist()

    def mean(self, from_us: float, to_us: float) -> float:
        return (self._integral(to_us) - self._integral(from_us)) / (to_us - from_us)

    def _integral(self, time_us: float) -> float:
        point = bisect_right(self._time_us, time_us, 1) - 1
        since_us = time_us - self._time_us[point]
        return self._integrals[point] + since_us * (self._volts[point] + self._slopes[point] * max(since_us, 0) / 2)


def with_hum(voltage: Voltage, amplitude_v: float, mains_hz: Sequence[float]) -> Voltage:
    """Adds a sine of that amplitude for each mains frequency."""
    turns = [2 * math.pi * hz / 1e6 for hz in mains_hz]

    def humming(from_us: float, to_us: float) -> float:
        integral = sum((math.cos(turn * from_us) - math.cos(turn * to_us)) / turn for turn in turns)
        return voltage(from_us, to_us) + amplitude_v * integral / (to_us - from_us)

    return humming if amplitude_v else voltage


class SerialDetector:
    """Greets, then sends each scan as a line at its time. A ``stamp_us`` of zero leaves the stamps out."""

    def __init__(self, clock: VirtualClock, time_us: Floats, scans: Floats, stamp_us: float, decimals: int) -> None:
        self._clock = clock
        self._time_us: list[float] = time_us.tolist()
        self._scans = scans if decimals else scans.round().astype(np.int64)
        self._stamp_us = stamp_us
        self._layout = b",".join([b"%%.%df" % decimals if decimals else b"%d"] * scans.shape[1]) + b"\r\n"
        self._sent = 0
        self._unread = b"peakwire simulated detector\r\n"
        clock.schedule(self._time_us[0], self._send)

    def read(self) -> bytes:
        data, self._unread = self._unread, b""
        return data

    def write(self, data: bytes) -> int:
        return len(data)

    def _send(self) -> None:
        if self._stamp_us:
            self._unread += b"%d," % (round(self._clock.now_us / self._stamp_us) % _STAMP_WRAP)
        self._unread += self._layout % tuple(self._scans[self._sent].tolist())
        self._sent += 1
        if self._sent < len(self._time_us):
            self._clock.schedule(self._time_us[self._sent], self._send)
