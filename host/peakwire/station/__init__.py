"""The host's end of the link: it listens to an instrument, and stores its runs."""

from peakwire.station.receiver import Connected, Garbled, News, Receiver, RunOpened, RunStored
from peakwire.station.station import Station

__all__ = ["Connected", "Garbled", "News", "Receiver", "RunOpened", "RunStored", "Station"]
