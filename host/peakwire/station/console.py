"""What a board prints on a console that also carries its link: why it could not start, or a traceback."""

import re
from collections import deque

# A frame begins with control bytes and is cut off by zeros, so it never holds a whole line like this.
_LINE = re.compile(rb"(?<=[\0\n])([^\0-\x1f\x7f]{8,400})\r\n")
_CHATTER = ("MPY: soft reboot", "Traceback (most", "File ", 'Type "help()"')
_KEPT_BYTES, _KEPT_LINES = 512, 8


class Console:
    def __init__(self) -> None:
        self._unfinished = b"\n"
        self._told: deque[str] = deque(maxlen=_KEPT_LINES)

    def lines_in(self, data: bytes) -> list[str]:
        """Each once, though a board that cannot start says the same at every try."""
        data, new = self._unfinished + data, []
        self._unfinished = data[max(data.rfind(b"\n"), data.rfind(b"\0"), 0) :][-_KEPT_BYTES:]
        for found in _LINE.findall(data) if b"\r\n" in data else ():
            line = found.decode(errors="replace").strip().removeprefix("peakwire: ")
            if line.isprintable() and "\ufffd" not in line and not line.startswith(_CHATTER) and line not in self._told:
                self._told.append(line)
                new.append(line)
        return new

    def forget(self) -> None:
        self._told.clear()
