"""How many compounds elute at each moment, judged from the spectra and from no model of a peak's shape."""

import numpy as np

from peakwire.analysis.resolve.purity import PurityEvidence, purity_angles
from peakwire.analysis.resolve.rank_map import RankMap, rank_map
from peakwire.analysis.resolve.subwindow import SubwindowEvidence
from peakwire.model.chromatogram import Floats
from peakwire.views.figures.case import Case
from peakwire.views.figures.drawing import INK, MUTED, Trace, axis, dots, figure, line, tint
from peakwire.views.figures.panel import NothingToShow, Panel, Table
from peakwire.views.figures.spectra import NEEDS_SPECTRA
from peakwire.views.wording import counted

LOWEST_STRENGTH = 0.1


def ranks(case: Case, title: str) -> Panel:
    if case.data.channels == 1:
        raise NothingToShow(NEEDS_SPECTRA)
    found = rank_map(case.space)
    strengths = np.maximum(found.strengths, LOWEST_STRENGTH / 2)
    traces = [line(*case.over_time(factor), INK, width=1.1, hoverinfo="x+y") for factor in strengths.T]
    traces.append(line(case.time_min[[0, -1]], [1, 1], MUTED, width=1, dash="dash"))
    decades = [float(np.log10(LOWEST_STRENGTH)), float(np.log10(max(strengths.max(), 2))) + 0.15]
    y = axis("factor strength / noise", type="log", range=decades, dtick=1, domain=[0, 0.78])
    bars = {"domain": [0.82, 1], "visible": False, "range": [case.space.rank - 0.5, -0.5], "fixedrange": True}
    reading = "At each time, as many compounds elute as there are curves above the dashed line. "
    reading += "The bars show where each is present."
    if case.space.rank != len(case.marked):
        reading += f" The spectra alone show {counted(case.space.rank, 'compound')}; the table has {len(case.marked)}."
    if case.run.edge is not None and case.run.edge.ranks is not None:
        traces.append(_on_the_instrument(case, case.run.edge.time_s, case.run.edge.ranks))
        reading += " The grey steps are the instrument's own count, at 1 for one compound and at 10 for more."
    return Panel(title, reading, figure(traces + _windows(case, found), case.time_axis(), y, yaxis2=bars))


def _on_the_instrument(case: Case, time_s: Floats, ranks: Floats) -> Trace:
    here = np.round(np.interp(case.data.time_s, time_s, ranks))
    levels = 10.0 ** (np.minimum(here, 2) - 1)
    return line(*case.over_time(levels), tint(MUTED, 0.6), width=3, name="on the instrument", hoverinfo="x")


def _windows(case: Case, found: RankMap) -> list[Trace]:
    """A window has a peak's colour only where it is plain which peak is meant."""
    windows = case.time_min[np.column_stack([found.starts, found.stops - 1])]
    plain = len(windows) == len(case.marked) and all(
        start <= each.peak.time_min <= end for (start, end), each in zip(windows, case.marked, strict=True)
    )
    width = min(6, 24 / len(windows))
    return [
        line(window, [row, row], case.marked[row].colour if plain else MUTED, width=width, yaxis="y2")
        for row, window in enumerate(windows)
    ]


def purity(case: Case, title: str) -> Panel:
    if case.data.channels == 1:
        raise NothingToShow(NEEDS_SPECTRA)
    angles = np.where(case.space.clear, np.degrees(purity_angles(case.space)), np.nan)
    traces = [
        line(
            *case.over_time(np.abs(each.peak.profile)),
            each.colour,
            width=0,
            fill="tozeroy",
            fillcolor=tint(each.colour, 0.18),
        )
        for each in case.marked
    ]
    traces.append(line(*case.over_time(angles), INK, width=1.3, hoverinfo="x+y", yaxis="y2"))
    if isinstance(evidence := case.found.evidence, PurityEvidence):
        times_min = [each.time_s / 60 for each in evidence.basis if each.time_s is not None]
        traces.append(
            dots(times_min, np.interp(times_min, case.time_min, angles), INK, size=8, name="spectrum taken", yaxis="y2")
        )
    y = axis("degrees per scan", overlaying="y", tickmode="auto", rangemode="tozero")
    reading = "How fast the spectrum changes from scan to scan. It is least where one compound elutes alone, "
    reading += "and rises where one gives way to the next. Noise also raises it, near the baseline."
    return Panel(title, reading, figure(traces, case.time_axis(), {"visible": False, "rangemode": "tozero"}, yaxis2=y))


def subwindows(case: Case, title: str) -> Panel:
    evidence = case.found.evidence
    assert isinstance(evidence, SubwindowEvidence)
    pairs = evidence.comparisons
    columns = {
        "#": [each.tag for each in case.marked],
        "Left (min)": [f"{pair.left_s[0] / 60:.3f}–{pair.left_s[1] / 60:.3f}" for pair in pairs],
        "Right (min)": [f"{pair.right_s[0] / 60:.3f}–{pair.right_s[1] / 60:.3f}" for pair in pairs],
        "Ranks": [f"{pair.left_rank}, {pair.right_rank}" for pair in pairs],
        "d₁": [f"{pair.d1:.5f}" for pair in pairs],
        "d₂": [f"{pair.d2:.5f}" for pair in pairs],
        "Verdict": ["one spectrum shared" if pair.passed else "in doubt" for pair in pairs],
    }
    table = Table.of(columns, words=("#", "Verdict"), colour=[each.colour for each in case.marked])
    reading = "Each spectrum is what two stretches have in common. They share just one if d₁ is near 1 and d₂ is not."
    return Panel(title, reading, table=table, wide=True)
