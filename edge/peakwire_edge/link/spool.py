"""Where messages wait until the other end has them safe."""


class Spool:
    """A queue in memory. Its last quarter is kept for essential messages, so that raw data cannot crowd them out."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity_bytes = capacity_bytes
        self._used_bytes = 0
        self._messages: list[bytes] = []

    def __len__(self) -> int:
        return len(self._messages)

    def __getitem__(self, index: int) -> bytes:
        return self._messages[index]

    def add(self, message: bytes, essential: bool) -> bool:
        """False if there is no room."""
        room = self._capacity_bytes if essential else self._capacity_bytes * 3 // 4
        if self._used_bytes + len(message) > room:
            return False
        self._messages.append(message)
        self._used_bytes += len(message)
        return True

    def release(self, count: int) -> int:
        """Forgets the oldest messages, and says how many bytes they were."""
        freed = sum(len(message) for message in self._messages[:count])
        self._messages[:count] = []
        self._used_bytes -= freed
        return freed
