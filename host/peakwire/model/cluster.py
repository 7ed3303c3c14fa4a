"""A cluster: the stretch of a run that is resolved as one, with its baseline taken off."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from peakwire.model.chromatogram import Floats, Mask, Spectrum
from peakwire.model.hints import Event, Standard
from peakwire.model.noise import Noise
from peakwire.model.quantiles import median

FWHM_PER_SIGMA = 2.355  # of a Gaussian


def evenly(rows: Floats, count: int) -> Floats:
    """So many, from the first to the last, along straight lines."""
    if count == len(rows):
        return rows
    places = np.linspace(0, len(rows) - 1, count)
    before = np.minimum(places.astype(int), len(rows) - 2)
    return np.asarray(rows[before] + (places - before)[:, None] * (rows[before + 1] - rows[before]))


@dataclass(frozen=True, eq=False)
class Cluster:
    """Peaks that do not return to the baseline between them, with a margin of baseline on either side.

    A piece cut from a longer cluster has no margin on the side where it was cut. Densely sampled
    peaks are bunched, so ``time_s`` may be coarser than the run's.
    """

    time_s: Floats  # (scans,)
    signal: Floats  # (scans, channels), above the baseline
    baseline_points: Floats  # (scans or fewer, channels): evenly from the first scan to the last, and straight between
    baseline_sd: Floats  # (channels,): how far the baseline's mean level under the peaks may be off
    noise: Noise
    core: slice  # the scans between the margins
    width_s: float  # roughly, of one peak at half height
    reported: Floats  # (channels,): signal @ reported is the trace on which areas are given
    clipped: Mask  # (scans, channels): readings at the end of the detector's range
    known_spectra: Floats  # (spectra, channels): compounds that may be present
    standards: tuple[Standard, ...] = ()  # that may elute here, with their spectra on these channels
    expected_times_s: tuple[float, ...] = ()  # where the user expects an apex
    is_drawn: bool = False  # by the user
    compounds: int | None = None  # how many the user says there are
    splits_s: tuple[float, ...] = ()  # where the user drops perpendiculars
    baseline_wander: Floats | None = None  # (ways, channels): the part of baseline_sd that channels have in common
    gaps_s: tuple[tuple[float, float], ...] = ()  # the scans strictly inside these were filled in along a line
    narrowest_s: float = np.inf  # the width of the narrowest peak that was seen, such as a rider
    bunch: int = 1  # the run's scans to each of these
    apexes_s: tuple[float, ...] = ()  # of the peaks that it was found by
    widths_s: tuple[float, ...] = ()  # theirs, at half height
    is_cut_off: tuple[bool, bool] = (False, False)  # the record begins, or ends, under its peaks
    events: tuple[Event, ...] = ()  # that say which of its peaks are listed
    baseline_code: str = ""  # for its peaks if they are integrated, where it is known better than its shape tells
    method: str | None = None  # that an event asks for
    clean_peaks: tuple["Cluster", ...] = ()  # the run's nearest tall, lone ones, which show what shape to expect
    neighbours: tuple[tuple[float, float, float], ...] = ()  # the peaks just outside it: apex_s, width_s, reported area

    @property
    def channels(self) -> int:
        return int(self.signal.shape[1])

    @property
    def baseline(self) -> Floats:
        """(scans, channels)."""
        return evenly(self.baseline_points, self.time_s.size)

    @cached_property
    def trace(self) -> Floats:
        return self.signal @ self.reported

    @cached_property
    def step_s(self) -> float:
        return median(np.diff(self.time_s))

    @property
    def finest_scans(self) -> float:
        """The half-height width that smoothing must spare."""
        return min(self.width_s, 1.5 * self.narrowest_s) / self.step_s

    @property
    def scan_step_s(self) -> float:
        """Between the detector's own scans."""
        return self.step_s / self.bunch

    @cached_property
    def unclipped(self) -> "Cluster":
        """On the channels that stay in range."""
        return self.on_channels(np.asarray(~self.clipped.any(axis=0))) if self.clipped.any() else self

    @cached_property
    def unmeasured(self) -> Mask:
        """The scans that lie in a gap, or are out of range on some channel."""
        unmeasured = np.asarray(self.clipped.any(axis=1))
        for start_s, end_s in self.gaps_s:
            unmeasured |= (start_s < self.time_s) & (self.time_s < end_s)
        return unmeasured

    @cached_property
    def durations_s(self) -> Floats:
        """The trapezoidal rule's weights: ``durations_s @ profile`` is the profile's area."""
        edges_s = np.concatenate([self.time_s[:1], (self.time_s[1:] + self.time_s[:-1]) / 2, self.time_s[-1:]])
        return np.diff(edges_s)

    @cached_property
    def reported_baseline_sd(self) -> float:
        """What noise leaves of the baseline's error averages out over the channels; wander need not."""
        wander = np.zeros((1, self.channels)) if self.baseline_wander is None else self.baseline_wander
        from_noise = np.maximum(self.baseline_sd**2 - (wander**2).sum(axis=0), 0) @ self.reported**2
        return float(np.sqrt(from_noise + ((wander @ self.reported) ** 2).sum()))

    def on_channels(self, channels: Mask) -> "Cluster":
        return replace(
            self,
            signal=self.signal[:, channels],
            baseline_points=self.baseline_points[:, channels],
            baseline_sd=self.baseline_sd[channels],
            baseline_wander=None if self.baseline_wander is None else self.baseline_wander[:, channels],
            noise=replace(self.noise, sd=self.noise.sd[channels]),
            reported=self.reported[channels],
            clipped=self.clipped[:, channels],
            known_spectra=self.known_spectra[:, channels],
            standards=tuple(
                replace(each, spectrum=each.spectrum and Spectrum(each.spectrum.values[channels]))
                for each in self.standards
            ),
        )

    def cut_at(self, scan: int) -> tuple["Cluster", "Cluster"]:
        """The two pieces, each of which has that scan."""

        def piece(scans: slice, core: slice, is_cut_off: tuple[bool, bool]) -> "Cluster":
            first_s, last_s = self.time_s[scans][[0, -1]]
            inside = [first_s < each < last_s for each in self.apexes_s]
            return replace(
                self,
                time_s=self.time_s[scans],
                signal=self.signal[scans],
                baseline_points=self.baseline[scans],
                clipped=self.clipped[scans],
                core=core,
                apexes_s=tuple(compress(self.apexes_s, inside)),
                widths_s=tuple(compress(self.widths_s, inside)),
                expected_times_s=tuple(each for each in self.expected_times_s if first_s < each < last_s),
                is_cut_off=is_cut_off,
            )

        return (
            piece(slice(scan + 1), slice(self.core.start, scan + 1), (self.is_cut_off[0], False)),
            piece(slice(scan, None), slice(0, self.core.stop - scan), (False, self.is_cut_off[1])),
        )

    @property
    def has_margins(self) -> bool:
        return bool(self.core.start > 0 and self.core.stop < self.time_s.size)
