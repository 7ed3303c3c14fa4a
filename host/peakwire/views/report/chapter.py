"""What a report says of one run."""

from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from peakwire.lab.method import Method
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.results import ResolvedCluster, Result
from peakwire.views.figures import (
    Figure,
    Panel,
    Table,
    calibration_view,
    chromatogram_figure,
    cluster_title,
    cluster_view,
    flag_meanings,
    map_view,
    peak_table,
)
from peakwire.views.figures.overview import fullest_record
from peakwire.views.figures.peak_list import group_table
from peakwire.views.figures.view import PROFILES
from peakwire.views.report.suitability import performance
from peakwire.views.vendor import READING, beside_vendor
from peakwire.views.verdicts import WORDS, check_columns
from peakwire.views.wording import area_heading, channel_name, counted, rounded, when, with_unit

MINOR_SHARE = 0.05  # of the largest cluster's area
ZOOM_COLUMNS = 4000  # a reader can zoom in, and there is no station to ask for more
LEAST_MAGNIFICATION = 4
MOST_OFF_SCALE = 15


@dataclass(frozen=True)
class ClusterPart:
    index: int
    title: str
    explanation: str
    peaks: Table
    panels: list[Panel]


@dataclass(frozen=True)
class Chapter:
    title: str
    result: Result
    facts: dict[str, str]
    chromatogram: Figure
    magnified: Figure | None
    maps: list[Panel]  # of a two-dimensional run, in the place of those two
    peaks: Table
    groups: Table
    checks: Table
    meanings: dict[str, str]
    detailed: list[ClusterPart]
    sketched: list[ClusterPart]  # with their profiles only
    calibration: list[Panel]
    performance: Panel | None
    edge_peaks: Table | None
    vendor: Panel | None


def chapter_on(result: Result, method: Method, most_detailed: int, most_sketched: int) -> Chapter:
    run = result.chromatogram
    detailed, sketched = ([], []) if result.as_timed else choose_clusters(result, most_detailed, most_sketched)
    beside = Table.of(beside_vendor(result), words=("Their name",))
    return Chapter(
        title=run.sample or PurePath(run.source).name or "Unnamed run",
        result=result,
        facts=_facts(result),
        chromatogram=chromatogram_figure(result, columns=ZOOM_COLUMNS),
        magnified=None if result.map else _magnified(result),
        maps=map_view(result),
        peaks=peak_table(result),
        groups=group_table(result.groups),
        checks=Table.of(check_columns(result.checks), words=WORDS),
        meanings=flag_meanings(result.peaks),
        detailed=[_part(result, index, cluster_view(result, index)) for index in detailed],
        sketched=[_part(result, index, cluster_view(result, index, [PROFILES])) for index in sketched],
        calibration=calibration_view(result, method),
        performance=None if result.map or result.as_timed else performance(result, method),
        edge_peaks=_edge_peaks(run),
        vendor=Panel("Beside the file's own peaks", READING, table=beside) if beside.rows else None,
    )


def choose_clusters(result: Result, most_detailed: int, most_sketched: int) -> tuple[list[int], list[int]]:
    """Those that the user named or drew come first, then fused ones that are not minor, each by area."""
    sizes = {index: _size(result.clusters[index]) for index in {peak.cluster for peak in result.peaks}}
    largest = max(sizes.values(), default=0)

    def standing(index: int) -> tuple[bool, bool, float]:
        found = result.clusters[index]
        own = found.override is not None or any(peak.name for peak in found.peaks)
        return own, len(found.peaks) > 1 and sizes[index] >= MINOR_SHARE * largest, sizes[index]

    ranked = sorted(sizes, key=standing, reverse=True)
    wanted = [index for index in ranked if any(standing(index)[:2]) or sizes[index] == largest]
    detailed = wanted[:most_detailed]
    return sorted(detailed), sorted([index for index in ranked if index not in detailed][:most_sketched])


def _magnified(result: Result) -> Figure | None:
    """Where a few peaks, such as the solvent's, dwarf the rest."""
    heights = np.sort(np.abs([peak.height for peak in result.peaks]))[::-1]
    if not heights.size:
        return None
    room = 2 * heights[min(round(0.3 * heights.size), MOST_OFF_SCALE)]
    baselines = np.concatenate([found.data.baseline @ found.data.reported for found in result.clusters])
    low, high = baselines.min() - 0.15 * room, baselines.max() + room
    if heights.max() < LEAST_MAGNIFICATION * (high - low):
        return None
    return chromatogram_figure(result, signal_range=(float(low), float(high)), columns=ZOOM_COLUMNS)


def _size(found: ResolvedCluster) -> float:
    return sum(abs(peak.area) for peak in found.peaks)


def _part(result: Result, index: int, panels: list[Panel]) -> ClusterPart:
    found = result.clusters[index]
    explanation = found.explanation + ("" if found.method == result.method else f" Method: {found.method}.")
    if found.override:
        explanation += f" Its limits were set by hand, with the baseline {found.override.baseline}."
    return ClusterPart(index, cluster_title(result, index), explanation, peak_table(result, index), panels)


def _facts(result: Result) -> dict[str, str]:
    run = result.chromatogram
    facts = {
        "File": PurePath(run.source).name if run.sample else "",  # else it is the title
        "Injected": when(run.injected) if run.injected or run.edge else "",
        "Operator": run.operator,
        "Vial": run.vial,
        "Acquisition method": run.acquisition_method,
        "Detector": _detector(run),
        "Scans": _scans(fullest_record(run).time_s)
        if (ml := run.volume_ml) is None
        else f"{ml[0]:z.2f} to {ml[-1]:.2f} ml",
        "Method": result.method,
        "Modulation": f"{result.map.period_s:g} s" if result.map else "",
        "Areas on": channel_name(run, result.channel),
        "Found": f"{counted(len(result.peaks), 'peak')} in {counted(len(result.clusters), 'cluster')}",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _scans(time_s: Floats) -> str:
    if time_s.size < 2:
        return str(time_s.size)
    return f"{time_s[0] / 60:z.2f} to {time_s[-1] / 60:.2f} min, at {rounded(1 / np.median(np.diff(time_s)), 3)} Hz"


def _detector(run: Chromatogram) -> str:
    parts = [counted(len(run.channels), "ion" if run.detector == "ions" else "channel")]
    if run.axis is not None:
        span = "–".join(dict.fromkeys(f"{end:.0f}" for end in (run.axis.min(), run.axis.max())))
        parts.append(f"m/z {span}" if run.detector == "ions" else f"{span} nm")
    return ", ".join([*parts, f"in {run.unit}"] if run.unit else parts)


def _edge_peaks(run: Chromatogram) -> Table | None:
    if run.edge is None or not (peaks := run.edge.peaks):
        return None
    columns: dict[str, list[str]] = {
        "Time (min)": [f"{peak.time_min:.3f}" for peak in peaks],
        area_heading(run): [rounded(peak.area) for peak in peaks],
        with_unit("Height", run.unit): [rounded(peak.height) for peak in peaks],
        "Peak type": [peak.kind for peak in peaks],
        "Spectra": ["" if peak.fused is None else "of several compounds" if peak.fused else "pure" for peak in peaks],
    }
    return Table.of(columns, words=("Peak type", "Spectra"))
