"""A TCP port that never waits, for one host at a time. Nothing passes until the host has proved the key."""

import errno
import os
import select
import socket

from peakwire_edge.clock import Clock, Deadline
from peakwire_edge.errors import HardwareError
from peakwire_edge.link import handshake
from peakwire_edge.polling import Watch

_READ_BYTES = 512
_MOST_CALLERS = 3
_ANSWER_BYTES = handshake.CHALLENGE_BYTES + handshake.PROOF_BYTES


class _Line:
    def __init__(self, connection: socket.socket, now_us: int, watch: Watch) -> None:
        connection.setblocking(False)
        watch.add(connection)
        self._watch = watch
        self.is_open = True
        self.heard_us = now_us
        self.challenge = os.urandom(handshake.CHALLENGE_BYTES)
        self.answer = b""
        self._socket = connection

    def read(self, count: int) -> bytes:
        try:
            data = self._socket.recv(count)
        except OSError as error:
            self._failed(error)
            return b""
        if not data:
            self.close()
        return data

    def write(self, data: bytes) -> int:
        try:
            return self._socket.send(data)
        except OSError as error:
            self._failed(error)
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._watch.remove(self._socket)
            self._socket.close()

    def _failed(self, error: OSError) -> None:
        if error.args[0] != errno.EAGAIN:
            self.close()


class TcpPort:
    """A caller or a host that has been silent for ``patience_us`` is cut off, to make way for another."""

    def __init__(self, address: tuple[str, int], key: bytes, patience_us: int, clock: Clock) -> None:
        self._key = key
        self._patience_us = patience_us
        self._clock = clock
        self._host: _Line | None = None
        self._callers: list[_Line] = []
        self._listener = socket.socket()
        try:
            self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._listener.bind(socket.getaddrinfo(address[0], address[1])[0][-1])
            self._listener.listen(_MOST_CALLERS)
            self._listener.setblocking(False)
        except OSError as error:
            self._listener.close()
            raise HardwareError(
                f"cannot listen on {address[0]}:{address[1]} ({error}): "
                "set link.port to an address of this controller, with a port number that is free"
            ) from None
        self._watch, self._review = Watch(select.POLLIN), Deadline(clock)
        self._watch.add(self._listener)

    def read(self) -> bytes:
        return self._attend() if self._watch.is_ready() or self._review.has_passed() else b""

    def _attend(self) -> bytes:
        now_us = self._clock.now_us()
        self._review.set(now_us + self._patience_us // 8)
        data = self._host.read(_READ_BYTES) if self._host else b""
        if self._host and data:
            self._host.heard_us = now_us
        if self._host and not self._lasts(self._host, now_us):
            self._host = None
        self._accept(now_us)
        if self._callers:
            self._callers = [each for each in self._callers if self._lasts(each, now_us) and not self._answered(each)]
        return data

    def write(self, data: bytes) -> int:
        """With no host the bytes are lost, as they are on a serial line."""
        return self._host.write(data) if self._host else len(data)

    def close(self) -> None:
        for line in self._callers + ([self._host] if self._host else []):
            line.close()
        self._listener.close()

    def _lasts(self, line: _Line, now_us: int) -> bool:
        if now_us - line.heard_us > self._patience_us:
            line.close()
        return line.is_open

    def _accept(self, now_us: int) -> None:
        try:
            caller = _Line(self._listener.accept()[0], now_us, self._watch)
        except OSError:  # nobody is calling
            return
        caller.write(handshake.GREETING + caller.challenge)
        self._callers.append(caller)
        if len(self._callers) > _MOST_CALLERS:
            self._callers.pop(0).close()

    def _answered(self, caller: _Line) -> bool:
        caller.answer += caller.read(_ANSWER_BYTES - len(caller.answer))
        if len(caller.answer) < _ANSWER_BYTES:
            return False
        challenges = caller.challenge + caller.answer[: handshake.CHALLENGE_BYTES]
        if not handshake.is_proof(caller.answer[handshake.CHALLENGE_BYTES :], self._key, handshake.HOST, challenges):
            caller.write(handshake.WRONG_KEY)
        elif self._host:  # two hosts that took turns would each get part of a run
            caller.write(handshake.BUSY)
        else:
            caller.write(handshake.WELCOME + handshake.proof(self._key, handshake.INSTRUMENT, challenges))
            self._host = caller
            return True
        caller.close()
        return True
