"""The resolved peaks over the data, and what they leave of it."""

import numpy as np

from peakwire.figures.case import Case
from peakwire.figures.drawing import Trace, axis, dots, figure, line
from peakwire.figures.palette import INK, MUTED, RULE, tint
from peakwire.figures.panel import NothingToShow, Panel
from peakwire.figures.wording import rounded, signal_title
from peakwire.resolve.fit.method import FitEvidence


def profiles(case: Case, title: str) -> Panel:
    trace, unmeasured = case.data.trace, case.data.unmeasured
    traces = [
        line(*case.over_time(each.peak.profile), each.colour, fill="tozeroy", fillcolor=tint(each.colour, 0.2))
        for each in case.marked
    ]
    measured = np.column_stack(case.over_time(trace))
    sound = np.interp(measured[:, 0], case.time_min, unmeasured) == 0
    traces.append(dots(*measured[sound].T, tint(INK, 0.65), size=3, name="measured"))
    if not sound.all():
        traces.append(dots(*measured[~sound].T, MUTED, size=5, symbol="x-thin-open", name="clipped or missing"))
    traces += [line(*case.over_time(case.fitted), INK, width=0.7, name="sum"), _numbers(case)]
    reading = "Each colour is one compound, and the dots are the signal above its baseline. "
    reading += "The sum of the compounds should run through the dots."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(signal_title(case.run, case.result.channel))))


def _numbers(case: Case) -> Trace:
    return dots(
        [each.peak.time_min for each in case.marked],
        [each.peak.height for each in case.marked],
        [each.colour for each in case.marked],
        size=6,
        text=[f"<b>{each.tag}</b>" for each in case.marked],
        textposition=["top center" if each.peak.height >= 0 else "bottom center" for each in case.marked],
        hovertext=[each.label for each in case.marked],
        hovertemplate="%{hovertext}, %{x} min<extra></extra>",
    )


def residual(case: Case, title: str) -> Panel:
    data = case.data
    if case.found.method == "drop":
        raise NothingToShow("perpendicular drop hands out the signal itself, so it leaves nothing over")
    if data.unmeasured.all():
        raise NothingToShow("every scan is out of range on some channel")
    left = np.where(data.unmeasured, np.nan, data.trace - case.fitted)
    time_min, band = case.over_time(2 * np.sqrt(data.noise.variance(data.signal) @ data.reported**2))
    outline = np.concatenate([time_min, time_min[::-1]]), np.concatenate([band, -band[::-1]])
    traces = [
        line(*outline, RULE, width=0, fill="toself", fillcolor=tint(RULE, 0.55), name="± 2 × noise", hoverinfo="skip"),
        line(*case.over_time(left), INK, width=1, name="measured − sum"),
    ]
    share = 100 * np.nanmax(np.abs(left)) / max(np.abs(data.trace).max(), 1e-300)
    reading = f"What the compounds leave unexplained: at most {rounded(share, 2)}% of the cluster's height. "
    reading += "Waves beyond the band mean an imperfect shape; a lone bump may be a missed compound."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(case.run.unit or "signal")))


def sharpened(case: Case, title: str) -> Panel:
    evidence = case.found.evidence
    assert isinstance(evidence, FitEvidence)
    traces = [
        line(*case.over_time(case.data.trace), RULE, name="measured"),
        line(*case.over_time(evidence.sharpened), INK, width=1, name="sharpened"),
    ]
    reading = "Sharpening narrows each peak, so that one hidden in another's flank shows a top of its own."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(case.run.unit or "signal")))
