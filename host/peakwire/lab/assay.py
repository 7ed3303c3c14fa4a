"""A run and a method give named amounts, in two halves: the run is resolved, and then its peaks are named."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from peakwire.analysis.run import Progress, analyze, analyze_again
from peakwire.lab.amounts import with_amounts, with_percentages
from peakwire.lab.contents import group_of, with_contents
from peakwire.lab.detectors import check_comparable
from peakwire.lab.findings import Findings, with_measures
from peakwire.lab.hints import hints_for
from peakwire.lab.identity import confirmed, with_hits, with_retention
from peakwire.lab.job import Job, is_made_on, job_for, note_on, run_end_min, with_changes
from peakwire.lab.limits import run_checks
from peakwire.lab.method import Compound, Method
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.naming import drift_of, identify
from peakwire.lab.review import Change
from peakwire.lab.samples import Sample
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.results import Peak, Result

Run = Chromatogram | str | os.PathLike[str]


@natural
def assay(
    run: Run,
    method: MethodOrFile,
    *,
    sample: Sample | None = None,
    drift: float = 1.0,
    progress: Progress | None = None,
) -> Result:
    """Analyse a run as the method says, and give its peaks names, amounts and area percent.

    Args:
        run: given as a file, it is analysed with the changes that were made to it on the page.
        sample: its name, its preparation and the amounts of its internal standards. What it leaves unsaid comes
            from the row of a sheet that the run was stored with.
        drift: in a sequence, the ``drift`` of the result before.
        progress: called with the clusters done and their total.

    Raises:
        FileError: a file cannot be read.
        SettingError: the method does not suit this run.
    """
    if not 0 < drift < math.inf:
        raise SettingError(f"the drift is {drift}: give that of the result before, or 1")
    method = as_method(method)
    return quantify(resolve_run(run, method, progress), method, sample=sample, drift=drift)


def resolve_run(run: Run, method: Method, progress: Progress | None = None) -> Result:
    """The slow half of ``assay``, which needs nothing from the other runs of a sequence."""
    if isinstance(run, Chromatogram):
        return _resolve_changed(run, method, (), progress)
    return resolve_job(job_for(Path(run), method), progress)


def resolve_timed(file: str, method: Method) -> Result:
    """For work across runs, which knows a compound by its time."""
    job = job_for(Path(file), method)
    (run := job.read()).require_times("a sequence")
    return resolve_job(job, run=run)


def resolve_job(job: Job, progress: Progress | None = None, run: Chromatogram | None = None) -> Result:
    """``run`` is for a caller that has read it already."""
    result = _resolve_changed(run or job.read(), job.method, job.changes, progress)
    return replace(result, notes=(*result.notes, *job.notes))


def resolve_changes(job: Job, automatic: Result, end_min: float | None, progress: Progress | None = None) -> Result:
    """As ``resolve_job``, from its result without the changes by hand, and from where the whole run ends."""
    again = partial(analyze_again, automatic, progress=progress)
    result = _changed(again, job.method, job.changes, automatic.chromatogram.checksum, end_min)
    return replace(result, notes=(*result.notes, *job.notes))


def _resolve_changed(run: Chromatogram, method: Method, changes: Sequence[Change], progress: Progress | None) -> Result:
    anew = partial(analyze, run, method=method.analysis.method, channel=method.analysis.channel, progress=progress)
    return _changed(anew, method, changes, run.checksum, run_end_min(run))


def _changed(
    analysis: Callable[..., Result], method: Method, changes: Sequence[Change], checksum: str, end_min: float | None
) -> Result:
    """With those of the changes that were made on this very run, and a note on each."""
    own = [change for change in changes if is_made_on(change, checksum, end_min)]
    result = analysis(hints=hints_for(with_changes(method, own)))
    notes = (*result.notes, *(note_on(change, result, end_min) for change in changes))
    return with_measures(replace(result, notes=notes), method)


def quantify(result: Result, method: Method, *, sample: Sample | None = None, drift: float = 1.0) -> Result:
    """The quick half of ``assay``, for a result of ``resolve_run``."""
    notes = list(result.notes)
    sample = (sample or Sample()).over(result.chromatogram.sheet_row, notes)
    found = measured(named(replace(Findings.of(result), notes=tuple(notes)), method, drift), method, sample)
    in_turn = iter(found.all_peaks)
    return replace(
        result,
        chromatogram=replace(result.chromatogram, sample=found.run.sample),
        clusters=tuple(replace(each, peaks=tuple(next(in_turn) for _ in each.peaks)) for each in result.clusters),
        notes=found.notes,
        missing=found.missing,
        not_reached=found.not_reached,
        drift=found.drift,
        groups=found.groups,
        checks=found.checks,
    )


def named(found: Findings, method: Method, drift: float) -> Findings:
    """With all that does not hang on a curve."""
    notes = list(found.notes)
    if method.compounds or method.groups or method.report.leave_out_min or method.ladder.carbons:
        found.run.require_times("a method that names peaks")
    check_comparable(found.run, found.channel, method, notes)
    naming = identify(found.all_peaks, method.compounds, found.run, drift, method.report.relative_to)
    notes += naming.notes
    peaks = with_retention(with_percentages(confirmed(naming.peaks, method), method), method, notes)
    peaks, names = with_hits(peaks, found.run, method.report, notes), {peak.name for peak in peaks}
    if small := sum("under_threshold" in peak.flags for peak in peaks):
        notes.append(f"Peaks under the reporting threshold, and not listed: {small}.")
    drift, missing = (
        drift_of(peaks, method.compounds, drift),
        [each for each in method.compounds if each.name not in names],
    )
    return replace(
        found,
        all_peaks=tuple(peaks),
        notes=tuple(notes),
        missing=tuple(each.name for each in missing),
        not_reached=tuple(each.name for each in missing if _due_min(each, found, drift) > found.end_min),
        drift=drift,
    )


def _due_min(compound: Compound, found: Findings, drift: float) -> float:
    """A run that was stopped must have passed the whole of a compound's window to show that it is absent."""
    return (compound.time_min or 0) * drift + (compound.reach_min if found.run.shortfall else 0)


def measured(found: Findings, method: Method, sample: Sample, stand_ins: Mapping[str, Peak] | None = None) -> Findings:
    """With amounts, contents, groups and verdicts. ``stand_ins`` take the place of the run's internal standards."""
    sample.check_units(method)
    notes = list(found.notes)
    peaks = with_contents(with_amounts(found.all_peaks, method, sample, notes, stand_ins or {}), method, sample, notes)
    for name, factor in (("dilution", sample.dilution), ("multiplier", sample.multiplier)):
        if factor != 1 and any(each.is_calibrated for each in method.compounds):
            notes.append(f"Amounts are multiplied by the {name}, {factor:g}.")
        elif factor != 1:
            notes.append(f"The {name} is not used: it multiplies amounts, and those need a calibrated method.")
    found = replace(
        found,
        run=replace(found.run, sample=sample.name or found.run.sample),
        all_peaks=tuple(peaks),
        notes=tuple(notes),
        groups=tuple(group_of(each, peaks) for each in method.groups),
    )
    return replace(found, checks=tuple(run_checks(found, method, sample)))
