"""A run as the instrument sent it: one SQLite file, ``.pwrun``. docs/protocol.md describes its tables."""

from peakwire.io.runfile.header import Binding, Header, injection_order
from peakwire.io.runfile.reader import read_header, read_run, signal_names
from peakwire.io.runfile.writer import RunWriter, bind_stored_run

__all__ = [
    "Binding",
    "Header",
    "RunWriter",
    "bind_stored_run",
    "injection_order",
    "read_header",
    "read_run",
    "signal_names",
]
