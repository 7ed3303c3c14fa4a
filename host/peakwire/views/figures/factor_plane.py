"""Lacey's working: the plane in which mixtures of two compounds lie on lines, and the refinement of the areas."""

import numpy as np

from peakwire.analysis.resolve.euclidean import EuclideanEvidence, Extrapolation
from peakwire.model.chromatogram import Floats
from peakwire.views.figures.case import Case, Marked
from peakwire.views.figures.drawing import INK, MUTED, Figure, Trace, axis, dots, figure, line, tint
from peakwire.views.figures.panel import NothingToShow, Panel, Table
from peakwire.views.figures.spectra import NEEDS_SPECTRA
from peakwire.views.wording import rounded

FIRST_STEPS = 3  # a long refinement is shown by these and its last three
NARROW_LETTERS = 52  # what fits beside another panel
OVERSHOOT = 0.15  # how far a fitted line is drawn past its vertex, as a share of its length


def plane(case: Case, title: str) -> Panel:
    evidence, peaks = _working(case)
    if len(peaks) == 2:
        reading = "With two compounds the plane shrinks to a line, drawn here against time. "
        reading += "Each dot is a scan's spectrum, on its way from one pure spectrum to the other."
        return Panel(title, reading, _along_the_line(case, evidence, peaks))
    traces = [line(*_xy(evidence.vertices), MUTED, width=1)]
    if len(evidence.extrapolations) == 1 and evidence.extrapolations[0].accepted:  # else each has a plane of its own
        traces.append(_fitted_lines(evidence.extrapolations[0], evidence.rounded_vertices[[0, -1]]))
    scans = {
        "customdata": (evidence.time_s / 60).round(3).tolist(),
        "hovertemplate": "%{customdata} min<extra></extra>",
    }
    traces += [
        dots(*_xy(evidence.points), tint(INK, 0.6), size=3.5, name="scans", **scans),
        dots(*_xy(evidence.rounded_vertices), INK, size=9, symbol="circle-open", name="purest"),
        _vertices(evidence.vertices, peaks),
    ]
    reading = "Each dot is a scan's spectrum. Mixtures of two compounds lie on a straight line, and the lines meet "
    reading += "at the pure spectra (diamonds). Dots cut the corner of a compound that never elutes alone."
    return Panel(title, reading, figure(traces, axis("X", zeroline=False), axis("Y", zeroline=False)))


def _working(case: Case) -> tuple[EuclideanEvidence, list[Marked | None]]:
    if case.data.channels == 1:
        raise NothingToShow(NEEDS_SPECTRA)
    if case.space.rank == 1:
        raise NothingToShow("the spectrum stays the same across the cluster, so there is no mixture to map")
    opinion = case.euclidean
    if not isinstance(opinion.evidence, EuclideanEvidence):
        raise NothingToShow(opinion.explanation.partition(". ")[0])
    return opinion.evidence, case.peaks_at([peak.time_min for peak in opinion.peaks])


def _along_the_line(case: Case, evidence: EuclideanEvidence, peaks: list[Marked | None]) -> Figure:
    traces = [
        line(case.time_min[[0, -1]], [place, place], peak.colour if peak else MUTED, width=1.2)
        for place, peak in zip(evidence.vertices[:, 0], peaks, strict=True)
    ]
    traces.append(dots(evidence.time_s / 60, evidence.points[:, 0], tint(INK, 0.6), size=3.5, hoverinfo="x+y"))
    traces.append(_vertices(np.column_stack([evidence.vertex_times_s / 60, evidence.vertices[:, 0]]), peaks))
    return figure(traces, case.time_axis(), axis("X", zeroline=False))


def _xy(points: Floats) -> tuple[Floats, Floats]:
    return points[:, 0], points[:, 1]


def _vertices(points: Floats, peaks: list[Marked | None]) -> Trace:
    colours = [peak.colour if peak else MUTED for peak in peaks]
    return dots(*_xy(points), colours, size=10, symbol="diamond", text=[f"<b>{p.tag if p else '?'}</b>" for p in peaks])


def _fitted_lines(extrapolation: Extrapolation, ends: Floats) -> Trace:
    """Each from abreast of an outer vertex to just past the place where they meet."""
    points = []
    for (offset, *normal), end in zip(extrapolation.lines, ends, strict=True):
        start = end - np.array(normal) * (offset + end @ normal) / max(np.dot(normal, normal), 1e-300)
        points += [start, extrapolation.vertex + OVERSHOOT * (extrapolation.vertex - start), [np.nan, np.nan]]
    return line(*_xy(np.array(points)), MUTED, width=1, dash="dot", name="first lines", hoverinfo="skip")


def iterations(case: Case, title: str) -> Panel:
    evidence, peaks = _working(case)
    last = len(evidence.iterations) - 1
    shown = [number for number in range(last + 1) if number < FIRST_STEPS or number >= last - 2]
    steps = [evidence.iterations[number] for number in shown]
    columns = {"Step": [{0: "first", last: "with tails"}.get(number, str(number)) for number in shown]}
    for at, peak in enumerate(peaks):
        listed = peak and peak.number
        heading = f"Peak {listed}" if listed else f"Vertex {at + 1}"
        columns[heading] = [rounded(step.areas[at]) for step in steps]
    columns["Error bound"] = [_percent(step.bound.sharp, step.bound.amount) for step in steps]
    columns["Lacey's"] = [_percent(step.bound.total, step.bound.amount) for step in steps]
    reading = "The areas as the vertices are refined; they should settle. The error bound is the worst case, as a "
    reading += "share of all the areas; Lacey's own form is coarser."
    if case.found.method != "euclidean":
        reading += " This is a second opinion, which assumes no peak shape."
        if len(peaks) < len(case.marked):
            reading += " It resolves fewer compounds, so one of its areas may hold several peaks."
        reported = [rounded(peak.peak.area) if peak else "–" for peak in peaks]
        for cells, cell in zip(columns.values(), ["reported", *reported, "", ""], strict=True):
            cells.append(cell)
    wide = sum(max(map(len, cells)) + 2 for cells in columns.values()) > NARROW_LETTERS
    return Panel(title, reading, table=Table.of(columns, words=("Step",)), wide=wide)


def _percent(bound: float, amount: float) -> str:
    return f"{rounded(100 * bound / amount, 2)}%" if np.isfinite(bound) and amount else "∞"
