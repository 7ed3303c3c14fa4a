"""Where an instrument is to be found."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Connection:
    """``diagnosis`` is for a firmware that the station started itself, and says why it has ended, if it has."""

    url: str
    baud: int = 115200
    key: str = ""
    label: str = ""
    diagnosis: Callable[[], str] = str
