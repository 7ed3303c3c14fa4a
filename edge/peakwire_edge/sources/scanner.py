"""Makes scans of readings that were taken one input at a time, and perhaps much faster than wanted.

Each input's readings are joined by straight lines, and a scan is the mean of those lines over a window
that is the same for all inputs. So the moments at which they were read drop out, and areas are kept.
Windows are measured on the controller's clock, not counted in readings: a tenth of a second holds whole
cycles of both 50 and 60 Hz hum, however wrong the converter's oscillator is. All of it is done in
integers, since a board's floats have only 24 bits.
"""

from peakwire_edge.health import GLITCH, Faults
from peakwire_edge.sources.sampling import Sampling

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.sources import Scan

    Reading = tuple[int, int]

_GLITCH_STEPS = 20
_GLITCH_RETURN = 8
_STEP_MEMORY = 16
_WAITING_SCANS = 8


class GlitchGuard:
    """Finds a lone reading far from both neighbours. A peak, however narrow, lifts a neighbour too.

    Only a suspect reading is held back, until the next one tells.
    """

    def __init__(self, mend: bool, code_step: int, faults: Faults) -> None:
        self._mend = mend
        self._code_step = code_step
        self._faults = faults
        self._seen = 0
        self._code = 0
        self._last_step = 0
        self._recent_steps = 0  # a running sum, of about _STEP_MEMORY of them
        self._suspect: Reading | None = None

    def screen(self, time_us: int, code: int) -> "tuple[Reading, ...]":
        if self._suspect:
            (held_us, held), self._suspect = self._suspect, None
            neighbours = (self._code + code) // 2
            if _GLITCH_RETURN * abs(code - self._code) < abs(held - self._code):
                self._faults.count(GLITCH)
                held = neighbours if self._mend else held
            else:
                self._learn(held)
            self._learn(code)
            return (held_us, held), (time_us, code)
        usual = max(self._recent_steps // _STEP_MEMORY, self._last_step, self._code_step)
        if self._seen == _STEP_MEMORY and abs(code - self._code) > _GLITCH_STEPS * usual:
            self._suspect = time_us, code
            return ()
        self._learn(code)
        return ((time_us, code),)

    def _learn(self, code: int) -> None:
        self._last_step = abs(code - self._code) if self._seen else 0
        self._code = code
        self._recent_steps += self._last_step
        if self._seen < _STEP_MEMORY:
            self._seen += 1
        else:
            self._recent_steps -= self._recent_steps // _STEP_MEMORY


class Averager:
    """One input's mean in each window. A window that a long gap reaches into is left out, not guessed."""

    def __init__(self, sampling: Sampling, means: "list[Reading]") -> None:
        self._sampling = sampling
        self._means = means
        self._time_us: int | None = None
        self._code = self._edge_us = self._twice_area = 0
        self._whole = False

    def add(self, time_us: int, code: int) -> None:
        window_us, from_us, from_code = self._sampling.window_us, self._time_us, self._code
        code *= self._sampling.finer
        self._time_us, self._code = time_us, code
        if from_us is None or not 0 < time_us - from_us <= self._sampling.bridged_us:
            self._edge_us, self._whole = (time_us // window_us + 1) * window_us, False
            return
        while self._edge_us <= time_us:
            before_us, span_us = self._edge_us - from_us, time_us - from_us
            at_edge = from_code + ((code - from_code) * before_us + span_us // 2) // span_us
            if self._whole:
                twice_area = self._twice_area + (from_code + at_edge) * before_us
                self._means.append((self._edge_us - window_us // 2, (twice_area + window_us) // (2 * window_us)))
            from_us, from_code, self._twice_area, self._whole = self._edge_us, at_edge, 0, True
            self._edge_us += window_us
        self._twice_area += (from_code + code) * (time_us - from_us)


class Scanner:
    """``code_step`` is the least by which two readings can differ."""

    def __init__(self, sampling: Sampling, channels: int, faults: Faults, code_step: int = 1) -> None:
        self._waiting: list[list[Reading]] = [[] for _ in range(channels)]
        self._averagers = [Averager(sampling, means) for means in self._waiting if sampling.window_us]
        mend, guarded = sampling.glitches == "mend", sampling.glitches != "ignore"
        self._guards = [GlitchGuard(mend, code_step, faults) for _ in range(channels) if guarded]

    def add(self, channel: int, time_us: int, code: int) -> None:
        for reading in self._guards[channel].screen(time_us, code) if self._guards else ((time_us, code),):
            if self._averagers:
                self._averagers[channel].add(*reading)
            else:
                self._waiting[channel].append(reading)

    def add_round(self, time_us: int, codes: list[int], skew_us: int) -> None:
        """A reading of every input, each taken ``skew_us`` after the one before."""
        for channel, code in enumerate(codes):
            self.add(channel, time_us + channel * skew_us, code)

    def take(self) -> "list[Scan]":
        """The scans that every input has finished."""
        scans = []
        while all(self._waiting):
            time_us = max([waiting[0][0] for waiting in self._waiting])
            behind = [waiting for waiting in self._waiting if waiting[0][0] < time_us]
            codes = [waiting.pop(0)[1] for waiting in behind or self._waiting]
            if not behind:
                scans.append((time_us, codes))
        for waiting in self._waiting:
            while len(waiting) > _WAITING_SCANS:  # another input has fallen silent
                waiting.pop(0)
        return scans
