"""The time base of a run: what the file says, what the user says, and what is assumed."""

import math
import re
from dataclasses import dataclass

import numpy as np

from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError, SettingError

SECONDS_IN = {"microseconds": 1e-6, "milliseconds": 0.001, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0}
_SPELLINGS = {
    "microseconds": r"[uµ]secs?|micros|microse[ck]\w*",
    "milliseconds": r"ms|msecs?|millis|millise[ck]\w*",
    "seconds": r"s|se[ckg]s?|se[ckg][ou]nd\w*|秒",
    "minutes": r"mins?|minut\w*|分钟?",
    "hours": r"h|hrs?|hours?",
}


def words(text: str) -> list[str]:
    """'RetentionTime_min' has the words retention, time and min."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower())


def unit_named_in(text: str) -> str | None:
    """The unit of time in a heading such as 'RT [min]' or 'Time-Sec'."""
    for word in reversed(words(text)):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    return None


@dataclass(frozen=True)
class Timing:
    """What the user said of the time base, for files that do not say it themselves."""

    time_unit: str | None = None
    rate_hz: float | None = None
    flow_ml_min: float | None = None

    def __post_init__(self) -> None:
        if self.flow_ml_min is not None and not 0 < self.flow_ml_min < math.inf:
            raise SettingError(f"--flow {self.flow_ml_min} is not a flow; give it in ml/min, above 0")
        if self.time_unit is not None and unit_named_in(str(self.time_unit)) is None:
            raise SettingError(f"--time-unit {self.time_unit!r} is not a unit of time; use s, min, ms or h")
        if self.rate_hz is not None and not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise SettingError(f"--rate {self.rate_hz} is not a sampling rate; give the points per second, above 0")

    def seconds(self, times: Floats, stated: str | None, guess: str | None, notes: list[str]) -> Floats:
        """A file's own times in seconds. The user's unit goes before the file's, and that before the guess."""
        given = unit_named_in(self.time_unit or "")
        unit = given or stated or guess
        if unit is None:
            raise FileError("it names no unit of time, and its times suggest none; give it with --time-unit")
        if given and stated and given != stated:
            notes.append(f"The file gives its times in {stated}; they were read as {given}, as --time-unit asks.")
        if not given and not stated:
            notes.append(f"The file names no unit of time; {guess} were assumed. Use --time-unit to say which.")
        if self.rate_hz is not None:
            notes.append("The file has its own times, so --rate was not used.")
        return times * SECONDS_IN[unit]

    def counted(self, scans: int, lack: str) -> Floats:
        """Times for a file that has none; ``lack`` says what it is missing."""
        if self.rate_hz is None:
            raise FileError(f"{lack}; give the points per second with --rate")
        return np.arange(scans, dtype=np.float64) / self.rate_hz
