"""Whether any of some streams is ready, with no wait and no garbage."""

import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Watch:
    def __init__(self, event: int) -> None:
        self._event = event
        self._poller = select.poll()
        self._poll = getattr(self._poller, "ipoll", self._poller.poll)  # MicroPython's own makes no list

    def add(self, stream: "Any") -> None:
        self._poller.register(stream, self._event)

    def remove(self, stream: "Any") -> None:
        self._poller.unregister(stream)

    def is_ready(self) -> bool:
        for _ in self._poll(0):
            return True
        return False
