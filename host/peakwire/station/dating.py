"""When a run was injected: by the instrument's clock, or else worked back from its uptime."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from peakwire.io.runfile import read_header
from peakwire.model.errors import FileError

_LIVE_S = 60  # a run that is heard of so soon is no part of a backlog
_AGREE_S, _CRYSTAL_ERROR = 5, 1e-3
_RUNS_LOOKED_AT = 20


class Dated(NamedTuple):
    time: datetime
    known_by: str


class _Reading(NamedTuple):
    uptime_s: float
    booted_s: float  # on this computer's clock


class Calendar:
    """``now_s`` counts from 1970."""

    def __init__(self, folder: Path, now_s: Callable[[], float]) -> None:
        self._folder, self._now_s = folder, now_s
        self._by_status: dict[str, _Reading] = {}
        self._by_run: dict[str, _Reading | None] = {}
        self._later = _Reading(-math.inf, -math.inf)

    def hear(self, status: Mapping[str, Any]) -> None:
        """A status that has lain in a buffer makes the boot seem later, so a later one must hold for a while."""
        if "boot" in status:
            boot, uptime_s = status["boot"], status["uptime_s"]
            reading = _Reading(uptime_s, self._now_s() - uptime_s)
            if abs(reading.booted_s - self._later.booted_s) > _AGREE_S / 2:
                self._later = reading
            has_held = reading.uptime_s > self._later.uptime_s + _AGREE_S
            if has_held or reading.booted_s <= self._by_status.get(boot, reading).booted_s + _AGREE_S / 2:
                self._by_status[boot] = reading

    def of_run_in_progress(self, status: Mapping[str, Any]) -> Dated:
        return _dated(self._now_s() - status["time_s"], "status")

    def of_start(self, description: Mapping[str, Any]) -> Dated | None:
        """None if the instrument has no clock, and has started again since a time that this computer never saw."""
        if description.get("time_s"):
            return _dated(description["time_s"], "clock")
        boot, uptime_s = description.get("boot", ""), description.get("uptime_s")
        if uptime_s is None:
            return None
        now, before = self._by_status.get(boot), self._run_before(boot)
        if now and before and now.uptime_s > uptime_s + _LIVE_S:
            # If this computer's clock was changed in mid-backlog, the runs still keep their order and their spacing.
            slack_s = _AGREE_S + _CRYSTAL_ERROR * abs(now.uptime_s - before.uptime_s)
            now = now if abs(now.booted_s - before.booted_s) < slack_s else None
        if (reading := now or before) is None:
            return None
        self._by_run[boot] = _Reading(uptime_s, reading.booted_s)
        return _dated(reading.booted_s + uptime_s, "uptime")

    def _run_before(self, boot: str) -> _Reading | None:
        if boot not in self._by_run:
            self._by_run[boot] = None
            stored = (path for path in self._folder.iterdir() if path.suffix == ".pwrun" and path.is_file())
            for path in sorted(stored, key=lambda path: path.stat().st_mtime_ns)[-_RUNS_LOOKED_AT:]:
                with suppress(FileError):
                    run = read_header(path)
                    if run.boot == boot and run.injected and run.uptime_s is not None:
                        self._by_run[boot] = _Reading(run.uptime_s, run.injected.timestamp() - run.uptime_s)
        return self._by_run[boot]


def _dated(time_s: float, known_by: str) -> Dated:
    return Dated(datetime.fromtimestamp(round(time_s)).astimezone(), known_by)
