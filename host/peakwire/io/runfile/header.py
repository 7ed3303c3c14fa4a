"""What a stored run says of itself, apart from its data."""

import json
import sqlite3
import struct
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from peakwire_edge.link.messages import ON_TIME


class Binding(msgspec.Struct, frozen=True):
    """A run's place in a sequence."""

    record: str  # the name of the sheet's copy that lists the sequence's runs
    row: dict[str, Any] | None  # None while it is not known which row the run is
    is_recorded: bool  # False if that copy could not be brought up to date


class Header(NamedTuple):
    received: datetime
    injected: datetime | None
    sample: str
    instrument: str
    signals: tuple[str, ...]  # its detectors, in the instrument's order
    channels: tuple[int, ...]  # how many each has
    boot: str  # the name that the firmware took when it started; empty for the first release's
    number: int | None  # of the injection since then; None if the run's first message was lost
    uptime_s: int | None
    binding: Binding | None
    stream: str = ""
    is_check: bool = False  # of the instrument's own check gas
    ending: str = ""  # empty while it is unfinished
    length_s: int | None = None  # as it was planned; the first release's firmware does not say
    stored_s: tuple[float, float] | None = None  # from the injection to the first scan in the file, and to the last
    lacks_start: bool = False
    lacks_scans: bool = False

    @property
    def time(self) -> datetime:
        return self.injected or self.received

    @property
    def shortfall(self) -> str:
        """Empty for a whole run."""
        first_s, last_s = self.stored_s or (0, 0)
        planned = f" of {_clock(self.length_s)}" if self.length_s else ""
        if self.lacks_start:
            return f"stored only from {_clock(first_s)} to {_clock(last_s)}{planned}"
        if self.ending == ON_TIME:
            return "some scans are missing" if self.lacks_scans else ""
        return f"stopped at {_clock(last_s)}{planned}" + ", and some scans are missing" * self.lacks_scans


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def header_in(file: sqlite3.Connection) -> Header:
    received, description = file.execute("SELECT received, description FROM run").fetchone()
    run, injected, binding = json.loads(description), _optional(file, "injection"), _optional(file, "binding")
    scans, ending = file.execute("SELECT scans, CAST(why AS TEXT) FROM ending").fetchone() or (0, "")
    first_scan, stored = file.execute(
        "SELECT min(first_scan), total(length(rows)) / 16 FROM summary WHERE signal = 0"
    ).fetchone()
    return Header(
        received=datetime.fromisoformat(received).astimezone(),
        injected=datetime.fromisoformat(injected) if injected else None,
        sample=str(run.get("sample", "")),
        instrument=str(run["name"]),
        signals=tuple(str(each["name"]) for each in run["signals"]),
        channels=tuple(len(each["channels"]) for each in run["signals"]),
        boot=str(run.get("boot", "")),
        number=run.get("run"),
        uptime_s=run.get("uptime_s"),
        binding=msgspec.convert(json.loads(binding), Binding) if binding else None,
        stream=str(run.get("stream", "")),
        is_check=bool(run.get("check")),
        ending=ending,
        length_s=run.get("length_s"),
        stored_s=_stored_s(file) if stored else None,
        lacks_start=bool(first_scan),
        lacks_scans=bool(first_scan) or stored < scans,
    )


def _stored_s(file: sqlite3.Connection) -> tuple[float, float]:
    """Each row of the summary is a time in microseconds and a sum."""
    query = "SELECT rows FROM summary WHERE signal = 0 ORDER BY first_scan {} LIMIT 1"
    first, last = (file.execute(query.format(order)).fetchone()[0] for order in ("ASC", "DESC"))
    return struct.unpack("<q", first[:8])[0] / 1e6, struct.unpack("<q", last[-16:-8])[0] / 1e6


def _optional(file: sqlite3.Connection, table: str) -> str:
    is_there = file.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchall()
    return str(file.execute(f"SELECT * FROM {table}").fetchone()[0]) if is_there else ""


def injection_order(headers: Iterable[Header]) -> list[int]:
    """Places in ``headers``. Within one start of the firmware its count decides, whatever a clock did meanwhile."""
    headers = list(headers)
    order = sorted(range(len(headers)), key=lambda place: (headers[place].time, headers[place].number or 0))
    for boot in {each.boot for each in headers} - {""}:
        slots = [slot for slot, place in enumerate(order) if headers[place].boot == boot and headers[place].number]
        counted = sorted((order[slot] for slot in slots), key=lambda place: headers[place].number or 0)
        for slot, place in zip(slots, counted, strict=True):
            order[slot] = place
    return order
