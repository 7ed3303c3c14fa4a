"""What the instrument makes of its runs: amounts, an alarm when one breaks a limit, and a fault when it cannot tell.

Each stream keeps its own alarm and fault, so that a good run of one does not clear another's.
"""

from peakwire_edge.clock import next_second_us
from peakwire_edge.health import SILENT, Health
from peakwire_edge.link.messages import ENDINGS, ON_TIME
from peakwire_edge.report.naming import Finding, Namer
from peakwire_edge.report.reporter import OVER_RANGE, PeakTable, Reporter, in_columns
from peakwire_edge.runs.control import Injection, RunControl
from peakwire_edge.runs.outputs import Switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Board
    from peakwire_edge.report.run_log import RunLog
    from peakwire_edge.report.watchdog import Watchdog

_COLUMNS = (-28, 4, 11, -12, -13)
_UNTRIED = "no run has ended since the start"


class Outcome:
    """Of one run. ``time_s`` is that of its injection, from 1970, or 0 if it is not known."""

    def __init__(self, injection: Injection, time_s: int, findings: list[Finding], faults: list[str]) -> None:
        self.injection = injection
        self.time_s = time_s
        self.findings = findings
        self.faults = faults
        self.alarms = [f"{each.compound.name} {breach}" for each in findings for breach in each.breaches]


