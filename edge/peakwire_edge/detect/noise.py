"""Measures the noise at several time scales, and notices when the signal bends by more than it.

Both come from second differences of bunched scans, which a sloping baseline does not touch. Each scale
bunches four of the one before, so some scale suits any peak, and filtered noise is measured where it
lives instead of being assumed white. A lane is one of the signals watched: the total, or a band.
"""

_BUNCHES = (1, 4, 16, 64, 256)
_BLOCK = 24  # second differences behind each new estimate
_MEDIAN_BEND = 0.6745 * 6**0.5  # the median size of a second difference of unit white noise
_ALARM_BEND = 5.5 * 6**0.5
_HOLD_BUNCHES = 6
_CREEP = 1.03  # per block: peaks barely lift the estimate, but a noisier baseline does in the end
_GROWTH = (3.0, 2.0, 1.5, 1.0)  # the most that noise may grow from scale to scale; more than that is peaks
_STEP_NOISE = 0.4  # of a quantisation step, which averaging does not remove from a quiet baseline


class Noise:
    """The standard deviation of one lane's mean over any number of scans, in codes."""

    def __init__(self, by_scale: list[float]) -> None:
        self._by_scale = by_scale

    def of(self, scans: int) -> float:
        scale = 0
        while scale + 1 < len(self._by_scale) and _BUNCHES[scale + 1] <= scans:
            scale += 1
        slower = self._by_scale[min(scale + 1, len(self._by_scale) - 1)]
        return max(slower, self._by_scale[scale] * float((_BUNCHES[scale] / scans) ** 0.5))


class _Lane:
    """One lane at one scale. It is given sums over the bunch."""

    def __init__(self, bunch: int) -> None:
        self.sigma = 0.0  # of the bunch's mean; 0 until it has been measured
        self._bunch = bunch
        self._blocks = 0
        self._bends: list[int] = []
        self._alarm = 1 << 62
        self._seen = self._level = self._step = 0
        self._least_step = 0
        self._repeats = 0

    def add(self, level: int) -> bool:
        """Says whether the lane has bent by more than its noise."""
        step = level - self._level
        bend = step - self._step
        self._level, self._step = level, step
        if self._seen < 2:
            self._seen += 1
            return False
        if not step:
            self._repeats += 1
        elif not self._least_step or -self._least_step < step < self._least_step:
            self._least_step = abs(step)
        self._bends.append(bend)
        if len(self._bends) == _BLOCK:
            return self._learn()
        return abs(bend) > self._alarm

    def settle(self) -> None:
        """Makes do with a part of a block, for a run that has ended within the first."""
        if not self.sigma and self._bends:
            self._learn()

    def _learn(self) -> bool:
        bends, self._bends = self._bends, []
        sizes = sorted([abs(bend) for bend in bends])
        repeats, self._repeats = self._repeats, 0
        if repeats == len(bends) and self.sigma:  # clipped or stuck, which says nothing of the noise
            return False
        least = _STEP_NOISE * max(1, self._least_step if 4 * repeats > len(bends) else 1) / self._bunch
        measured = max(least, sizes[len(sizes) // 2] / _MEDIAN_BEND / self._bunch)
        began_in_peak = 4 * measured < self.sigma and self._blocks < 8
        if began_in_peak or not self.sigma:
            self._blocks = 0
        if not self._blocks or measured < 2 * self.sigma or (self._bunch == 1 and _is_rough(bends, repeats)):
            self._blocks += 1
            self.sigma += (measured - self.sigma) / min(self._blocks, 8)
        else:
            self.sigma *= _CREEP
        self._alarm = int(_ALARM_BEND * self.sigma * self._bunch)
        return began_in_peak or sizes[-1] > self._alarm


def _is_rough(bends: list[int], repeats: int) -> bool:
    """Noise bends to and fro from scan to scan, or sticks on a code. Peaks do neither."""
    turns = sum([1 for one, other in zip(bends, bends[1:]) if (one < 0) != (other < 0)])
    return 2 * max(turns, repeats) > len(bends)


class BaselineWatch:
    def __init__(self, lanes: int) -> None:
        self.busy_until = -1  # the last scan at which something may still be eluting
        self._scales = [[_Lane(bunch) for _ in range(lanes)] for bunch in _BUNCHES]
        self._sums = [[0] * lanes for _ in _BUNCHES]
        self._scans = 0
        self._bent_at = [-(1 << 20)] * len(_BUNCHES)

    def add(self, levels: list[int]) -> None:
        self._scans += 1
        for scale, bunch in enumerate(_BUNCHES):
            if scale:
                sums = self._sums[scale]
                for lane, level in enumerate(levels):
                    sums[lane] += level
                if self._scans % bunch:
                    return
                levels, self._sums[scale] = sums, [0] * len(sums)
            for watched, level in zip(self._scales[scale], levels):
                if watched.add(level):
                    self._note_bend(scale)

    def noise(self, lane: int) -> Noise:
        self._scales[0][lane].settle()
        sigmas = [self._scales[0][lane].sigma or _STEP_NOISE]
        for lanes, growth in zip(self._scales[1:], _GROWTH):
            measured, faster = lanes[lane].sigma or sigmas[-1], sigmas[-1]
            sigmas.append(max(faster / 2, min(measured, growth * faster)))
        for scale in range(len(sigmas) - 2, -1, -1):  # a mean of few scans is no quieter than a mean of many
            sigmas[scale] = max(sigmas[scale], sigmas[scale + 1])
        return Noise(sigmas)

    def fast_noise(self) -> float:
        """The noise of the first lane from scan to scan."""
        return self._scales[0][0].sigma

    def _note_bend(self, scale: int) -> None:
        bunch = _BUNCHES[scale]
        # A narrow peak shows at the slower scales too, long after it has gone.
        if not scale or max(self._bent_at[:scale]) < self._scans - 3 * bunch:
            self._bent_at[scale] = self._scans
            self.busy_until = max(self.busy_until, self._scans + _HOLD_BUNCHES * bunch)
