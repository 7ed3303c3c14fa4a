"""Notices a signal that moves in steps, as the analog output of a digital detector does.

A riser is a step far larger than one of the two before it, which the next neither outgrows nor takes back.
A filter rounds a riser's top, but leaves that onset. Risers that climb at a steady beat give the time for
which a value is held. Those that go to and fro are the detector's noise, which the treads between them hide.
"""

_LONGEST_TREAD_SCANS = 40
_BEATS = 3  # even treads in a row: a flank with two shoulders has two


class Treads:
    def __init__(self) -> None:
        self.hold_scans = 0  # for which each value is held, if it is
        self.noise = 0  # the usual size of a riser that turns back, while such keep coming
        self._level = self._step = self._before = self._earlier = 0
        self._riser = self._scans = self._tread = self._beats = self._climbs = self._turns = 0

    def add(self, level: int, least_step: int) -> None:
        """``least_step`` stands clear of the noise from scan to scan."""
        step, following = self._step, level - self._level
        size, calm = abs(step), min(self._before, self._earlier)
        self._level, self._step = level, following
        self._before, self._earlier = size, self._before
        self._scans += 1
        if size > 2 * calm + least_step and size > abs(following) and abs(step + following) > size // 2:
            if self._scans > 1:
                self._count(step)
        elif self._scans > 3 * _LONGEST_TREAD_SCANS:
            self.noise = 0

    def _count(self, riser: int) -> None:
        tread, size, turned = self._scans, abs(riser), (riser < 0) != (self._riser < 0)
        is_even = abs(tread - self._tread) <= 1 and tread <= _LONGEST_TREAD_SCANS
        self._beats, self._turns = (self._beats + 1, self._turns + turned) if is_even else (1, 0)
        self._climbs = 0 if turned or size < 3 * self.noise else self._climbs + 1
        if min(self._beats, self._climbs) >= _BEATS:
            self.hold_scans = max(tread, self._tread)
        if turned and self.noise:  # a running median, so that the top of a peak barely lifts it
            self.noise = min(max(size, self.noise - self.noise // 8), self.noise + self.noise // 8 + 1)
        elif turned and self._beats >= _BEATS and self._turns > 1:
            self.noise = min(size, abs(self._riser))
        self._riser, self._scans, self._tread = riser, 0, tread
