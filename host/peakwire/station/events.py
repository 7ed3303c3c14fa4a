"""What a station has to tell. A piece of a run is told once, when it is on disk, in the signal's own unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakwire.io.runfile.scale import Scale
from peakwire.model.chromatogram import EdgePeak, Floats
from peakwire_edge.link import messages
from peakwire_edge.link.received import Message


@dataclass(frozen=True)
class Connected:
    instrument: str


@dataclass(frozen=True)
class Lost:
    """The instrument has fallen silent, or its port has gone. The station goes on trying, and tells each new reason."""

    reason: str


@dataclass(frozen=True)
class Garbled:
    """Bytes arrive, but no instrument has been heard in them. It is said once."""


@dataclass(frozen=True)
class Unanswered:
    """Commands were given up, so that they cannot take effect later. The status shows whether they did."""

    commands: tuple[str, ...]


@dataclass(frozen=True)
class Printed:
    """A board has printed this where its link should be, as it does when it cannot start."""

    line: str


@dataclass(frozen=True)
class LinkHealth:
    """As the instrument sees it. The counts are since it started."""

    run: str  # the name of the run in progress, or empty
    backlog: int  # messages that are not yet stored
    spool_used: float  # a share of the whole
    lost: int  # messages for which the spool had no room
    resent: int
    damaged: int  # frames from the host
    timeout_s: float


@dataclass(frozen=True)
class Status:
    """How things stand now, however far behind the stored run may be. It comes about once a second."""

    instrument: Mapping[str, Any]  # the state of the run and the health of the converter
    link: LinkHealth


@dataclass(frozen=True)
class RunOpened:
    """A run has begun to arrive, or goes on arriving after a restart of the host."""

    path: Path


@dataclass(frozen=True, eq=False)
class TraceGrew:
    """More of the mean over a signal's channels."""

    path: Path
    signal: int
    time_s: Floats
    summary: Floats


@dataclass(frozen=True)
class PeakJudged:
    path: Path
    signal: int
    peak: EdgePeak


@dataclass(frozen=True)
class ClusterClosed:
    """The file now has this cluster's scans, ranks and peaks, so it can be resolved."""

    path: Path
    signal: int
    number: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class RunStored:
    """No more of this run will come. If the instrument never finished it, its notes say so."""

    path: Path


Growth = TraceGrew | PeakJudged | ClusterClosed
Event = Connected | Lost | Garbled | Unanswered | Printed | Status | RunOpened | Growth | RunStored


def growth(path: Path, about: Mapping[str, Any], message: Message) -> list[Growth]:
    """What a message adds to its run. ``about`` is the description of the message's signal."""
    if message.kind is messages.SUMMARY:
        return [TraceGrew(path, message.signal, *Scale(about).summary(message.values[1]))]
    if message.kind is messages.PEAK:
        return [PeakJudged(path, message.signal, Scale(about).peak(message.values))]
    if message.kind is messages.CLUSTER:
        closed = Scale(about).cluster(message.values)
        return [ClusterClosed(path, message.signal, closed.number, closed.start_s, closed.end_s)]
    return []
