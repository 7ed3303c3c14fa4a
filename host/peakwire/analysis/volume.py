"""A run along a volume is analysed as if each ml took a minute. Its results then move to fields of their own."""

import math
import re
from dataclasses import replace

import numpy as np

from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints
from peakwire.model.results import Elution, Peak, Result


def timed(run: Chromatogram) -> Chromatogram:
    return run if run.volume_ml is None else replace(run, time_s=60 * run.volume_ml, volume_ml=None)


def timed_hints(run: Chromatogram, hints: Hints) -> Hints:
    if hints.blank and (hints.blank.volume_ml is None) != (run.volume_ml is None):
        raise SettingError("one of the run and its blank is along a volume, and the other along time: give --flow")
    if hints.time_range_min or hints.expected_min or hints.overrides or hints.events or hints.modulation_s:
        run.require_times("what is set in minutes")
    return replace(hints, blank=timed(hints.blank)) if hints.blank else hints


def by_volume(result: Result) -> Result:
    run = result.chromatogram
    clusters = (
        replace(
            each,
            data=replace(each.data, time_s=each.data.time_s * np.nan),
            peaks=tuple(map(_by_volume, each.peaks)),
            explanation=_in_ml(each.explanation),
            evidence=None,
            set_aside=(),
            euclidean=None,
        )
        for each in result.clusters
    )
    return replace(
        result,
        chromatogram=replace(run, time_s=run.time_s * np.nan, volume_ml=run.time_s / 60),
        clusters=tuple(clusters),
        notes=(*run.notes, *map(_in_ml, result.notes[len(run.notes) :])),
        baseline=None,
        unlisted=(),
        as_timed=result,
    )


def _by_volume(peak: Peak) -> Peak:
    return replace(
        peak,
        elution=Elution(peak.time_min, peak.start_min, peak.end_min, peak.width_s / 60),
        area=peak.area / 60,
        area_interval=(peak.area_interval[0] / 60, peak.area_interval[1] / 60),
        time_min=math.nan,
        start_min=math.nan,
        end_min=math.nan,
        width_s=math.nan,
    )


def _in_ml(text: str) -> str:
    """An area in a note is in signal × seconds, and a forced baseline needs a flow."""
    text = re.sub(r", with an area of about [^,]+,| If it is a peak, force.*", "", text)
    return re.sub(r"(?<=[\d…]) min\b", " ml", text)
