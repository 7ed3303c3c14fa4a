"""Measures the noise at several time scales, and notices when the signal bends by more than it.

Both come from second differences of bunched scans, which a sloping baseline does not touch. Each scale
bunches four of the one before, so some scale suits any peak, and filtered noise is measured where it
lives instead of being assumed white. A lane is one of the signals watched: the total, or a band.
"""

import math
from array import array

_BUNCHES = (1, 4, 16, 64, 256)
_BLOCK = 24  # second differences behind each new estimate
_MEDIAN_BEND = 0.6745 * 6**0.5  # the median size of a second difference of unit white noise
_ALARM_BEND = 5.5 * 6**0.5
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

    def __init__(self, lanes: int, bunch: int, fastest: "_Scale | None") -> None:
        self.sigma = array("d", [0] * lanes)  # of the bunch's mean; 0 until it has been measured
        self.blocks = [0] * lanes  # behind that estimate
        self.step_noise: array[float] = fastest.step_noise if fastest else array("d", [0] * lanes)  # of quantisation
        self.bunch = bunch
        self.bent_at = _LONG_AGO  # a scan
        self._bends = array("f", bytes(4 * lanes * _BLOCK))  # a block for each lane
        self._alarms = [_NO_ALARM] * lanes
        self._levels, self._sums, self._steps, self._least_steps, self._repeats = [[0] * lanes for _ in range(5)]
        self._lanes = range(lanes)
        self._seen = self._filled = 0

    def add(self, levels: list[int], calm: bool) -> bool:
        """Takes sums over the bunch. Says whether a lane bent by more than its noise, if faster scales are ``calm``."""
        lasts, sums, steps, self._levels = self._levels, self._sums, self._steps, levels
        if self._seen < 2 or not calm:
            self._seen += self._seen < 2
            for lane in self._lanes:
                sums[lane] += levels[lane]
                steps[lane] = levels[lane] - lasts[lane]
            return False
        bent, place, least, bends, alarms = False, self._filled, self._least_steps, self._bends, self._alarms
        self._filled = (place + 1) % _BLOCK
        for lane in self._lanes:
            sums[lane] += levels[lane]
            step = levels[lane] - lasts[lane]
            if not step:
                self._repeats[lane] += 1
            elif not least[lane] or abs(step) < least[lane]:
                least[lane] = abs(step)
            bends[lane * _BLOCK + place] = bend = step - steps[lane]
            steps[lane] = step
            if (place == _BLOCK - 1 and self._learn(lane, _BLOCK)) or abs(bend) > alarms[lane]:
                bent = True
        return bent

    def take_sums(self) -> list[int]:
        """Of the levels since the last call."""
        sums, self._sums = self._sums, [0] * len(self._sums)
        return sums

    def settle(self, lane: int) -> None:
        """Makes do with a part of a block, for a run that has ended within the first."""
        if not self.sigma[lane] and self._filled:
            self._learn(lane, self._filled)

    def _learn(self, lane: int, count: int) -> bool:
        """Takes in a block. Says whether the run turns out to have begun with a peak."""
        bends, repeats = self._bends[lane * _BLOCK : lane * _BLOCK + count], self._repeats[lane]
        sigma, bunch, self._repeats[lane] = self.sigma[lane], self.bunch, 0
        if repeats == count and sigma:  # clipped or stuck, which says nothing of the noise
            return False
        fastest, first = bunch == 1, not sigma
        if fastest:
            self.step_noise[lane] = _STEP_NOISE * max(1, self._least_steps[lane] if 4 * repeats > count else 1)
        sizes = sorted(map(abs, bends))
        measured = max(self.step_noise[lane] / bunch, sizes[count // 2] / _MEDIAN_BEND / bunch)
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
        self.sigma[lane], self._alarms[lane] = sigma, int(_ALARM_BEND * max(sigma, self.step_noise[lane]) * bunch)
        return fastest and (began_in_peak or (first and sizes[-1] > self._alarms[lane]))


def _is_rough(bends: "array[float]", repeats: int) -> bool:
    """Noise bends to and fro from scan to scan, or sticks on a code. Peaks do neither."""
    turns = sum([1 for one, other in zip(bends, bends[1:]) if (one < 0) != (other < 0)])
    return 2 * max(turns, repeats) > len(bends)


class BaselineWatch:
    def __init__(self, lanes: int) -> None:
        self.busy_until = -1  # the last scan at which something may still be eluting
        fastest = _Scale(lanes, 1, None)
        self._scales = [fastest] + [_Scale(lanes, bunch, fastest) for bunch in _BUNCHES[1:]]
        self._scans = 0

    def add(self, levels: list[int]) -> None:
        self._scans = scans = self._scans + 1
        bent_at = _LONG_AGO  # at any faster scale
        for scale in self._scales:
            # A narrow peak bends the slower scales too, long after it has gone.
            if scale.add(levels, bent_at < scans - 4 * scale.bunch):
                scale.bent_at = scans
                self.busy_until = max(self.busy_until, scans + _HOLD_BUNCHES * scale.bunch)
            if scans % (4 * scale.bunch):
                return
            if scale.bent_at > bent_at:
                bent_at = scale.bent_at
            levels = scale.take_sums()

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

    def fast_noise(self) -> float:
        """The noise of the first lane from scan to scan."""
        return self._scales[0].sigma[0]