class Monitor:
    """``fault`` gives its causes, and is empty when all is well. ``latest`` has each stream's last outcome."""

    def __init__(self, reporter: Reporter, board: "Board", warn: "Callable[[str], object]") -> None:
        self._reporter = reporter
        self._config = config = reporter.config
        self._print = reporter.print
        self.alarm = Switch(board, config.report.alarm_pin, config.report.alarm_level)
        self.alarmed: set[str] = set()  # the streams that are over a limit
        self.fault = ""
        self.latest: dict[str, Outcome] = {}
        self.polled_us = self._next_poll_us = 0
        self._namers = [
            Namer([each for each in config.compounds if each.signal == signal], reporter.pause)
            for signal in range(len(config.signals))
        ]
        self._findings: list[Finding] = []  # so far, of the run that is being reported
        self._faults: list[str] = []
        self._log: RunLog | None = None
        self.watchdog: Watchdog | None = None
        if config.fault:
            from peakwire_edge.report import watchdog

            self.watchdog = watchdog.Watchdog(config, config.fault, board, self._print)
        if config.report.log:
            from peakwire_edge.report import run_log

            self._log = run_log.RunLog(reporter, board, warn)
        self._set_outputs()

    def poll(self, now_us: int, health: Health, control: RunControl) -> None:
        if self.watchdog and now_us >= self._next_poll_us:
            self.polled_us, self._next_poll_us = now_us, next_second_us(now_us)
            if self.watchdog.look(now_us, health, control):
                self._set_outputs()
            self.watchdog.signal(not self.fault, True)

    def hear_verdict(self, text: str) -> None:
        if self.watchdog and self.watchdog.hear_verdict(text, self._reporter.boot):
            self._set_outputs()

    def stop(self) -> None:
        if self.watchdog:
            self.watchdog.is_stopped = True
            self._set_outputs()

    def begin(self, injection: Injection) -> None:
        if self._log:
            self._log.expect(injection)

    def name_peaks(self, injection: Injection, signal: int, table: PeakTable, reached_min: float) -> None:
        """Prints the compounds of one signal. A solvent may well be over range, so only named peaks count."""
        config, namer = self._config, self._namers[signal]
        name = config.signals[signal].name
        if config.fault and not (table.count or config.fault.allows_empty_runs):
            self._faults.append(f"{name} is flat: it shows no peak at all")
        if not config.compounds and any(row[-1] & OVER_RANGE for row in table.rows()):
            self._faults.append(f"{name} is over range")
        if not namer.compounds:
            return
        findings = namer.identify(table, reached_min, injection.is_check)
        self._findings += findings
        if self.watchdog and config.fault:
            self._mind_the_unnamed(table, findings, config.fault.most_unnamed)
            for each in findings:
                at_s, reach_s = 60 * each.compound.time_min * namer.drift, 120 * each.compound.window_min
                if any(abs(dip_s - at_s) < reach_s for dip_s in self.watchdog.dips_s):
                    each.fault = f"eluted while {name} was under its least level"
        self._print(in_columns(_COLUMNS, "compound", "peak", "amount"))
        for each in findings:
            peak, amount, unit = "" if each.peak is None else str(each.peak + 1), "", ""
            if each.amount is not None:
                amount, unit = ">" * each.is_lower_bound + f"{each.amount:.4g}", each.compound.unit
            self._print(in_columns(_COLUMNS, each.compound.name, peak, amount, unit, each.remark))
        if namer.drift != 1:
            self._print(f"retention drift by the reference peak: {100 * (namer.drift - 1):+.1f}%")

    def conclude(self, injection: Injection, source_faults: dict[str, int], peaks: int) -> None:
        findings, faults = self._findings, self._faults
        self._findings, self._faults = [], []
        if self.watchdog:
            faults += self.watchdog.take_run_faults()
        if SILENT in source_faults and not self.watchdog:
            faults.append("the source fell silent")
        if injection.ending != ON_TIME and not all(each.checked for each in findings):
            faults.append(f"the run {ENDINGS[injection.ending]}")
        else:
            faults += [f"{each.compound.name} {each.fault}" for each in findings if each.fault]
        if injection.is_check:
            self._judge_check(findings, faults)
        outcome = Outcome(injection, self._reporter.calendar.date(injection.start_us)[0], findings, faults)
        self.latest = dict(self.latest, **{injection.stream: outcome})  # anew, since another thread may be reading
        if not injection.is_check:
            self._judge_alarm(outcome)
        was_faulty = self.fault
        self._set_outputs()
        self._print_states(outcome, was_faulty)
        if self._log:
            self._log.add(outcome, peaks, self.alarm.is_on, self.fault)

    def _mind_the_unnamed(self, table: PeakTable, findings: list[Finding], most_share: float) -> None:
        named = [each.peak for each in findings]
        for peak, row in enumerate(table.rows()):
            if peak not in named and row[2] > most_share * table.total_area:
                self._faults.append(
                    f"peak {peak + 1} has no name, and {100 * row[2] / table.total_area:.0f}% of the area"
                )

    def _judge_check(self, findings: list[Finding], faults: list[str]) -> None:
        run = self._config.run
        for each in findings:
            compound, amount = each.compound, each.amount or 0
            if compound.check_amount and abs(amount / compound.check_amount - 1) > run.check_tolerance:
                faults.append(
                    f"{compound.name} reads {amount:.4g}, not {compound.check_amount:g} {compound.unit}".rstrip()
                )
        for namer in self._namers * (not faults):
            namer.learn(findings, run.calibrates)

    def _judge_alarm(self, outcome: Outcome) -> None:
        """Only a run in which every limit could be checked may clear it."""
        is_sound = not (self.watchdog and outcome.faults)
        if outcome.alarms:
            self.alarmed.add(outcome.injection.stream)
        elif is_sound and all(each.checked for each in outcome.findings if each.compound.limits):
            self.alarmed.discard(outcome.injection.stream)
        if self.watchdog:
            self.watchdog.await_verdict(outcome.injection, is_sound)

    def _set_outputs(self) -> None:
        watchdog, causes = self.watchdog, []
        for stream in sorted(self.latest):
            causes += [f"{stream}: {each}" if stream else each for each in self.latest[stream].faults]
        if watchdog:
            untried = [each.name for each in self._config.run.streams if each.name not in self.latest]
            if untried or all(each.injection.is_check for each in self.latest.values()):
                causes.append(f"{', '.join(untried)}: {_UNTRIED}" if untried else _UNTRIED)
            causes = watchdog.causes() + causes
            watchdog.signal(not causes, False)
        self.fault = "; ".join(causes)
        self.alarm.set(bool(self.alarmed or (watchdog and watchdog.failed_by_host)))

    def _print_states(self, outcome: Outcome, was_faulty: str) -> None:
        lines = [f"ALARM: {each}" for each in outcome.alarms]
        if self.alarm.is_on and not lines:
            lines.append("ALARM: still raised by an earlier run, which this one cannot clear")
        lines += [f"FAULT: {each}" for each in outcome.faults]
        if self.watchdog and not outcome.faults and (self.fault or was_faulty):
            lines.append(f"FAULT: still raised; {self.fault}" if self.fault else "the fault has cleared")
        for line in lines:
            self._print(line)
