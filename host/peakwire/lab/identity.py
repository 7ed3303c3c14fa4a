"""What bears out a peak's name, or suggests one: qualifiers, its width, retention indices and a library."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from msgspec.structs import replace as with_fields

from peakwire.analysis.run import analyze
from peakwire.lab.amounts import flagged, measure_of
from peakwire.lab.hints import changed_ns, hints_for, read_run
from peakwire.lab.method import Analysis, Compound, Method, Report
from peakwire.library import Library, read_spectra
from peakwire.library.entry import entry_in
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.results import LibraryHit, Peak

WIDER_THAN_OTHERS, WIDER_ALONE = 1.15, 1.25  # times its standards' width; an ageing column widens all peaks alike
CLEAR_SIGNAL = 30  # S/N, under which a width is too rough to judge
UNEVEN_RUNGS = 2.5  # between one step of a ladder and the next


def confirmed(peaks: Sequence[Peak], method: Method) -> list[Peak]:
    """With the ratios of their qualifiers, and a flag where those or their widths are not the standards'."""
    standards = {peak: method.compound(peak.name).as_standard for peak in peaks if peak.name}
    stretches = {
        peak: peak.width_s / standard.width_s(abs(peak.height))
        for peak, standard in standards.items()
        if standard and (peak.signal_to_noise or 0) > CLEAR_SIGNAL and not {"clipped", "gap"} & {*peak.flags}
    }

    def judged(peak: Peak) -> Peak:
        others = [stretch for other, stretch in stretches.items() if other is not peak]
        widest = WIDER_THAN_OTHERS * max(float(np.median(others)), 1) if others else WIDER_ALONE
        is_wide = stretches.get(peak, 0) > widest and not (peak.purity and peak.purity.verdict == "pure")
        peak = _qualified(peak, method.compound(peak.name))
        return flagged(peak, "unlike_standard") if is_wide else peak

    return [judged(peak) if peak.name else peak for peak in peaks]


def _qualified(peak: Peak, compound: Compound) -> Peak:
    own = measure_of(peak, compound)
    if not (compound.qualifiers and own and own.area and peak.on_channels):
        return peak
    ratios = {str(each.channel): peak.on_channels[str(each.channel)].area / own.area for each in compound.qualifiers}
    is_off = any(
        each.ratio is not None
        and abs(ratios[str(each.channel)] - each.ratio) > each.ratio * each.tolerance_percent / 100
        for each in compound.qualifiers
    )
    return replace(flagged(peak, "qualifier") if is_off else peak, qualifiers=ratios)


def with_retention(peaks: Sequence[Peak], method: Method, notes: list[str]) -> list[Peak]:
    """Relative retention is not adjusted for the hold-up time, as in the monographs.

    Indices are van den Dool and Kratz's, or Kováts's if the run is isothermal. There is none outside the ladder.
    """
    name, ladder = method.report.relative_to, method.ladder
    if reference := next((peak for peak in peaks if name and peak.name == name), None):
        peaks = [replace(peak, relative_retention=peak.time_min / reference.time_min) for peak in peaks]
    if not ladder.carbons:
        return list(peaks)
    rungs_min = ladder.times_min
    if ladder.run:
        rungs_min = _rungs_min(ladder.run, ladder.carbons, method.analysis, method.report, changed_ns(ladder.run))
        notes.append(
            f"The ladder runs from {rungs_min[0]:.3f} min (C{ladder.carbons[0]:g}) to {rungs_min[-1]:.3f} min."
        )
    hold_up_min = method.suitability.hold_up_min or 0
    if ladder.isothermal and hold_up_min >= rungs_min[0]:
        raise SettingError("the ladder begins before the hold-up time: correct hold_up_min")

    def index(time_min: float) -> float | None:
        if not rungs_min[0] <= time_min <= rungs_min[-1]:
            return None
        times = np.array([time_min, *rungs_min])
        places = np.log(times - hold_up_min) if ladder.isothermal else times
        return 100 * float(np.interp(places[0], places[1:], ladder.carbons))

    return [replace(peak, retention_index=index(peak.time_min)) for peak in peaks]


@lru_cache(4)
def _rungs_min(file: str, carbons: tuple[float, ...], settings: Analysis, report: Report, _: int) -> tuple[float, ...]:
    hints = hints_for(Method(analysis=with_fields(settings, known=(), expect_min=())))
    peaks = analyze(read_run(file, settings), method="drop", channel=settings.channel, hints=hints).peaks
    tallest = sorted((peak for peak in peaks if not report.leaves_out(peak.time_min)), key=lambda peak: -peak.height)
    times_min = sorted(peak.time_min for peak in tallest[: len(carbons)])
    steps = np.diff(times_min) / np.diff(carbons[: len(times_min)])
    if len(times_min) < len(carbons) or (np.abs(np.diff(np.log(steps))) > np.log(UNEVEN_RUNGS)).any():
        raise SettingError(
            f"the tallest peaks of {file}, at {', '.join(f'{each:.3f}' for each in times_min)} min, do not form "
            f"a ladder of {len(carbons)}: put the solvent under leave_out_min, or give times_min"
        )
    return tuple(times_min)


def with_hits(peaks: Sequence[Peak], run: Chromatogram, report: Report, notes: list[str]) -> list[Peak]:
    if not report.library:
        return list(peaks)
    library = library_in(report.library, changed_ns(report.library))
    if run.detector == "single" or run.axis is None:
        notes.append("The library was not searched, since the run has no spectra on known wavelengths or masses.")
        return list(peaks)

    def hits(peak: Peak) -> tuple[LibraryHit, ...]:
        has_spectrum = peak.spectrum is not None and "under_threshold" not in peak.flags
        found = library.search(entry_in(run, peak), min_score=report.min_score) if has_spectrum else []
        return tuple(LibraryHit(hit.entry.name, hit.score) for hit in found)

    return [replace(peak, hits=hits(peak)) for peak in peaks]


@lru_cache(2)
def library_in(file: str, _changed_ns: int) -> Library:
    return Library(read_spectra(file))
