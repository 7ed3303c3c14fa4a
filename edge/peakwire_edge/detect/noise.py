"""Measures the noise at several time scales, and notices when the signal bends by more than it.

Both come from second differences of bunched scans, which a sloping baseline does not touch. Each scale
bunches four of the one before, so some scale suits any peak, and filtered noise is measured where it
lives instead of being assumed white. A lane is one of the signals watched: the total, or a band.
"""

import math
from array import array

from peakwire_edge.detect.treads import Treads

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BUNCHES = (1, 4, 16, 64, 256)
_BLOCK = 24  # second differences behind each new estimate
_MEDIAN_BEND = 0.6745 * 6**0.5  # the median size of a second difference of unit white noise
_ALARM_BEND = 5.5 * 6**0.5
_SPIKE_SIGMAS = 5
_RISER_SIGMAS = 4
_NO_ALARM = 1 << 60
_HOLD_BUNCHES = 6
_LONG_AGO = -1_000_000
_CREEP = 1.03  # per block: peaks barely lift the estimate, but a noisier baseline does in the end
_GROWTH = (8.0, 4.0, 1.5, 0.7)  # the most that noise may grow from scale to scale; more than that is peaks
_STEP_NOISE = 0.4  # of a quantisation step, which averaging does not remove from a quiet baseline


class Noise:
    """The standard deviation of one lane's mean over any number of scans, in codes."""

    def __init__(self, by_scale: "array[float]") -> None:
        self._by_scale = by_scale

    def of(self, scans: int) -> float:
        scale = 0
        while scale + 1 < len(_BUNCHES) and _BUNCHES[scale + 1] <= scans:
            scale += 1
        slower = self._by_scale[min(scale + 1, len(_BUNCHES) - 1)]
        return max(slower, self._by_scale[scale] * math.sqrt(_BUNCHES[scale] / scans))


