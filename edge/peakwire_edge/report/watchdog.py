"""The fault output, and the faults that consist in nothing happening: no scans, no flame, no run, no verdict.

The output is driven while all is well, so a cut wire or a dead controller reads as a fault too.
"""

from peakwire_edge.config import Config, FaultSettings
from peakwire_edge.health import Health
from peakwire_edge.runs.control import DONE, Injection, RunControl
from peakwire_edge.runs.outputs import Switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Board

_LASTING_LOOKS = 3  # a valve upsets the baseline for a moment
_MOST_DIPS = 32


class Watchdog:
    def __init__(
        self, config: Config, settings: FaultSettings, board: "Board", print_line: "Callable[[str], object]"
    ) -> None:
        self.is_stopped = False
        self.failed_by_host: set[str] = set()  # streams
        self.dips_s: list[int] = []  # when in this run the signal was amiss, however briefly
        self._config = config
        self._settings = settings
        self._print = print_line
        self._healthy = Switch(board, settings.pin, settings.healthy_level)
        self._injected_us = self._bad_looks = 0
        self._of_signal = self._of_timing = self._of_host = ""
        self._in_run: list[str] = []
        self._unjudged: list[tuple[Injection, bool]] = []

    def causes(self) -> list[str]:
        stopped = "the firmware has stopped" * self.is_stopped
        return [each for each in (stopped, self._of_signal, self._of_timing, self._of_host) if each]

    def signal(self, is_healthy: bool, is_beat: bool) -> None:
        """A pulsing output changes with each beat, so that it also shows a firmware that hangs."""
        if not (is_healthy and self._settings.pulses):
            self._healthy.set(is_healthy)
        elif is_beat:
            self._healthy.set(not self._healthy.is_on)

    def look(self, now_us: int, health: Health, control: RunControl) -> bool:
        """Once a second. Says whether the causes have changed."""
        trouble = self._signal_trouble(health)
        self._bad_looks = self._bad_looks + 1 if trouble else 0
        of_signal, of_timing = trouble * (self._bad_looks >= _LASTING_LOOKS), ""
        if control.current:
            self._injected_us = control.current.start_us
            if trouble and not of_signal:
                self.dips_s = self.dips_s[-_MOST_DIPS:] + [(now_us - self._injected_us) // 1_000_000]
            elif of_signal and of_signal not in self._in_run:
                self._in_run.append(of_signal)
        elif 0 < self._settings.due_us < now_us - self._injected_us and control.state != DONE:
            of_timing = "a run is overdue" + (control.obstacle and f", since {control.obstacle}")
        if of_signal == self._of_signal and of_timing == self._of_timing:
            return False
        for old, new in ((self._of_signal, of_signal), (self._of_timing, of_timing)):
            if new != old:
                self._print(f"FAULT: {new}" if new else f"no longer: {old}")
        self._of_signal, self._of_timing = of_signal, of_timing
        return True

    def take_run_faults(self) -> list[str]:
        faults, self._in_run, self.dips_s = self._in_run, [], []
        return faults

    def await_verdict(self, injection: Injection, is_sound: bool) -> None:
        if self._config.report.host_alarm:
            self._unjudged.append((injection, is_sound))
            if len(self._unjudged) > self._settings.host_runs:
                self._unjudged.pop(0)
                self._of_host = f"the host has judged none of the last {self._settings.host_runs} runs"

    def hear_verdict(self, text: str, boot: str) -> bool:
        """Says whether it counted. One on a run of long ago, from a host that is catching up, does not."""
        words = text.split(" ", 3) + ["", "", ""]
        for place, (injection, is_sound) in enumerate(self._unjudged):
            if words[:2] == [boot, str(injection.number)]:
                self._unjudged, self._of_host = self._unjudged[place + 1 :], ""
                if words[2] != "pass":
                    self.failed_by_host.add(injection.stream)
                    self._print(f"ALARM: the host fails run {injection.number}: {words[3]}")
                elif is_sound:
                    self.failed_by_host.discard(injection.stream)
                return True
        return False

    def _signal_trouble(self, health: Health) -> str:
        if not (health.latest and health.is_alive()):
            return "no scans are arriving"
        for signal in self._config.signals:
            if signal.min_level is not None and signal.level(health.latest[1]) < signal.min_level:
                return f"{signal.name} is under {signal.min_level:g} {signal.unit}".rstrip()
        return ""
