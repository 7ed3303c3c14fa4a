"""A run as the instrument sent it: one SQLite file, ``.pwrun``. docs/protocol.md describes its tables."""

from peakwire.io.runfile.reader import read_header, read_run, signal_names
from peakwire.io.runfile.writer import RunWriter

__all__ = ["RunWriter", "read_header", "read_run", "signal_names"]
