"""Follows a peak's flank down to the baseline.

Baseline is where the trace runs straight, for a stretch as long as the peak beside it is wide. Nothing
asks it to return to an earlier level, so a cluster ends as well after a step or on a hump as anywhere.
"""

from peakwire_edge.detect.chords import steep_part
from peakwire_edge.detect.history import PASS_ROWS, Trace

STRAIGHT_SIGMAS = 3.5
_STRAIGHT_SHARE = 5e-5  # of the peak's fall, at one reach from the apex; it grows as the distance squared
_MOST_REACHES = 10.0  # beyond which it grows no more
_STRAIGHT_REACHES = 1.4  # a reach is the time from the apex to the end of its steep part
_LEAST_REACH_SCANS = 2.5
_SLOPING_REACHES = 3.5  # a slope must be straight for longer, since a tail can be so by chance
_LEAST_FOLLOWER = 0.01  # of the peak's fall
_STEEPEST = 0.5  # of the peak's fall, over the straight stretch


def lowest(trace: Trace, one: int, other: int) -> int:
    """The row that is most surely low, from beside ``one`` as far as ``other``."""
    outwards = 1 if other > one else -1
    return min(range(one + outwards, other + outwards, outwards), key=lambda row: trace.level[row] + trace.sigma[row])


class Flank:
    """Follows one side of an apex outwards to its ``foot``: the baseline, or else the lowest row up to ``limit``."""

    def __init__(self, trace: Trace, apex: int, limit: int) -> None:
        trace.pause()
        self._trace = trace
        self._outwards = 1 if limit > apex else -1
        self.apex = apex
        self.foot = lowest(trace, apex, limit)
        trace.pause()
        steep = steep_part(trace.time_s, trace.level, trace.sigma, apex, self.foot)
        self.reach_s = abs(trace.time_s[steep] - trace.time_s[apex])
        self.fall = trace.level[apex] - trace.level[steep]
        self.meets_baseline = False
        self.runs_out = False  # of rows, before it has come to the baseline or the limit
        self._follow(steep, limit)

    def bridge_dip(self, limit: int, other: "Flank") -> None:
        """Moves a foot that lies in a negative dip to ``limit``, if that is nearly level with the other foot."""
        level = self._trace.level
        depth = level[other.foot] - level[self.foot]
        if not self.meets_baseline and abs(level[limit] - level[other.foot]) < depth / 3:
            self.foot = limit

    def take_in(self, apexes: list[int], limit: int) -> None:
        """A smaller peak on this flank needs a flatter baseline than its parent does, so its own foot ends both."""
        trace, outwards = self._trace, self._outwards
        within = [row for row in apexes if 0 < outwards * (row - self.apex) < outwards * (self.foot - self.apex)]
        for row in reversed(within[::outwards]):
            own = Flank(trace, row, limit)
            if own.fall > _LEAST_FOLLOWER * self.fall:
                if outwards * (own.foot - self.foot) > 0:
                    self.foot, self.runs_out = own.foot, own.runs_out
                return

    def skim_foot(self, reach_s: float, limit: int) -> int:
        """A rider's foot. Its parent's flank is curved, so the baseline is not sought farther than two reaches."""
        time_s, row = self._trace.time_s, self.apex + self._outwards
        while row != limit and abs(time_s[row] - time_s[self.apex]) < 2 * reach_s:
            row += self._outwards
        return row

    def _follow(self, steep: int, limit: int) -> None:
        trace, outwards, far = self._trace, self._outwards, steep
        reach_s = max(self.reach_s, _LEAST_REACH_SCANS * trace.step_s)
        apex_s, span_s, share = trace.time_s[self.apex], _STRAIGHT_REACHES * reach_s, _STRAIGHT_SHARE * self.fall
        for near in range(steep, limit + outwards, outwards):
            far = self._beyond(near, far, span_s)
            if far < 0:
                return
            reaches = min(_MOST_REACHES, abs(trace.time_s[near] - apex_s) / self.reach_s)
            allowed = share * reaches * reaches + (trace.sigma[near] + trace.sigma[far]) / 2
            if not self._is_straight(near, far, allowed):
                continue
            rise = abs(trace.level[far] - trace.level[near])
            if rise > STRAIGHT_SIGMAS * allowed:
                farther = self._beyond(near, far, _SLOPING_REACHES * reach_s)
                if farther < 0:
                    return
                if rise > _STEEPEST * self.fall or not self._is_straight(near, farther, 2 * allowed):
                    continue
            # Noise hides the last of a tail, so the foot is put some way into the straight stretch.
            middle = (near + far) // 2
            self.foot, self.meets_baseline = min(middle, limit) if outwards > 0 else max(middle, limit), True
            return

    def _beyond(self, near: int, far: int, span_s: float) -> int:
        """The first row from ``far`` on that is so long from ``near``, or -1 if the rows run out."""
        time_s = self._trace.time_s
        near_s = time_s[near]
        while abs(far - near) < 2 or abs(time_s[far] - near_s) < span_s:
            far += self._outwards
            if not 0 <= far < len(time_s):
                self.runs_out = True
                return -1
        return far

    def _is_straight(self, near: int, far: int, allowed: float) -> bool:
        time_s, level, sigma = self._trace.time_s, self._trace.level, self._trace.sigma
        near_s, near_level, first, rows = time_s[near], level[near], min(near, far), abs(far - near)
        slope = (level[far] - near_level) / (time_s[far] - near_s)
        for turn in range(rows):
            if not turn % (PASS_ROWS // 2):
                self._trace.pause()
            row = first + (rows // 2 + turn) % rows  # from the middle, where a bend is likeliest to show
            if abs(level[row] - near_level - slope * (time_s[row] - near_s)) > allowed + STRAIGHT_SIGMAS * sigma[row]:
                return False
        return True
