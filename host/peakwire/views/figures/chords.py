"""The instrument's test for shoulders, repeated on a cluster so that its chords can be seen."""

from itertools import pairwise

import numpy as np

from peakwire.analysis.resolve.apexes import UprightTrace
from peakwire.model.chromatogram import Floats
from peakwire.views.figures.case import FOOT_SHARE, Case
from peakwire.views.figures.drawing import INK, MUTED, RULE, Trace, axis, dots, figure, line
from peakwire.views.figures.panel import NothingToShow, Panel
from peakwire.views.wording import counted
from peakwire_edge.detect.chords import judge_flank

LEAST_SHOULDER = 0.01  # of the apex, as on the instrument

Chord = tuple[int, int, str]  # the scans that it joins, and the letter of the second


def chords(case: Case, title: str) -> Panel:
    data = case.data
    upright = UprightTrace(data)
    smooth, sd, apexes = upright.smooth, upright.sd, upright.apexes
    if not apexes:
        raise NothingToShow("the trace has no top here from which to draw chords")
    valleys = [left + int(smooth[left:right].argmin()) for left, right in pairwise(apexes)]
    raised = np.flatnonzero(smooth[data.core] > np.maximum(2 * sd, FOOT_SHARE * smooth[apexes].min())[data.core])
    first, last = data.core.start + raised[[0, -1]] if raised.size else (data.core.start, data.core.stop - 1)
    feet = [min(int(first), apexes[0] - 1), *valleys, max(int(last), apexes[-1] + 1)]
    drawn: list[Chord] = []
    for apex, flanks in zip(apexes, pairwise(feet), strict=True):
        for foot in flanks:
            found = _to_shoulders(data.time_s, upright.values, sd, apex, foot)
            tallest = smooth[apex] == smooth[apexes].max()
            drawn += found or (_of_plain_flank(data.time_s, smooth, apex, foot) if tallest else [])
    traces = [line(*case.over_time(data.trace), INK, width=1.3, hoverinfo="x+y")]
    traces += _drawn(case, drawn, apexes, downward=upright.weights[0] < 0)
    shoulders = sum(letter == "B" for _, _, letter in drawn)
    reading = "The instrument's test. Chords from a top, T, steepen as far as A and then flatten to the foot, S. "
    reading += "If they steepen again on the way, the flattest touches a shoulder at B. "
    reading += f"It finds {counted(shoulders, 'shoulder') if shoulders else 'no shoulder'} here."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(case.run.unit or "signal")))


def _to_shoulders(time_s: Floats, level: Floats, sd: Floats, apex: int, foot: int) -> list[Chord]:
    """A further shoulder is sought from the top of the one before, and its A is that one's S."""
    drawn, top = [], apex
    for a, b, _ in judge_flank(time_s.tolist(), level.tolist(), sd.tolist(), apex, foot):
        if level[b] >= LEAST_SHOULDER * level[apex]:
            drawn += [(top, a, "A"), (top, b, "B")]
            top = b
    return [*drawn, (drawn[-1][0], foot, "S")] if drawn else []


def _of_plain_flank(time_s: Floats, smooth: Floats, apex: int, foot: int) -> list[Chord]:
    flank = np.arange(foot, apex, 1 if foot < apex else -1)
    steepest = int(flank[((smooth[apex] - smooth[flank]) / np.abs(time_s[flank] - time_s[apex])).argmax()])
    return [(apex, steepest, "A"), (apex, foot, "S")]


def _drawn(case: Case, drawn: list[Chord], apexes: list[int], *, downward: bool) -> list[Trace]:
    time_min, trace = case.time_min, case.data.trace
    traces = [
        line(time_min[[top, end]], trace[[top, end]], RULE if letter == "S" else MUTED, width=1)
        for top, end, letter in drawn
    ]
    letters = {end: (letter, "left" if end < top else "right") for top, end, letter in drawn}
    letters |= dict.fromkeys(apexes, ("T", "center"))
    scans, side = list(letters), "bottom" if downward else "top"
    peaks = case.peaks_at([time_min[scan] for scan in scans if letters[scan][0] in "TB"])
    partners = iter(peaks)
    colours = [peak.colour if letters[scan][0] in "TB" and (peak := next(partners)) else INK for scan in scans]
    text = [f"<b>{letter}</b>" for letter, _ in letters.values()]
    places = [f"{side} {outwards}" for _, outwards in letters.values()]
    return [*traces, dots(time_min[scans], trace[scans], colours, size=7, text=text, textposition=places)]
