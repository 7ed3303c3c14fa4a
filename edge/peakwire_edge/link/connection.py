"""Messages delivered once and in order over a wire that loses, damages and repeats bytes.

Each end numbers what it sends within a *stream*, whose name is random and new at every start. It says
hello until the other end acknowledges that stream, then sends a window of messages at a time, and goes
back to the oldest unacknowledged one when asked to or after a silence (go-back-N). The hello tells where
the numbers stand, so either end can start, or start again, at any moment.

A *status* is not numbered and not sent again, since only the latest matters. It tells how far the sender
has got and is always answered, so it also shows that both ends are alive, and that nothing is missing.
"""

import struct
import sys

from peakwire_edge.errors import ProtocolError
from peakwire_edge.link.frames import FrameReader, add_frame, escape
from peakwire_edge.link.spool import Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

PROTOCOL_VERSION = 1

_HELLO, _MESSAGE, _ACK, _AGAIN, _STATUS = 1, 2, 3, 4, 5
_HEADER = "<B4sH"  # kind, stream, number
_HEADER_BYTES = 7
_NUMBER_MASK = 0xFFFF
_WINDOW_MESSAGES = 1024  # far fewer than there are numbers, so old and new cannot be confused
_WINDOW_BYTES = 16384
# Framed in one call. That keeps the pause in sampling short, and must fit a gap in a board's heap.
_BURST_BYTES = 256 if sys.implementation.name == "micropython" else 2048
_SILENCES_TO_LOSE = 3


class Hello:
    """The other end has introduced itself, for the first time since it started."""

    def __init__(self, greeting: bytes) -> None:
        self.greeting = greeting


class Status:
    """How things stand at the other end. If messages have ``overtaken`` it, it may be a repeat of an old one."""

    def __init__(self, text: bytes, overtaken: bool = False) -> None:
        self.text = text
        self.overtaken = overtaken


