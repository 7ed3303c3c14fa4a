"""Time as an integer that never wraps. A board's ticks wrap every 17.9 minutes, and its floats lose microseconds."""

from time import gmtime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Timer

EPOCH_S = 946_684_800 * (gmtime(0)[0] == 2000)  # from 1970 to where this interpreter counts from

_TICK_MASK = (1 << 30) - 1


class Clock:
    """Microseconds since the firmware started. It must be read at least once in each turn of the ticks."""

    def __init__(self, timer: "Timer") -> None:
        self.sleep_us = timer.sleep_us
        self.read_ticks = timer.ticks_us
        self.ticks = timer.ticks_us()  # at the last reading
        self._now_us = 0

    def now_us(self) -> int:
        ticks = self.read_ticks()
        self._now_us += (ticks - self.ticks) & _TICK_MASK
        self.ticks = ticks
        return self._now_us

    def time_of(self, ticks: int) -> int:
        """When a stamp from the recent past was taken."""
        now_us = self.now_us()
        return now_us - ((self.ticks - ticks) & _TICK_MASK)


class Deadline:
    """It is watched by the ticks alone, since every sum on a board's clock allocates once that has passed 2³⁰ µs."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._time_us = self._ticks = self._wait_us = 0

    def set(self, time_us: int) -> None:
        wait_us = time_us - self._clock.now_us()
        self._time_us, self._ticks = time_us, self._clock.ticks
        self._wait_us = 0 if wait_us < 0 else wait_us if wait_us < _TICK_MASK >> 1 else _TICK_MASK >> 1

    def expire(self) -> None:
        self._wait_us = 0

    def has_passed(self) -> bool:
        if self._wait_us and (self._clock.read_ticks() - self._ticks) & _TICK_MASK >= self._wait_us:
            self.set(self._time_us)
        return not self._wait_us


class Calendar:
    """Dates the firmware's clock: by the board's own, or else by what a host last said."""

    def __init__(self, board: "Board", clock: Clock) -> None:
        self._board = board
        self._clock = clock
        self._started_s = self._offset_s = 0

    def hear(self, time_s: int, offset_s: int) -> None:
        self._started_s, self._offset_s = time_s - self._clock.now_us() // 1_000_000, offset_s

    def date(self, time_us: int) -> tuple[int, str, str, str]:
        """Seconds since 1970, the local time, its zone, and what they are known by: clock, host, or only uptime."""
        if now_s := self._board.time_s():
            time_s = now_s - (self._clock.now_us() - time_us + 500_000) // 1_000_000
            offset_s, known_by = self._board.utc_offset_s(), "clock"
        elif self._started_s:
            time_s, offset_s, known_by = self._started_s + time_us // 1_000_000, self._offset_s, "host"
        else:
            return 0, "", "", "uptime"
        local = "{}-{:02}-{:02} {:02}:{:02}:{:02}".format(*gmtime(time_s + offset_s - EPOCH_S)[:6])
        zone = "UTC{}{:02}:{:02}".format("+-"[offset_s < 0], *divmod(abs(offset_s) // 60, 60))
        return time_s, local, zone, known_by


def next_second_us(time_us: int) -> int:
    """What is done each second is done at once, so that one burst and one answer serve for all of it."""
    return time_us - time_us % 1_000_000 + 1_000_000
