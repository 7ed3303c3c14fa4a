"""The host's end of the link: it listens to an instrument, stores its runs, and passes commands to it."""

from peakwire.station.news import (
    ClusterClosed,
    Connected,
    Garbled,
    LinkHealth,
    Lost,
    News,
    PeakJudged,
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
    "Garbled",
    "LinkHealth",
    "Lost",
    "News",
    "PeakJudged",
    "Receiver",
    "RunOpened",
    "RunStored",
    "Station",
    "Status",
    "TraceGrew",
    "Unanswered",
]
