"""The ``[link]`` table of a configuration."""

import sys

from peakwire_edge.errors import ConfigError
from peakwire_edge.settings import Table

USUAL_TCP_PORT = 7975
SHORTEST_KEY = 16

_ON_A_BOARD = sys.implementation.name == "micropython"
_PORT_BUFFER_BITS = 50_000  # what a serial driver may hold when it says that the bytes are written
_TCP_TIMEOUT_S = 2


class LinkSettings:
    """``address`` is where to listen if ``port`` is a ``tcp://`` URL. Otherwise it is None, and ``baud`` applies."""

    def __init__(self, table: Table) -> None:
        self.port = table.text("port")
        self.address = (
            listening_address(table, "port", self.port, USUAL_TCP_PORT) if self.port.startswith("tcp://") else None
        )
        if self.address:
            self.baud = 0
            self.key = _key(table, self.address[0])
        else:
            self.baud = table.integer("baud", 300, 12_000_000, 115200)
        self.timeout_us = round(table.number("timeout_s", usual_timeout_s(self.baud), within=(0.01, 3600)) * 1e6)
        self.all_scans = table.choice("scans", ("clusters", "all"), "clusters") == "all"
        self.spool_bytes = table.integer("spool_kb", 8, 1 << 22, 32 if _ON_A_BOARD else 4096) * 1024
        self.disk_bytes = table.integer("disk_kb", 0, 1 << 24, 256 if _ON_A_BOARD else 1 << 18) * 1024
        self.folder = table.text("folder", "")


def usual_timeout_s(baud: int) -> float:
    """How long an answer may take. A baud rate of 0 stands for TCP."""
    return 1 + _PORT_BUFFER_BITS / baud if baud else _TCP_TIMEOUT_S


def listening_address(table: Table, key: str, url: str, usual_port: int) -> tuple[str, int]:
    host, _, port = url[6:].partition(":")
    host, port = "127.0.0.1" if host in ("", "localhost") else host, port or str(usual_port)
    # A name could come to mean another interface, so only numbers are taken.
    parts = host.split(".")
    is_address = url.startswith("tcp://") and len(parts) == 4 and all(_is_below(part, 256) for part in parts)
    if not (is_address and _is_below(port, 65536) and int(port)):
        raise table.error(key, f'write it as "tcp://" for this computer alone, or "tcp://0.0.0.0:{usual_port}"')
    return host, int(port)


def _is_below(digits: str, limit: int) -> bool:
    return 0 < len(digits) < 6 and all(digit in "0123456789" for digit in digits) and int(digits) < limit


def _key(table: Table, host: str) -> bytes:
    try:
        key = table.text("key", "").strip()
    except ConfigError:  # the table's own errors would show the key
        raise ConfigError("link.key is not text: put it in quotes") from None
    if len(key) < SHORTEST_KEY and (key or not host.startswith("127.")):
        raise ConfigError(
            f"link.key is {'too short' if key else 'missing'}: to listen beyond this computer, "
            f"set it to {SHORTEST_KEY} or more random characters, and give the host the same"
        )
    return key.encode()
