"""A receiver on a port: follow an instrument's runs, and tell it what to do."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakwire.io.runfile import Header
from peakwire.model.errors import LinkError, SettingError
from peakwire.station.events import Connected, Event, Lost, Status, Unanswered
from peakwire.station.ports import Port, SerialPort, TcpPort, is_tcp
from peakwire.station.receiver import Receiver
from peakwire_edge.link import commands
from peakwire_edge.link.settings import usual_timeout_s

_BATCH_BYTES = 1 << 16  # stored in one transaction
_REOPEN_S = 1.0
_SILENT_TIMEOUTS = 3
_TIME_EVERY_S = 3600  # in which a board's crystal may gain a third of a second
_EARLIEST_S = 1_735_689_600  # 2025: a clock that says less has not been set


class Station:
    """It may be closed, or killed, at any moment: the instrument keeps whatever is not yet on disk.

    One thread calls ``poll`` again and again. Any thread may give commands and read ``instrument`` and
    ``status``. A viewer that comes late reads the run's file, which is readable while it grows.

    Args:
        url: a serial device, any URL that pyserial knows, or ``tcp://HOST:PORT``.
        key: the instrument's ``link.key``, for TCP.
        storing: as for a `Receiver`.
    """

    def __init__(self, url: str, folder: Path, baud: int = 115200, *, key: str = "", **storing: Any) -> None:
        self.instrument: str | None = None  # its name, while it can be heard
        self.status: Status | None = None
        self._url, self._baud, self._key = url, baud, key
        self._timeout_s = usual_timeout_s(0 if is_tcp(url) else baud)
        self._refusal = ""  # why the port could not be opened again
        self._commands: deque[bytes] = deque()
        self._unconfirmed: list[str] = []  # the names of those that have gone to the link
        self._heard_s = self._opened_s = self._commanded_s = time.monotonic()
        self._now_s: Callable[[], float] = storing.get("now_s", time.time)
        self._time_told_s = 0.0
        self._quiet_statuses = 0
        self._verdict = b""  # the latest, which is told again after a break
        self._port: Port | None = self._open()
        try:
            self._receiver = Receiver(folder, timeout_s=self._timeout_s, **storing)
        except BaseException:
            self._hang_up()
            raise

    def close(self) -> None:
        self._receiver.close()
        self._hang_up()

    def arm(self) -> None:
        self._command(commands.ARM)

    def start(self) -> None:
        self._command(commands.START)

    def stop(self, run: int | None = None) -> None:
        """Given the status's ``run``, it leaves a later one alone, unless the firmware is the first release's."""
        self._command(commands.STOP, "" if run is None else str(run))

    @property
    def is_settled(self) -> bool:
        """The status shows whatever came of all commands so far."""
        return not self._commands and self._quiet_statuses >= 2  # the first may have been on its way already

    def name_sample(self, name: str) -> None:
        if not name.isprintable() or len(name.encode()) > commands.LONGEST_TEXT_BYTES:
            raise SettingError(
                f"that cannot be a sample's name: give one line of text, up to {commands.LONGEST_TEXT_BYTES} bytes"
            )
        self._command(commands.SAMPLE, name)

    @property
    def wants_verdicts(self) -> bool:
        return commands.VERDICT in self._receiver.takes

    def tell_verdict(self, run: Header, failure: str) -> None:
        """``failure`` is empty for a run that has passed."""
        verdict = f"{run.boot} {run.number} {'fail' if failure else 'pass'} {' '.join(failure.split())}"
        if self.wants_verdicts:
            text = verdict.encode()[: commands.LONGEST_TEXT_BYTES].decode(errors="ignore")
            self._verdict = commands.encode(commands.VERDICT, text)
            self._commands.append(self._verdict)

    def poll(self, wait_s: float = 0.02) -> list[Event]:
        """Stores what has arrived, or waits that long for something to. A port that has gone is opened again."""
        if not self._port:
            return self._give_up_commands() + self._reopen(wait_s)
        try:
            data = _read(self._port, wait_s)
        except OSError as error:
            self._hang_up()
            return self._lose(f"{self._url} has gone ({error})")
        heard = self._receiver.link.frames_heard
        events = self._receiver.receive(data)
        events = self._hear(events) if self._receiver.link.frames_heard > heard else events + self._mind_silence()
        events += self._pass_on_commands()
        if (reply := self._receiver.link.transmit(time.monotonic_ns() // 1000)) and self._port:
            self._port.write(reply)
        return events

    @property
    def _patience_s(self) -> float:
        return _SILENT_TIMEOUTS * self._timeout_s + 1

    def _open(self) -> Port:
        self._heard_s = self._opened_s = time.monotonic()
        return TcpPort(self._url, self._key) if is_tcp(self._url) else SerialPort(self._url, self._baud)

    def _hang_up(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    def _reopen(self, wait_s: float) -> list[Event]:
        if time.monotonic() < self._opened_s + _REOPEN_S:
            time.sleep(wait_s)
            return []
        try:
            self._port, self._refusal = self._open(), ""
        except LinkError as error:
            known, self._refusal = self._refusal, str(error)
            return [] if self._refusal == known else [Lost(self._refusal)]
        self._receiver.link.start_afresh()
        return []

    def _hear(self, events: list[Event]) -> list[Event]:
        self._heard_s = time.monotonic()
        if any(isinstance(item, Connected) for item in events):  # a new start, for which no command was meant
            events += self._give_up_commands()
        elif self.instrument is None and self._receiver.instrument is not None:
            events.insert(0, Connected(self._receiver.instrument))
        self.instrument = self._receiver.instrument
        for item in events:
            if isinstance(item, Status):
                self.status, self._timeout_s = item, item.link.timeout_s
                self._quiet_statuses += 1
            elif isinstance(item, Connected):
                self._time_told_s = 0
                self._commands.extend([self._verdict] * bool(self._verdict and self.wants_verdicts))
        self._tell_time()
        return events

    def _tell_time(self) -> None:
        now_s = self._now_s()
        is_due = abs(now_s - self._time_told_s) > _TIME_EVERY_S and now_s > _EARLIEST_S
        if is_due and commands.TIME in self._receiver.takes:
            self._time_told_s = now_s
            self._commands.append(commands.encode(commands.TIME, f"{now_s:.0f} {time.localtime(now_s).tm_gmtoff}"))

    def _mind_silence(self) -> list[Event]:
        if time.monotonic() < self._heard_s + self._patience_s:
            return []
        if is_tcp(self._url):  # a connection can die without a word
            self._hang_up()
        return self._lose(f"nothing has come from {self._url} for {self._patience_s:.0f} s")

    def _lose(self, reason: str) -> list[Event]:
        if self.instrument is None:
            return []
        self.instrument = self.status = None
        return [Lost(reason), *self._give_up_commands()]

    def _command(self, name: str, text: str = "") -> None:
        if self.instrument is None:
            raise LinkError(f"no instrument is heard on {self._url}: check that it is running, and try again")
        self._commands.append(commands.encode(name, text))

    def _pass_on_commands(self) -> list[Event]:
        link = self._receiver.link
        if not link.backlog:
            self._commanded_s = time.monotonic()
        if link.backlog or self._commands:
            self._quiet_statuses = 0
        del self._unconfirmed[: len(self._unconfirmed) - link.backlog]
        while self._commands and link.send(self._commands[0]):
            self._unconfirmed.append(commands.decode(self._commands.popleft())[0])
        return self._give_up_commands() if time.monotonic() > self._commanded_s + self._patience_s else []

    def _give_up_commands(self) -> list[Event]:
        names = self._unconfirmed[len(self._unconfirmed) - self._receiver.link.backlog :]
        while self._commands:
            names.append(commands.decode(self._commands.popleft())[0])
        if not names:
            return []
        self._unconfirmed.clear()
        self._receiver.link.abandon()
        if commands.TIME in names:
            self._time_told_s = 0
        asked = [name for name in dict.fromkeys(names) if name not in (commands.TIME, commands.VERDICT)]
        return [Unanswered(tuple(asked))] if asked else []


def _read(port: Port, wait_s: float) -> bytes:
    data = port.read(wait_s)
    with suppress(OSError):  # store this much first
        while 0 < len(data) < _BATCH_BYTES and (more := port.read(0)):
            data += more
    return data


@dataclass(frozen=True)
class Connection:
    """Where an instrument is. If the station started its firmware, ``diagnosis`` says why that has ended, if it has."""

    url: str
    baud: int = 115200
    key: str = ""
    label: str = ""
    diagnosis: Callable[[], str] = str
