"""The resolved peaks over the data, and what they leave of it."""

import numpy as np

from peakwire.analysis.resolve.auto import AutoEvidence
from peakwire.analysis.resolve.hanke.method import FitEvidence
from peakwire.analysis.resolve.residual import noise_sd
from peakwire.model.chromatogram import Floats
from peakwire.views.figures.case import Case
from peakwire.views.figures.drawing import INK, MUTED, RULE, Trace, axis, dots, figure, label_sides, line, tint
from peakwire.views.figures.panel import NothingToShow, Panel
from peakwire.views.wording import rounded

LETTER = 0.028, 0.09  # its width and height, as shares of the figure
NOTHING_LEFT = 0.02  # of the noise: no fit is that good


def profiles(case: Case, title: str) -> Panel:
    trace, unmeasured = case.data.trace, case.data.unmeasured
    traces = [
        line(*case.over_time(each.peak.profile), each.colour, fill="tozeroy", fillcolor=tint(each.colour, 0.2))
        for each in case.marked
    ]
    time_min, measured = case.over_time(trace)
    sound = np.interp(time_min, case.time_min, unmeasured) == 0
    traces.append(dots(time_min[sound], measured[sound], tint(INK, 0.65), size=3, name="measured"))
    if not sound.all():
        traces.append(
            dots(time_min[~sound], measured[~sound], MUTED, size=5, symbol="x-thin-open", name="clipped or missing")
        )
    traces += [line(*case.over_time(case.fitted), INK, width=0.7, name="sum"), _numbers(case)]
    reading = "Each colour is one compound, and the dots are the signal above its baseline. "
    reading += "The sum of the compounds should run through the dots."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(case.run.unit or "signal")))


def _numbers(case: Case) -> Trace:
    """Above the trace, or on its own top for a peak that lies well under it."""
    times_min = np.array([each.peak.time_min for each in case.marked])
    heights = np.array([each.peak.height for each in case.marked])
    trace = np.interp(times_min, case.time_min, case.data.trace)
    size = max(np.abs(case.data.trace).max(), np.abs(heights).max(), 1e-300)
    levels = np.where(np.abs(trace - heights) < 2 * LETTER[1] * size, np.maximum(trace, heights), heights)
    tags = [each.tag for each in case.marked]
    sides = label_sides(times_min / (case.span_min[1] - case.span_min[0]), levels / size, tags, LETTER)
    return dots(
        times_min,
        levels,
        [each.colour for each in case.marked],
        size=6,
        text=[f"<b>{tag}</b>" for tag in tags],
        textposition=[f"top {sides.get(index, 'center')}" for index in range(len(tags))],
        hovertext=[each.label for each in case.marked],
        hovertemplate="%{hovertext}, %{x} min<extra></extra>",
    )


def residual(case: Case, title: str) -> Panel:
    data = case.data
    if data.unmeasured.all():
        raise NothingToShow("every scan is out of range on some channel")
    sd = noise_sd(data)
    model, what, how = _model(case, sd)
    left = np.where(data.unmeasured, np.nan, data.trace - model)
    time_min, band = case.over_time(2 * sd)
    outline = np.concatenate([time_min, time_min[::-1]]), np.concatenate([band, -band[::-1]])
    traces = [
        line(*outline, RULE, width=0, fill="toself", fillcolor=tint(RULE, 0.55), name="± 2 × noise", hoverinfo="skip"),
        line(*case.over_time(left), INK, width=1, name="measured − fitted"),
    ]
    share = 100 * np.nanmax(np.abs(left)) / max(np.abs(data.trace).max(), 1e-300)
    reading = f"The residual {what} is at most {rounded(share, 2)}% of the cluster's height. {how}"
    return Panel(title, reading, figure(traces, case.time_axis(), axis(case.run.unit or "signal")))


def _model(case: Case, sd: Floats) -> tuple[Floats, str, str]:
    """Peaks that were handed the signal itself agree with it whatever they are, so bare shapes stand in for them."""
    evidence, measured = case.found.evidence, ~case.data.unmeasured
    misfit = evidence.misfit if isinstance(evidence, AutoEvidence | FitEvidence) else 0
    under_peaks = measured & (np.abs(case.fitted) >= 0.1 * np.abs(case.fitted[measured]).max())
    if (
        case.found.method != "drop"
        and np.median(np.abs((case.data.trace - case.fitted) / sd)[under_peaks]) > NOTHING_LEFT
    ):
        how = "Waves beyond the band mean an imperfect shape; a lone bump may be a missed compound."
        if misfit:
            how = f"The fitted shapes' own residual, {misfit:.2%} (rms), was first divided among the peaks."
        return case.fitted, "after deconvolution", how
    if isinstance(evidence, FitEvidence):
        bare = evidence.fitted.sum(axis=0)
    elif misfit and isinstance(evidence, AutoEvidence):
        bare = evidence.bare
    else:
        raise NothingToShow("the measured signal itself was divided among the peaks, so there is no residual")
    return bare, "of the fitted shapes", "The reported areas include it, so they add up to the signal."


def sharpened(case: Case, title: str) -> Panel:
    evidence = case.found.evidence
    assert isinstance(evidence, FitEvidence)
    traces = [
        line(*case.over_time(case.data.trace), RULE, name="measured"),
        line(*case.over_time(evidence.sharpened), INK, width=1, name="sharpened"),
    ]
    reading = "Sharpening narrows each peak, so that one hidden in another's flank shows an apex of its own."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(case.run.unit or "signal")))
