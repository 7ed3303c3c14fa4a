"""Working an instrument: commands that end in done or refused, and a queue that is worked through unattended."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

from msgspec import Struct
from msgspec.structs import replace

from peakwire.lab.samples import Sample
from peakwire.lab.sequence_record import Line, SequenceRecord
from peakwire.lab.sequence_shelf import SequenceShelf
from peakwire.model.errors import LinkError, PeakwireError
from peakwire.station import Station
from peakwire.web.instrument import Instrument

_LOOK_AGAIN_S = 0.05
_ARM_AHEAD_S = 15  # of a run's end, for an autosampler that does not wait to be told

Status = Mapping[str, Any]


@runtime_checkable
class Simulated(Protocol):
    def load(self, sample: Sample | None) -> None: ...

    def example(self) -> list[Sample]: ...


class Command(Struct, forbid_unknown_fields=True):
    command: Literal["arm", "start", "stop", "sample", "queue", "pause"]
    sample: str = ""
    run: int | None = None  # with ``boot``, as in the status that its sender saw
    boot: str = ""
    row: int | None = None  # the id of the row that its sender saw due; 0 for none


class Outcome(NamedTuple):
    outcome: Literal["done", "refused"]
    message: str


class Operator:
    """It lives in the server's loop, so a command and the queue never act at once."""

    def __init__(self, instrument: Instrument, sequences: SequenceShelf) -> None:
        self.instrument = instrument
        self.simulated = instrument.connection if isinstance(instrument.connection, Simulated) else None
        self._sequences = sequences
        self._told: Line | None = None  # the row whose name the instrument has, for its own report
        self._armed_in: tuple[str, int] | None = None  # the run during which it was armed for the next

    @property
    def queue(self) -> SequenceRecord | None:
        return self._sequences.queue_of(self.instrument.name) if self.instrument.is_known else None

    @property
    def due(self) -> Line | None:
        return queue.due if (queue := self.queue) else None

    async def command(self, asked: Command) -> Outcome:
        if not ((station := self.instrument.station) and station.status):
            raise LinkError(f"{self.instrument.name} is not connected: check that it is running, and try again")
        status = station.status.instrument
        if refusal := self._refusal(asked, status):
            return Outcome("refused", refusal)
        self.instrument.unanswered = ""
        if asked.command == "sample":
            station.name_sample(asked.sample)
            return await self._awaited(
                station, lambda now: now["next_sample"] == asked.sample, "The next run is named."
            )
        if asked.command in ("stop", "pause"):
            self._set_running(False)
            if asked.command == "pause" and status["state"] == "running":
                return Outcome("done", "The queue pauses when this run has ended.")
            return await self._stopped(station, status, status["run"] if asked.command == "pause" else asked.run)
        self._tell(station)
        if asked.command == "start":
            station.start()
            return await self._started(station, status)
        if asked.command == "queue":
            self._set_running(True)
            if status["state"] == "running":
                return Outcome("done", "The queue goes on when this run has ended.")
        station.arm()
        if status["state"] == "running":
            return await self._awaited(station, lambda _: False, "Armed for the injection after this run.")
        return await self._awaited(station, lambda now: now["state"] != "idle", "Armed: it waits for the injection.")

    async def keep_working(self) -> None:
        while True:
            await asyncio.sleep(2 * _LOOK_AGAIN_S)
            with suppress(PeakwireError):  # the card says why it is not heard, or cannot store
                self.work()

    def work(self) -> None:
        if not ((station := self.instrument.station) and station.status and self._is_counted()):
            return
        self._tell(station)
        status, queue = station.status.instrument, self.queue
        if not (queue and station.is_settled):
            return
        if queue.due and status["next_sample"] != queue.due.sample.name:
            station.name_sample(queue.due.sample.name)
        if queue.is_running and status["state"] == "running":
            is_ending = status["length_s"] - status["time_s"] < _ARM_AHEAD_S
            if queue.due and is_ending and self._armed_in != (run := (status.get("boot", ""), status["run"])):
                self._armed_in = run
                station.arm()
        elif queue.is_running and (not queue.waiting or status["state"] == "done"):
            self._set_running(False)
        elif queue.is_running and queue.due and status["state"] == "idle":
            station.arm()

    def _is_counted(self) -> bool:
        """Every injection so far has had its turn at the queue."""
        if not (status := self.instrument.status):
            return False
        now, run = status.instrument, self.instrument.run
        is_latest = run is not None and (run.header.boot, run.header.number) == (now.get("boot", ""), now["run"])
        return is_latest or (now["state"] != "running" and not status.link.backlog)

    def _tell(self, station: Station) -> None:
        if (due := self.due) != self._told:
            station.name_sample(due.sample.name if due else "")
            self._told = due
            if self.simulated:
                self.simulated.load(due.sample if due else None)

    def _refusal(self, asked: Command, status: Status) -> str:
        due, queue = self.due, self.queue
        if asked.run is not None and (asked.run != status["run"] or asked.boot not in ("", status.get("boot"))):
            return "Another run has begun since, and it goes on. Nothing was done."
        if asked.row is not None and asked.row != (due.id if due else 0):
            return "The queue has changed meanwhile, so nothing was done. Check the next sample, and try again."
        if asked.command == "sample" and due:
            return f"The queue names the next run {due.sample.name}: change it there."
        if asked.command in ("queue", "start", "arm") and queue and queue.unplaced and asked.row is not None:
            return "First say which row the earlier run was."
        if asked.command == "queue" and not due:
            return "The queue is empty: add a sample."
        if asked.command in ("queue", "start", "arm") and status["state"] == "done":
            return "The instrument has made all the runs that its set-up asks for: restart it."
        return ""

    def _set_running(self, is_running: bool) -> None:
        if queue := self.queue:
            self._sequences.edit(queue.number, lambda record: replace(record, is_running=is_running))

    async def _started(self, station: Station, before: Status) -> Outcome:
        outcome = await self._awaited(station, lambda now: now["run"] > before["run"], "Started.")
        now = station.status.instrument if station.status else before
        if outcome.outcome == "done" and now["run"] == before["run"]:
            is_busy = now["state"] == "running"
            return (
                Outcome("refused", "A run is in progress.")
                if is_busy
                else Outcome("done", "The run starts when the instrument is ready.")
            )
        return outcome

    async def _stopped(self, station: Station, before: Status, run: int | None) -> Outcome:
        station.stop(run)
        outcome = await self._awaited(station, lambda now: now["state"] == "idle" != before["state"], "Stopped.")
        now = station.status.instrument if station.status else before
        if outcome.outcome == "refused" or before["state"] == "running":
            return outcome
        if now["state"] == "running":
            return Outcome("refused", "A run had just begun, and it goes on.")
        is_armed = now["state"] in ("ready", "not ready")
        return Outcome("done", "Its contact starts it, so it stays ready." if is_armed else "It is no longer armed.")

    async def _awaited(self, station: Station, shows_it: Callable[[Status], bool], message: str) -> Outcome:
        """The station gives a command up after a few seconds, so this ends."""
        while self.instrument.station is station and station.status and not self.instrument.unanswered:
            if station.is_settled or shows_it(station.status.instrument):
                return Outcome("done", message)
            await asyncio.sleep(_LOOK_AGAIN_S)
        return Outcome("refused", "The instrument did not confirm it: check its state, and try again.")
