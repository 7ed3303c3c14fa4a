"""A run and a method give named amounts, in two halves: the run is resolved, and then its peaks are named."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from peakwire.analysis.run import Progress, analyze
from peakwire.lab.amounts import with_amounts, with_percentages
from peakwire.lab.hints import hints_for
from peakwire.lab.job import Job, is_made_on, job_for, note_on, run_end_min, with_changes
from peakwire.lab.method import Method
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.naming import drift_of, identify
from peakwire.lab.review import Change
from peakwire.lab.samples import Sample
from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.results import Result

Run = Chromatogram | str | os.PathLike[str]

_ONE_CHANNEL = "one channel"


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
        sample: its name, its dilution and the amounts of its internal standards.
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


def resolve_job(job: Job, progress: Progress | None = None, run: Chromatogram | None = None) -> Result:
    """``run`` is for a caller that has read it already."""
    result = _resolve_changed(run or job.read(), job.method, job.changes, progress)
    return replace(result, notes=(*result.notes, *job.notes))


def _resolve_changed(run: Chromatogram, method: Method, changes: Sequence[Change], progress: Progress | None) -> Result:
    """With those of the changes that were made on this very run, and a note on each."""
    own = [change for change in changes if is_made_on(change, run.checksum, run_end_min(run))]
    settings, hints = method.analysis, hints_for(with_changes(method, own))
    result = analyze(run, method=settings.method, channel=settings.channel, hints=hints, progress=progress)
    return replace(result, notes=(*result.notes, *(note_on(change, run, result) for change in changes)))


def quantify(result: Result, method: Method, *, sample: Sample | None = None, drift: float = 1.0) -> Result:
    """The quick half of ``assay``, for a result of ``resolve_run``."""
    run, notes = result.chromatogram, list(result.notes)
    sample = (sample or Sample()).over(run.sheet_row, notes)
    _check_comparable(result, method)
    sample.check_units(method)
    naming = identify([peak for found in result.clusters for peak in found.peaks], method.compounds, run, drift)
    notes += naming.notes
    peaks = with_percentages(with_amounts(naming.peaks, method, sample, notes), method)
    if small := sum("under_threshold" in peak.flags for peak in peaks):
        notes.append(f"Peaks under the reporting threshold, and not listed: {small}.")
    if sample.dilution != 1 and any(each.points for each in method.compounds):
        notes.append(f"Amounts are multiplied by the dilution, {sample.dilution:g}.")
    elif sample.dilution != 1:
        notes.append("The dilution is not used: it multiplies amounts, and those need a calibrated method.")
    names, in_turn = {peak.name for peak in peaks}, iter(peaks)
    return replace(
        result,
        chromatogram=replace(run, sample=sample.name or run.sample),
        clusters=tuple(replace(found, peaks=tuple(next(in_turn) for _ in found.peaks)) for found in result.clusters),
        notes=tuple(notes),
        missing=tuple(each.name for each in method.compounds if each.name not in names),
        drift=drift_of(peaks, method.compounds, drift),
    )


def measured_on(result: Result, method: Method) -> str:
    """What the areas are of, in words that are the same for any two runs whose areas can be compared."""
    run = result.chromatogram
    if len(run.channels) == 1:
        return _ONE_CHANNEL + ("" if run.axis is None else f", {run.axis[0]:.0f}")
    weights = reporting_weights(run, result.channel)
    chosen, kind = np.flatnonzero(weights), "sum" if weights.sum() > 1.5 else "mean"
    if run.detector == "ions":  # which ions a run has depends on what is in it
        wanted = f"ions {method.analysis.use_channels or ''}" if kind == "sum" else f"m/z {result.channel}"
        return wanted.strip()
    if run.axis is None:
        return f"the {kind} of {', '.join(run.channels[each] for each in chosen)}"
    low, high = run.axis[chosen].min(), run.axis[chosen].max()
    span = f"{low:.0f} nm" if chosen.size == 1 else f"the {kind} of {low:.0f}-{high:.0f} nm"
    return f"{span} ({chosen.size} channels)" if kind == "sum" else span


def _check_comparable(result: Result, method: Method) -> None:
    then, now = method.calibration.measured_on, measured_on(result, method)
    # A single trace that does not give its wavelength may be compared with any other single trace.
    unlabelled = _ONE_CHANNEL in (then, now) and then.startswith(_ONE_CHANNEL) and now.startswith(_ONE_CHANNEL)
    if then and then != now and not unlabelled:
        raise SettingError(
            f"the standards were measured on {then}, and this run on {now}: use the same channels, or calibrate again"
        )
    then, now = method.calibration.signal_unit, result.chromatogram.unit
    if then and now and then.casefold() != now.casefold():
        raise SettingError(f"the standards were in {then}, and this run is in {now}: export it in {then}")