class _Scale:
    """All the lanes at one scale, with a list for each quantity: an object for each lane would fill a board."""

    def __init__(self, lanes: int, bunch: int, fastest: "_Scale | None", pause: "Callable[[], None]") -> None:
        self._pause = pause
        self.sigma = array("d", [0] * lanes)  # of the bunch's mean; 0 until it has been measured
        self.blocks = [0] * lanes  # behind that estimate
        self.step_noise: array[float] = fastest.step_noise if fastest else array("d", [0] * lanes)  # of quantisation
        self.bunch = bunch
        self.bent_at = _LONG_AGO  # a scan
        # A block for each lane. Floats take half the room, but reading one allocates.
        self._bends: Any = array("f", bytes(4 * lanes * _BLOCK)) if lanes > 1 else [0] * _BLOCK
        self._sizes: list[Any] = fastest._sizes if fastest else [0] * _BLOCK  # room to sort a block in
        self.held_noise = 0  # of the first lane, where treads hide it from the median
        self.spike_jump = 0  # more than this off its neighbours' chord, the first lane may have a spike
        self.least_riser = _NO_ALARM
        self._alarms = [_NO_ALARM] * lanes
        self._levels, self.sums, self._steps = [[0] * lanes for _ in range(3)]
        self._least_steps = [0] * lanes * (not fastest)  # only scans show the converter's step
        self._repeats = bytearray(lanes)
        self._lanes = range(lanes)
        self._seen = self._filled = 0

    def add(self, levels: list[int], calm: bool) -> bool:
        """Takes sums over the bunch. Says whether a lane bent by more than its noise, if faster scales are ``calm``."""
        lasts, sums, steps = self._levels, self.sums, self._steps
        if self._seen < 2 or not calm:
            self._seen += self._seen < 2
            for lane in self._lanes:
                sums[lane] += levels[lane]
                steps[lane], lasts[lane] = levels[lane] - lasts[lane], levels[lane]
            return False
        bent, place = False, self._filled  # more than three at once would make a tuple
        least, bends, alarms = self._least_steps, self._bends, self._alarms
        self._filled = (place + 1) % _BLOCK
        for lane in self._lanes:
            sums[lane] += levels[lane]
            step = levels[lane] - lasts[lane]
            if not step:
                self._repeats[lane] += 1
            elif least and (not least[lane] or abs(step) < least[lane]):
                least[lane] = abs(step)
            bends[lane * _BLOCK + place] = bend = step - steps[lane]
            steps[lane], lasts[lane] = step, levels[lane]
            if (place == _BLOCK - 1 and self._learn(lane, _BLOCK)) or abs(bend) > alarms[lane]:
                bent = True
        return bent

    def clear_sums(self) -> None:
        for lane in self._lanes:
            self.sums[lane] = 0

    def settle(self, lane: int) -> None:
        """Makes do with a part of a block, for a run that has ended within the first."""
        if not self.sigma[lane] and self._filled:
            self._learn(lane, self._filled)

    def _learn(self, lane: int, count: int) -> bool:
        """Takes in a block. Says whether the run turns out to have begun with a peak."""
        self._pause()
        bends, repeats = self._bends, self._repeats[lane]
        if count < len(bends):
            bends = bends[lane * _BLOCK : lane * _BLOCK + count]
        sigma, bunch, self._repeats[lane] = self.sigma[lane], self.bunch, 0
        if repeats == count and sigma:  # clipped or stuck, which says nothing of the noise
            return False
        fastest, first = bunch == 1, not sigma
        if fastest:
            step = max(1, self._least_steps[lane] if 4 * repeats > count else 1, 0 if lane else 2 * self.held_noise)
            self.step_noise[lane] = _STEP_NOISE * step
        sizes = self._sizes if count == _BLOCK else [0] * count
        for at in range(count):
            sizes[at] = abs(bends[at])
        sizes.sort()
        step_noise = self.step_noise[lane]
        measured = max(step_noise, sizes[count // 2] / _MEDIAN_BEND) / bunch
        began_in_peak = 4 * measured < sigma and self.blocks[lane] < 8
        if began_in_peak or first:
            self.blocks[lane], sigma = 1, measured
        elif measured < 2.5 * sigma:
            self.blocks[lane] += 1
            sigma += (measured - sigma) / min(self.blocks[lane], 12)
        elif fastest and _is_rough(bends, repeats):
            sigma = (sigma + measured) / 2
        else:
            sigma *= _CREEP
        self.sigma[lane], self._alarms[lane] = sigma, int(_ALARM_BEND * max(sigma, step_noise) * bunch)
        if fastest and not lane:
            self.spike_jump = int(_SPIKE_SIGMAS * sigma)
            self.least_riser = 1 + int(_RISER_SIGMAS * min(sigma, sizes[count // 2] / _MEDIAN_BEND))
        return fastest and (began_in_peak or (first and sizes[-1] > self._alarms[lane]))


def _is_rough(bends: "array[float]", repeats: int) -> bool:
    """Noise bends to and fro from scan to scan, or sticks on a code. Peaks do neither."""
    turns = sum([1 for one, other in zip(bends, bends[1:]) if (one < 0) != (other < 0)])
    return 2 * max(turns, repeats) > len(bends)


class BaselineWatch:
    def __init__(self, lanes: int, pause: "Callable[[], None]") -> None:
        self.busy_until = -1  # the last scan at which something may still be eluting
        fastest = _Scale(lanes, 1, None, pause)
        self._scales = [fastest] + [_Scale(lanes, bunch, fastest, pause) for bunch in _BUNCHES[1:]]
        self._scans = 0
        self.treads = Treads()

    def add(self, levels: list[int]) -> None:
        fastest = self._scales[0]
        self.treads.add(levels[0], fastest.least_riser)
        fastest.held_noise = self.treads.noise
        self._scans = scans = self._scans + 1
        bent_at, faster = _LONG_AGO, None  # at any faster scale; and the one before
        for scale in self._scales:
            # A narrow peak bends the slower scales too, long after it has gone.
            if scale.add(levels, bent_at < scans - 4 * scale.bunch):
                scale.bent_at = scans
                self.busy_until = max(self.busy_until, scans + _HOLD_BUNCHES * scale.bunch)
            if faster:
                faster.clear_sums()
            if scans % (4 * scale.bunch):
                return
            if scale.bent_at > bent_at:
                bent_at = scale.bent_at
            levels, faster = scale.sums, scale
        scale.clear_sums()

    def noise(self, lane: int) -> Noise:
        fastest = self._scales[0]
        fastest.settle(lane)
        sigmas = [fastest.sigma[lane]]
        for scale, growth in zip(self._scales[1:], _GROWTH):
            sigmas.append(max(sigmas[-1] / 2, min(scale.sigma[lane], growth * sigmas[-1])))
        # A mean varies with all that is slower than it. Of white noise, each scale holds three quarters.
        variance, totals = sigmas[-1] ** 2 / 4, []
        doubt = 1 + 0.4 / math.sqrt(fastest.blocks[lane] or 1)  # a young estimate may be low
        for sigma in reversed(sigmas):
            variance += 0.75 * sigma * sigma
            totals.append(max(doubt * math.sqrt(variance), fastest.step_noise[lane], _STEP_NOISE))
        return Noise(array("d", totals[::-1]))

    def spike_jump(self) -> int:
        return self._scales[0].spike_jump
