"""Messages as a host reads them. An instrument only writes them, so a board need not load this."""

import struct

from peakwire_edge.errors import ProtocolError
from peakwire_edge.link.messages import CLUSTER, END, FAULT, PEAK, RANKS, RATE, SCANS, START, SUMMARY, Kind

UNKNOWN = Kind(0, "unknown", "")  # any kind that a later firmware has added

_KINDS = {kind.code: kind for kind in (START, SUMMARY, SCANS, RANKS, PEAK, CLUSTER, FAULT, END, RATE)}


class Message:
    """A message as received. ``values`` holds its fields, then its tail if it has one."""

    def __init__(self, data: bytes) -> None:
        kind = _KINDS.get(data[0], UNKNOWN) if data else UNKNOWN
        if len(data) < struct.calcsize(kind.layout):
            raise ProtocolError(
                "a message arrived that is too short: install the same version of peakwire at both ends"
            )
        fields = struct.unpack_from(kind.layout, data)
        self.kind = kind
        self.data = data
        self.run: bytes = fields[1]
        self.signal: int = fields[2]
        self.values = fields[3:] + ((data[struct.calcsize(kind.layout) :],) if kind.has_tail else ())
