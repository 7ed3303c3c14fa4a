"""Time as an integer that never wraps. A board's ticks wrap every 17.9 minutes, and its floats lose microseconds."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Timer

_TICK_MASK = (1 << 30) - 1


class Clock:
    """Microseconds since the firmware started. It must be read at least once in each turn of the ticks."""

    def __init__(self, timer: "Timer") -> None:
        self.sleep_us = timer.sleep_us
        self._read_ticks = timer.ticks_us
        self._ticks = timer.ticks_us()
        self._now_us = 0

    def now_us(self) -> int:
        ticks = self._read_ticks()
        self._now_us += (ticks - self._ticks) & _TICK_MASK
        self._ticks = ticks
        return self._now_us

    def time_of(self, ticks: int) -> int:
        """When a stamp from the recent past was taken."""
        now_us = self.now_us()
        return now_us - ((self._ticks - ticks) & _TICK_MASK)
