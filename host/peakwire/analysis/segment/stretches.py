"""Cuts a run at its long gaps, mends each stretch, and makes of its channels one trace to seek peaks on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from peakwire.analysis.filters import running_range
from peakwire.analysis.noise import digit_of, local_excess, measure_noise
from peakwire.analysis.quantiles import median, medians
from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.faults import despike, find_clipped, find_spikes
from peakwire.analysis.segment.floors import CHANNELS, TIME, TRACE, through
from peakwire.analysis.segment.ladder import Rung, ladder_of
from peakwire.analysis.segment.summits import find_summits
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.noise import Noise

WHITE_RANGE = 2.5  # standard deviations: the range of 16 scans of noise is less in one window of ten
PART_VALUES = 3_000_000
FEWEST_PART_SCANS = 3000


@dataclass(frozen=True, eq=False)
class Stretch:
    table: Floats  # a row for each scan: its time, the trace, and the channels
    measured: Mask  # (scans,): False for those that fill a gap
    clipped: Mask  # (scans, channels)
    noise: Noise
    spikes_s: Floats  # that were bridged

    @property
    def time_s(self) -> Floats:
        return self.table[:, TIME]

    @cached_property
    def channel_units(self) -> Floats:
        """How much of each channel makes one unit of the trace."""
        return _channel_units(self.noise)

    @cached_property
    def excess(self) -> Floats:
        """For each scan: how many times noisier its part of the run is."""
        excess = local_excess(self.noise.stabilised(self.table[self.measured, CHANNELS]))
        return np.interp(self.time_s, self.time_s[self.measured], excess)

    @cached_property
    def ladder(self) -> list[Rung]:
        trace, signal = self.table[:, TRACE].copy(), self.table[self.measured, CHANNELS]
        white = WHITE_RANGE * max(float(measure_noise(trace[self.measured, None]).sd[0]), 0.5)
        return ladder_of(trace, self.measured, white, digit_of(signal) / self.channel_units.min(), self.excess)


def parts_of(ions: Floats) -> list[slice]:
    """The work takes a dozen copies of its scans, so a very long run of ions is cut where its total is calmest."""
    scans, cuts = max(PART_VALUES // ions.shape[1], FEWEST_PART_SCANS), [0]
    if len(ions) > 3 * scans:
        total = ions.sum(axis=1)
        reaches = (scans // 100, scans // 30, scans // 10)
        unrest = sum(running_range(total, each) for each in reaches)
        while len(ions) - cuts[-1] > 2 * scans:
            first = cuts[-1] + scans // 2
            cuts.append(first + int(np.argmin(np.asarray(unrest)[first : first + scans])))
    return [slice(first, stop) for first, stop in pairwise([*cuts, len(ions)])]


def stretches_of(time_s: Floats, signal: Floats, noise: Noise) -> Iterator[Stretch]:
    step_s = median(np.diff(time_s))
    longest_s = min(
        tuning.LONGEST_GAP_SCANS * step_s, tuning.LONGEST_GAP_SHARE * np.ptp(time_s) + tuning.GAP_STEPS * step_s
    )
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(time_s) > longest_s) + 1), time_s.size]):
        if stop - first >= tuning.FEWEST_SCANS:
            yield _mended(time_s[first:stop], signal[first:stop], noise)


def _mended(time_s: Floats, raw: Floats, noise: Noise) -> Stretch:
    clipped, filled_s = find_clipped(raw, noise.sd), _with_gaps_filled(time_s)
    spikes = find_spikes(time_s, noise.stabilised(raw).sum(axis=1) / np.sqrt(noise.sd.size))
    # A narrow peak looks like a spike of a few scans, so those count only among peaks that are wide.
    for longest in (tuning.LONGEST_SPIKE_SCANS, 1):
        signal, bridged = despike(raw, spikes, np.asarray(clipped.any(axis=1)), longest)
        at_ceiling = clipped | find_clipped(signal, noise.sd) if bridged else clipped  # a spike may have stood higher
        table = np.column_stack([time_s, _trace(signal, noise), signal])
        if filled_s.size > time_s.size:
            table, at_ceiling = through(table, filled_s), at_ceiling[time_s.searchsorted(filled_s)]
        stretch = Stretch(table, np.isin(filled_s, time_s), at_ceiling, noise, time_s[bridged])
        summits = find_summits(stretch.ladder, np.asarray(at_ceiling.any(axis=1))) if bridged else []
        if not bridged or (summits and np.median([each.width for each in summits]) >= tuning.WIDE_PEAK_SCANS):
            break
    return stretch


def _trace(signal: Floats, noise: Noise) -> Floats:
    """The sum of the channels, in units of noise. Derivative spectra sum to nothing, so they give their length."""
    level = (signal - medians(signal)) / _channel_units(noise)
    total = level.sum(axis=1)
    has_sign = np.abs(total).max() >= np.abs(level).sum(axis=1).max() / 2
    return np.asarray(total if has_sign else np.linalg.norm(level, axis=1))


def _channel_units(noise: Noise) -> Floats:
    return np.asarray(np.maximum(noise.sd / tuning.NOISY_TIMES, median(noise.sd)))


def _with_gaps_filled(time_s: Floats) -> Floats:
    steps = np.diff(time_s) / median(np.diff(time_s))
    gaps = np.flatnonzero(steps > tuning.GAP_STEPS)
    filled = [np.linspace(time_s[scan], time_s[scan + 1], round(steps[scan]) + 1)[1:-1] for scan in gaps]
    return np.sort(np.concatenate([time_s, *filled]))
