"""What an instrument says about a run.

Every message names its run and its signal, and says where in the run it belongs. So it means the same
whenever it arrives, and a host that gets it twice, across a restart, can tell.
"""

import struct

RUN_ID_BYTES = 8
_HEADER = "<B8sB"  # kind, run, signal


class Kind:
    """A kind of message: fixed fields, and perhaps a tail of bytes."""

    def __init__(self, code: int, name: str, fields: str, has_tail: bool = False) -> None:
        self.code = code
        self.name = name
        self.layout = _HEADER + fields
        self.has_tail = has_tail

    def encode(self, run: bytes, signal: int, fields: "tuple[float, ...]", tail: bytes = b"") -> bytes:
        return struct.pack(self.layout, self.code, run, signal, *fields) + tail


START = Kind(1, "start", "", True)  # JSON: the instrument's description
SUMMARY = Kind(2, "summary", "I", True)  # first scan; rows of time and sum over the channels
SCANS = Kind(3, "scans", "I", True)  # first scan; rows of time and a code for each channel
RANKS = Kind(4, "ranks", "II", True)  # cluster, first scan; a byte for each scan
PEAK = Kind(5, "peaks", "IqqqqddBB")  # cluster, apex, start, end, width, height, area, kind, purity
CLUSTER = Kind(6, "clusters", "IqqB")  # cluster, start, end, purity
FAULT = Kind(7, "faults", "qI", True)  # time, count; what happened, in words
END = Kind(8, "ending", "I", True)  # scans; why, in a word
RATE = Kind(9, "rate", "d")  # readings of each input a second, as measured over the run

SPOILT, UNSENT = "messages lost to a damaged spool", "messages lost to a full spool"  # faults of the link
ON_TIME, NEXT_INJECTION, STOPPED = "time", "injection", "stopped"
INTERRUPTED = "interrupted"  # written by the host, when the instrument has moved on without ending the run
ENDINGS = {
    ON_TIME: "ended on time",
    NEXT_INJECTION: "was cut short by the next injection",
    STOPPED: "was stopped early",
    INTERRUPTED: "was interrupted",
}
