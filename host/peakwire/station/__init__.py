"""The host's end of the link: it listens to an instrument, stores its runs, and passes commands to it."""

from peakwire.station.events import (
    ClusterClosed,
    Connected,
    Event,
    Garbled,
    LinkHealth,
    Lost,
    PeakJudged,
    Printed,
    RunOpened,
    RunStored,
    Status,
    TraceGrew,
    Unanswered,
)
from peakwire.station.receiver import Receiver
from peakwire.station.station import Station

__all__ = [
    "ClusterClosed",
    "Connected",
    "Event",
    "Garbled",
    "LinkHealth",
    "Lost",
    "PeakJudged",
    "Printed",
    "Receiver",
    "RunOpened",
    "RunStored",
    "Station",
    "Status",
    "TraceGrew",
    "Unanswered",
]
