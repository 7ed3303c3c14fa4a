"""A run as the instrument sent it: one SQLite file, ``.pwrun``. docs/protocol.md describes its tables."""

from peakwire.runfile.reader import read_run, signal_names
from peakwire.runfile.writer import RunWriter

__all__ = ["RunWriter", "read_run", "signal_names"]
