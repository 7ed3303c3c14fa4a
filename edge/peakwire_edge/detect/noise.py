"""Measures the noise at several time scales, and notices when the signal bends by more than it.

Both come from second differences of bunched scans, which a sloping baseline does not touch. Each scale
bunches four of the one before, so some scale suits any peak, and filtered noise is measured where it
lives instead of being assumed white. A lane is one of the signals watched: the total, or a band.
"""

import math

_BUNCHES = (1, 4, 16, 64, 256)
_BLOCK = 24  # second differences behind each new estimate
_MEDIAN_BEND = 0.6745 * 6**0.5  # the median size of a second difference of unit white noise
_ALARM_BEND = 5.5 * 6**0.5
_HOLD_BUNCHES = 6
_CREEP = 1.03  # per block: peaks barely lift the estimate, but a noisier baseline does in the end
_GROWTH = (8.0, 4.0, 1.5, 0.7)  # the most that noise may grow from scale to scale; more than that is peaks
_STEP_NOISE = 0.4  # of a quantisation step, which averaging does not remove from a quiet baseline


class Noise:
    """The standard deviation of one lane's mean over any number of scans, in codes."""

    def __init__(self, by_scale: list[float]) -> None:
        self._by_scale = by_scale

    def of(self, scans: int) -> float:
        scale = 0
        while scale + 1 < len(_BUNCHES) and _BUNCHES[scale + 1] <= scans:
            scale += 1
        slower = self._by_scale[min(scale + 1, len(_BUNCHES) - 1)]
        return max(slower, self._by_scale[scale] * math.sqrt(_BUNCHES[scale] / scans))


class _Lane:
    """One lane at one scale. It is given sums over the bunch."""

    def __init__(self, bunch: int, fastest: "_Lane | None") -> None:
        self.sigma = 0.0  # of the bunch's mean; 0 until it has been measured
        self.blocks = 0  # behind that estimate
        self.step_noise = 0.0  # from quantisation; measured at the fastest scale only
        self._bunch = bunch
        self._fastest = fastest or self
        self._bends: list[int] = []
        self._alarm = 1 << 62
        self._seen = self._level = self._step = self._least_step = self._repeats = 0

    def add(self, level: int, calm: bool) -> bool:
        """Says whether the lane has bent by more than its noise, if the faster scales are ``calm``."""
        step = level - self._level
        bend = step - self._step
        self._level, self._step = level, step
        if self._seen < 2:
            self._seen += 1
            return False
        if not calm:
            return False
        if not step:
            self._repeats += 1
        elif not self._least_step or -self._least_step < step < self._least_step:
            self._least_step = abs(step)
        self._bends.append(bend)
        if len(self._bends) == _BLOCK and self._learn():
            return True
        return abs(bend) > self._alarm

    def settle(self) -> None:
        """Makes do with a part of a block, for a run that has ended within the first."""
        if not self.sigma and self._bends:
            self._learn()

    def _learn(self) -> bool:
        """Takes in a block. Says whether the run turns out to have begun with a peak."""
        bends, repeats = self._bends, self._repeats
        self._bends, self._repeats = [], 0
        if repeats == len(bends) and self.sigma:  # clipped or stuck, which says nothing of the noise
            return False
        fastest, first = self._fastest is self, not self.sigma
        if fastest:
            self.step_noise = _STEP_NOISE * max(1, self._least_step if 4 * repeats > len(bends) else 1)
        sizes = sorted([abs(bend) for bend in bends])
        measured = max(self._fastest.step_noise / self._bunch, sizes[len(sizes) // 2] / _MEDIAN_BEND / self._bunch)
        began_in_peak = 4 * measured < self.sigma and self.blocks < 8
        if began_in_peak or first:
            self.blocks, self.sigma = 1, measured
        elif measured < 2.5 * self.sigma:
            self.blocks += 1
            self.sigma += (measured - self.sigma) / min(self.blocks, 12)
        elif fastest and _is_rough(bends, repeats):
            self.sigma = (self.sigma + measured) / 2
        else:
            self.sigma *= _CREEP
        self._alarm = int(_ALARM_BEND * max(self.sigma, self._fastest.step_noise) * self._bunch)
        return fastest and (began_in_peak or (first and sizes[-1] > self._alarm))


def _is_rough(bends: list[int], repeats: int) -> bool:
    """Noise bends to and fro from scan to scan, or sticks on a code. Peaks do neither."""
    turns = sum([1 for one, other in zip(bends, bends[1:]) if (one < 0) != (other < 0)])
    return 2 * max(turns, repeats) > len(bends)


class BaselineWatch:
    def __init__(self, lanes: int) -> None:
        self.busy_until = -1  # the last scan at which something may still be eluting
        fastest = [_Lane(1, None) for _ in range(lanes)]
        self._scales = [fastest] + [[_Lane(bunch, lane) for lane in fastest] for bunch in _BUNCHES[1:]]
        self._sums = [[0] * lanes for _ in _BUNCHES]
        self._scans = 0
        self._bent_at = [-(1 << 20)] * len(_BUNCHES)

    def add(self, levels: list[int]) -> None:
        self._scans += 1
        calm = True
        for scale, bunch in enumerate(_BUNCHES):
            if scale:
                sums = self._sums[scale]
                for lane, level in enumerate(levels):
                    sums[lane] += level
                if self._scans % bunch:
                    return
                levels, self._sums[scale] = sums, [0] * len(sums)
                # A narrow peak bends the slower scales too, long after it has gone.
                calm = max(self._bent_at[:scale]) < self._scans - 4 * bunch
            for watched, level in zip(self._scales[scale], levels):
                if watched.add(level, calm):
                    self._bent_at[scale] = self._scans
                    self.busy_until = max(self.busy_until, self._scans + _HOLD_BUNCHES * bunch)

    def noise(self, lane: int) -> Noise:
        fastest = self._scales[0][lane]
        fastest.settle()
        sigmas = [fastest.sigma]
        for lanes, growth in zip(self._scales[1:], _GROWTH):
            sigmas.append(max(sigmas[-1] / 2, min(lanes[lane].sigma, growth * sigmas[-1])))
        # A mean varies with all that is slower than it. Of white noise, each scale holds three quarters.
        variance, totals = sigmas[-1] ** 2 / 4, []
        doubt = 1 + 0.4 / math.sqrt(fastest.blocks or 1)  # a young estimate may be low
        for sigma in reversed(sigmas):
            variance += 0.75 * sigma * sigma
            totals.append(max(doubt * math.sqrt(variance), fastest.step_noise, _STEP_NOISE))
        return Noise(totals[::-1])

    def fast_noise(self) -> float:
        """The noise of the first lane from scan to scan."""
        return self._scales[0][0].sigma
