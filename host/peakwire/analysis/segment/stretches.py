"""Cuts a run at its long gaps, mends each stretch, and makes of its channels one trace to seek peaks on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from peakwire.analysis.filters import running_range
from peakwire.analysis.noise import digit_of, local_excess, measure_noise, sampled
from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.faults import despike, find_clipped, find_spikes
from peakwire.analysis.segment.floors import TIME, TRACE, through
from peakwire.analysis.segment.ladder import Rung, ladder_of
from peakwire.analysis.segment.summits import find_summits
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.noise import Noise
from peakwire.model.quantiles import median, medians

WHITE_RANGE = 2.5  # standard deviations: the range of 16 scans of noise is less in one window of ten
MANY_IONS = 20
PART_VALUES = 1_500_000
FEWEST_PART_SCANS = 2500
CACHED_VALUES = 50_000


@dataclass(frozen=True, eq=False)
class Stretch:
    table: Floats  # a row for each scan: its time, the trace, and the channels
    measured: Mask  # (scans,): False for those that fill a gap
    clipped: Mask  # (scans, channels)
    noise: Noise
    spikes_s: Floats  # that were bridged
    excess: Floats  # for each scan: how many times noisier its part of the run is
    digit: float  # the converter's last

    @property
    def time_s(self) -> Floats:
        return self.table[:, TIME]

    @property
    def is_wide(self) -> bool:
        """It has so many ions that what is kept of it could fill the memory."""
        return bool(self.noise.gain) and self.noise.sd.size > MANY_IONS

    @property
    def kept_as(self) -> type:
        """Ion counts are good to a few digits only."""
        return np.float32 if self.is_wide else np.float64

    @cached_property
    def channel_units(self) -> Floats:
        """How much of each channel makes one unit of the trace."""
        return _channel_units(self.noise)

    @cached_property
    def ladder(self) -> list[Rung]:
        trace = self.table[:, TRACE].copy()
        white = WHITE_RANGE * max(float(measure_noise(trace[self.measured, None]).sd[0]), 0.5)
        return ladder_of(trace, self.measured, white, self.digit / self.channel_units.min(), self.excess)


def parts_of(ions: Floats) -> list[slice]:
    """The work takes a dozen copies of its scans, so a very long run of ions is cut where its total is calmest."""
    scans, cuts = max(PART_VALUES // ions.shape[1], FEWEST_PART_SCANS), [0]
    if len(ions) > 3 * scans:
        total = ions.sum(axis=1)
        reaches = (scans // 100, scans // 30, scans // 10)
        unrest = sum(running_range(total, each) for each in reaches)
        while (left := len(ions) - cuts[-1]) > 3 * scans // 2:
            first, last = cuts[-1] + scans // 2, cuts[-1] + min(5 * scans // 4, left - scans // 2)
            cuts.append(first + int(np.argmin(np.asarray(unrest)[first:last])))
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
    sample = sampled(raw) if noise.gain else raw
    usual, digit, filled_s = medians(sample), digit_of(sample), _with_gaps_filled(time_s)
    clipped, (total, kinks) = find_clipped(raw, usual, noise.sd), _in_noise_units(raw, usual, noise)
    spikes, excess = find_spikes(time_s, total), np.interp(filled_s, time_s, local_excess(kinks))
    # A narrow peak looks like a spike of a few scans, so those count only among peaks that are wide.
    for longest in (tuning.LONGEST_SPIKE_SCANS, 1):
        signal, bridged = despike(raw, spikes, np.asarray(clipped.any(axis=1)), longest)
        # A spike may have stood higher than the ceiling.
        at_ceiling = clipped | find_clipped(signal, usual, noise.sd) if bridged else clipped
        table, measured = np.column_stack([time_s, _trace(signal, usual, noise), signal]), np.ones(time_s.size, bool)
        if filled_s.size > time_s.size:
            table, at_ceiling = through(table, filled_s), at_ceiling[time_s.searchsorted(filled_s)]
            measured = np.isin(filled_s, time_s)
        stretch = Stretch(table, measured, at_ceiling, noise, time_s[bridged], excess, digit)
        summits = find_summits(stretch.ladder, np.asarray(at_ceiling.any(axis=1))) if bridged else []
        if not bridged or (summits and np.median([each.width for each in summits]) >= tuning.WIDE_PEAK_SCANS):
            break
    return stretch


def _in_noise_units(signal: Floats, usual: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """The channels' sum, and the mean square of their second differences."""
    total, kinks = np.empty(len(signal)), np.empty(len(signal) - 2)
    for rows in _blocks_of(signal, overlap=2):
        scaled = noise.stabilised(signal[rows] - usual)
        total[rows], bends = scaled.sum(axis=1), np.diff(scaled, 2, axis=0)
        kinks[rows.start :][: len(bends)] = np.vecdot(bends, bends)
    return total / np.sqrt(noise.sd.size), kinks / noise.sd.size


def in_blocks(work: Callable[[Floats], Floats], table: Floats, reach: int, done: Floats) -> Floats:
    """Fills ``done`` with ``work(table)``, of which each row hangs only on the rows within ``reach``."""
    for rows in _blocks_of(table, overlap=2 * reach):
        first = reach * bool(rows.start)
        done[rows][first:] = work(table[rows])[first:]
    return done


def _blocks_of(table: Floats, overlap: int = 0) -> list[slice]:
    """Of rows that fit in the processor's cache, where work on them is several times as fast."""
    rows = max(CACHED_VALUES // table.shape[1], 4 * overlap, 1)
    return [slice(first, first + rows + overlap) for first in range(0, max(len(table) - overlap, 1), rows)]


def _trace(signal: Floats, usual: Floats, noise: Noise) -> Floats:
    """The sum of the channels, in units of noise. Derivative spectra sum to nothing, so they give their length."""
    weights = 1 / _channel_units(noise)
    levels = (signal[rows] - usual for rows in _blocks_of(signal))
    total, size = np.concatenate([[each @ weights, np.abs(each) @ weights] for each in levels], axis=1)
    has_sign = np.abs(total).max() >= size.max() / 2
    return np.asarray(total if has_sign else np.linalg.norm((signal - usual) * weights, axis=1))


def _channel_units(noise: Noise) -> Floats:
    return np.asarray(np.maximum(noise.sd / tuning.NOISY_TIMES, median(noise.sd)))


def _with_gaps_filled(time_s: Floats) -> Floats:
    steps = np.diff(time_s) / median(np.diff(time_s))
    gaps = np.flatnonzero(steps > tuning.GAP_STEPS)
    filled = [np.linspace(time_s[scan], time_s[scan + 1], round(steps[scan]) + 1)[1:-1] for scan in gaps]
    return np.sort(np.concatenate([time_s, *filled]))
