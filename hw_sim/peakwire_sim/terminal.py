"""A serial cable made of a real pseudo-terminal."""

import os
import tty

_READ_BYTES = 4096


class PseudoTerminal:
    """The instrument holds this end, which never waits. A host opens ``path`` as it would any serial port."""

    def __init__(self) -> None:
        # The far end stays open here too, so that hosts can come and go without hanging the line up.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)

    def fileno(self) -> int:
        return self._near

    def read(self) -> bytes:
        try:
            return os.read(self._near, _READ_BYTES)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._near, data)
        except BlockingIOError:
            return 0
