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
    from collections.abc import Callable

    from peakwire_edge.sources import Scan

    Reading = tuple[int, int]
    Stage = Callable[[int, int], None]  # takes a time and a code

_GLITCH_STEPS = 20
_GLITCH_RETURN = 8
_STEP_MEMORY = 16
_WAITING_SCANS = 8


class GlitchGuard:
    """Finds a lone reading far from both neighbours. A peak, however narrow, lifts a neighbour too.

    Only a suspect reading is held back, until the next one tells.
    """

    def __init__(self, mend: bool, code_step: int, faults: Faults, pass_on: "Stage") -> None:
        self._pass_on = pass_on
        self._mend = mend
        self._code_step = code_step
        self._faults = faults
        self._seen = 0
        self._code = 0
        self._last_step = 0
        self._recent_steps = 0  # a running sum, of about _STEP_MEMORY of them
        self._suspect: Reading | None = None

    def screen(self, time_us: int, code: int) -> None:
        if self._suspect:
            (held_us, held), self._suspect = self._suspect, None
            neighbours = (self._code + code) // 2
            if _GLITCH_RETURN * abs(code - self._code) < abs(held - self._code):
                self._faults.count(GLITCH)
                held = neighbours if self._mend else held
            else:
                self._learn(held)
            self._pass_on(held_us, held)
        elif self._seen == _STEP_MEMORY:
            usual = max(self._recent_steps // _STEP_MEMORY, self._last_step, self._code_step)
            if abs(code - self._code) > _GLITCH_STEPS * usual:
                self._suspect = time_us, code
                return
        self._learn(code)
        self._pass_on(time_us, code)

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

    def __init__(self, sampling: Sampling, pass_on: "Stage") -> None:
        self._sampling = sampling
        self._pass_on = pass_on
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
                self._pass_on(self._edge_us - window_us // 2, (twice_area + window_us) // (2 * window_us))
            from_us, from_code, self._twice_area, self._whole = self._edge_us, at_edge, 0, True
            self._edge_us += window_us
        self._twice_area += (from_code + code) * (time_us - from_us)


class Scanner:
    """``code_step`` is the least by which two readings can differ."""

    def __init__(self, sampling: Sampling, channels: int, faults: Faults, code_step: int = 1) -> None:
        self._scans: list[Scan] = []
        self._given: list[Scan] = []
        self._waiting: list[list[Reading]] = [[] for _ in range(channels)]
        self._inputs: list[Stage] = []
        for channel in range(channels):
            stage = self._collector(self._waiting[channel])
            if sampling.window_us:
                stage = Averager(sampling, stage).add
            if sampling.glitches != "ignore":
                stage = GlitchGuard(sampling.glitches == "mend", code_step, faults, stage).screen
            self._inputs.append(stage)

    def add(self, channel: int, time_us: int, code: int) -> None:
        self._inputs[channel](time_us, code)

    def add_round(self, time_us: int, codes: list[int], skew_us: int) -> None:
        """A reading of every input, each taken ``skew_us`` after the one before."""
        for channel in range(len(codes)):
            self._inputs[channel](time_us + channel * skew_us, codes[channel])

    def take(self) -> "list[Scan]":
        """The scans that every input has finished."""
        while all(self._waiting):
            self._join_oldest()
        for waiting in self._waiting:
            while len(waiting) > _WAITING_SCANS:  # another input has fallen silent
                waiting.pop(0)
        self._given.clear()
        self._given, self._scans = self._scans, self._given
        return self._given

    def _join_oldest(self) -> None:
        time_us = max([waiting[0][0] for waiting in self._waiting])
        behind = [waiting for waiting in self._waiting if waiting[0][0] < time_us]
        codes = [waiting.pop(0)[1] for waiting in behind or self._waiting]
        if not behind:
            self._scans.append((time_us, codes))

    def _collector(self, waiting: "list[Reading]") -> "Stage":
        if len(self._waiting) == 1:
            return lambda time_us, code: self._scans.append((time_us, [code]))
        return lambda time_us, code: waiting.append((time_us, code))