class Link:
    """One end. Give it what arrives with ``receive``, ``confirm`` that, and write out what ``transmit`` gives.

    The end with a greeting is the instrument.
    """

    def __init__(self, stream: bytes, greeting: bytes, spool: Spool, timeout_us: int, frame_limit: int) -> None:
        self.connected = False
        self.frames_heard = 0
        self.resent = 0
        self._stream = stream
        self._greeting = greeting
        self._spool = spool
        self._timeout_us = timeout_us
        self._frames = FrameReader(frame_limit, escaped=bool(greeting))

        self._burst = bytearray()

        self._oldest = 0  # the number of the first message in the spool
        self._in_flight: list[int] = []  # the length of each message that has been sent
        self.deadline_us: int | None = None  # by when it wants an answer
        self._silences = 0

        self._peer: bytes | None = None
        self._expected = 0
        self._confirmed = 0
        self._reply = 0  # _ACK or _AGAIN, if one is owed
        self._asked_again = False

    @property
    def backlog(self) -> int:
        """How many messages the other end has yet to acknowledge."""
        return len(self._spool)

    @property
    def has_unsent(self) -> bool:
        return self.connected and len(self._in_flight) < len(self._spool)

    @property
    def damaged_frames(self) -> int:
        return self._frames.damaged

    def send(self, message: bytes, essential: bool = True) -> bool:
        """Queues a message. False if the spool has no room for it."""
        return self._spool.add(message, essential)

    def abandon(self) -> None:
        """Gives up what has not been acknowledged."""
        self._oldest = (self._oldest + self.backlog) & _NUMBER_MASK
        self._spool.release(self.backlog)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Says hello at once: there may be somebody else at the other end."""
        self.connected = False
        self._go_back()

    def receive(self, data: bytes) -> "list[Hello | Status | bytes]":
        """The hellos, statuses and new messages that these bytes complete."""
        arrivals: list[Hello | Status | bytes] = []
        for body in self._frames.feed(data):
            if len(body) < _HEADER_BYTES:
                continue
            kind, stream, number = body[0], body[1:5], body[5] | body[6] << 8
            self.frames_heard += 1
            if kind == _MESSAGE:
                if stream == self._peer and self._is_next(number):
                    arrivals.append(body[_HEADER_BYTES:])
            elif kind == _STATUS and stream == self._peer:
                ahead = (number - self._expected) & _NUMBER_MASK
                self._reply = _AGAIN if 0 < ahead <= _WINDOW_MESSAGES else self._reply or _ACK
                arrivals.append(Status(body[_HEADER_BYTES:], ahead > _WINDOW_MESSAGES))
            elif kind == _HELLO:
                # Our own hello comes back from a port that echoes.
                if stream != self._stream and self._is_new_peer(stream, number, body[_HEADER_BYTES:]):
                    arrivals.append(Hello(body[_HEADER_BYTES + 1 :]))
            elif kind in (_ACK, _AGAIN) and stream == self._stream:
                self._acknowledged(number, kind == _AGAIN)
        return arrivals

    def confirm(self, but_last: int = 0) -> None:
        """The messages received so far are safe, but for that many, and the other end may forget them."""
        safe = (self._expected - but_last) & _NUMBER_MASK
        if self._confirmed != safe:
            self._confirmed = safe
            self._reply = self._reply or _ACK

    def transmit(self, now_us: int, status: bytes = b"") -> bytes:
        """The next bytes for the wire, often none. Call it once the last ones have gone."""
        burst = bytes(self.next_burst(now_us, status, lambda: None))
        return burst if self._greeting else escape(burst)

    def next_burst(self, now_us: int, status: bytes, pause: "Callable[[], None]") -> "bytes | bytearray":
        """The same for an instrument, in a buffer that the next call uses again.

        ``pause`` is called before each message is framed, so that the caller can go on sampling.
        """
        burst = self._burst
        burst[:] = b"\0"  # which cuts off any rubbish that the wire picked up while it was idle
        if self._reply and self._peer:
            self._add_frame(self._reply, self._peer, self._confirmed, b"")
            self._reply = 0
        if self.deadline_us is not None and now_us >= self.deadline_us:
            self._silences += 1
            self.connected = self.connected and self._silences < _SILENCES_TO_LOSE
            self._go_back()
        if self.connected:
            self._add_messages(pause)
            if status:
                self._add_frame(_STATUS, self._stream, self._oldest + len(self._in_flight), status)
        elif self.deadline_us is None:
            self._add_frame(_HELLO, self._stream, self._oldest, bytes([PROTOCOL_VERSION]) + self._greeting)
        if self.deadline_us is None and (self._in_flight or status or not self.connected):
            self.deadline_us = now_us + self._timeout_us
        return burst if len(burst) > 1 else b""

    def _add_messages(self, pause: "Callable[[], None]") -> None:
        sent = self._in_flight
        room_bytes = min(_WINDOW_BYTES - sum(sent), _BURST_BYTES)
        while len(sent) < min(len(self._spool), _WINDOW_MESSAGES) and room_bytes > 0:
            pause()
            message = self._spool.get(len(sent))
            if message is None:
                break
            self._add_frame(_MESSAGE, self._stream, self._oldest + len(sent), message, pause)
            sent.append(len(message))
            room_bytes -= len(message)

    def _add_frame(self, kind: int, stream: bytes, number: int, payload: bytes, *pause: "Callable[[], None]") -> None:
        add_frame(self._burst, struct.pack(_HEADER, kind, stream, number & _NUMBER_MASK), payload, *pause)

    def _go_back(self) -> None:
        self.resent += len(self._in_flight)
        self._in_flight.clear()
        self.deadline_us = None

    def _acknowledged(self, number: int, again: bool) -> None:
        count = (number - self._oldest) & _NUMBER_MASK
        if count > min(len(self._spool), _WINDOW_MESSAGES):
            return  # overtaken by a later acknowledgement
        self._spool.release(count)
        self._oldest = number
        for _ in range(min(count, len(self._in_flight))):
            self._in_flight.pop(0)
        if again or not self.connected or not self._in_flight:
            self._go_back()
        elif count:
            self.deadline_us = None
        self.connected = True
        self._silences = 0

    def _is_next(self, number: int) -> bool:
        ahead = (number - self._expected) & _NUMBER_MASK
        if ahead == 0:
            self._expected = (number + 1) & _NUMBER_MASK
            self._asked_again = False
        elif ahead > _WINDOW_MESSAGES:  # a repeat: our acknowledgement may have been lost
            self._reply = self._reply or _ACK
        elif not self._asked_again:  # ask once, not for each frame that follows the missing one
            self._reply, self._asked_again = _AGAIN, True
        return ahead == 0

    def _is_new_peer(self, stream: bytes, oldest: int, hello: bytes) -> bool:
        if not (hello and 1 <= hello[0] <= PROTOCOL_VERSION):
            raise ProtocolError(
                f"the other end speaks protocol {hello[0] if hello else 0} and this one {PROTOCOL_VERSION}: "
                "install the same version of peakwire on both"
            )
        new = stream != self._peer
        # A peer that we know may have moved on while it was plugged into another host.
        if new or (self._expected - oldest) & _NUMBER_MASK > _WINDOW_MESSAGES:
            self._peer, self._expected, self._confirmed = stream, oldest, oldest
        if new:  # then it does not know us either
            self.start_afresh()
        self._reply, self._asked_again = _ACK, False
        return new
