"""From a modulated run to its peak table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakwire.analysis.noise import measure_noise
from peakwire.analysis.twod.background import level
from peakwire.analysis.twod.fitting import fit_groups
from peakwire.analysis.twod.folding import Folded, fold, scan_step_s
from peakwire.analysis.twod.groups import find_groups, sharpened_map
from peakwire.analysis.twod.period import find_period
from peakwire.analysis.twod.records import METHOD, group_record
from peakwire.analysis.twod.widths import second_sigma
from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.hints import Hints
from peakwire.model.results import Map, Result

ENOUGH_SIGMA = 3.0  # columns: finer sampling costs time and tells no more


def analyze_map(
    run: Chromatogram, channel: str, hints: Hints, progress: Callable[[int, int], None] | None = None
) -> Result:
    reported, notes = reporting_weights(run, channel), list(run.notes)
    levelled = level(_folded(run, run.signal @ reported, hints, notes))
    sharpened, sharp_tops = sharpened_map(levelled)
    groups = find_groups(levelled, sharp_tops)
    fitted = np.zeros_like(levelled.above)
    records = []
    for done, (group, fit) in enumerate(zip(groups, fit_groups(levelled, groups, fitted), strict=True), 1):
        if (record := group_record(run, reported, levelled, group, fit, 0)).peaks:
            records.append(record)
        if progress:
            progress(done, len(groups))
    clusters = tuple(
        replace(found, peaks=tuple(replace(peak, cluster=index) for peak in found.peaks))
        for index, found in enumerate(sorted(records, key=lambda found: found.peaks[0].time_min))
    )
    if np.abs(levelled.streaks).max() > 10 * levelled.noise_sd:
        notes.append("Streaks along the first dimension, such as column bleed, were subtracted with the baseline.")
    if doubtful := sum(any("unresolved" in peak.flags for peak in found.peaks) for found in clusters):
        notes.append(f"Groups that need more resolution for robust quantitation, marked unresolved: {doubtful}.")

    folded = levelled.folded
    rows, columns = (np.arange(size, dtype=float) for size in fitted.shape)
    layers = (np.where(folded.measured, each, np.nan) for each in (levelled.above, levelled.streaks, sharpened, fitted))
    picture = Map(folded.period_s, folded.time1_s(rows), folded.time2_s(columns), levelled.noise_sd, *layers)
    return Result(run, METHOD, channel, clusters, tuple(notes), map=picture)


def _folded(run: Chromatogram, trace: Floats, hints: Hints, notes: list[str]) -> Folded:
    given_s = None if isinstance(hints.modulation_s, str) else hints.modulation_s
    if (fractions := run.fractions) is not None:
        folded = _bunched(run.time_s, trace, fractions.run_s, 0.0)
        interval_s = given_s or fractions.interval_s
        first = fractions.first + folded.first_s / fractions.run_s
        return replace(folded, first_s=first * interval_s, period_s=interval_s, second_s=fractions.start_s)
    if given_s is None:
        measured_s, given_s = find_period(run.time_s, trace)
        notes.append(f"The trace repeats every {measured_s:.4f} s, and the modulation was taken to be {given_s:g} s.")
    return _bunched(run.time_s, trace, given_s, hints.modulation_offset_s)


def _bunched(time_s: Floats, trace: Floats, period_s: float, offset_s: float) -> Folded:
    folded = fold(time_s, trace, period_s, offset_s)
    sigma_s = folded.step_s * second_sigma(folded.values, float(measure_noise(trace[:, None]).sd[0]))
    bunch = int(sigma_s / scan_step_s(time_s) / ENOUGH_SIGMA)
    # An odd number of scans has its mean at the middle one.
    return folded if bunch < 3 else fold(time_s, trace, period_s, offset_s, (bunch - 1) | 1)
