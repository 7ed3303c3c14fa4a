"""What a stored run says of itself, apart from its data."""

import json
import sqlite3
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

import msgspec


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

    @property
    def time(self) -> datetime:
        return self.injected or self.received


def header_in(file: sqlite3.Connection) -> Header:
    received, description = file.execute("SELECT received, description FROM run").fetchone()
    run, injected, binding = json.loads(description), _optional(file, "injection"), _optional(file, "binding")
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
        ending="".join(why for (why,) in file.execute("SELECT CAST(why AS TEXT) FROM ending LIMIT 1")),
    )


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
