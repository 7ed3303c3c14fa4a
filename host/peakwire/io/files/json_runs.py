"""Runs as JSON: Inficon's Micro GC Fusion, and Allotrope's simple models (ASM) of liquid and gas chromatography."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from peakwire.io.files import headings, text
from peakwire.io.files.scans import check_size, chromatogram, count_note, stated
from peakwire.io.files.source import Source, damage_reported
from peakwire.io.files.timing import SECONDS_IN, Timing, unit_named_in
from peakwire.io.files.title import About, described, iso_time
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram, Floats, VendorPeak
from peakwire.model.errors import FileError

OPENING = r'\s*(\{\s*["}]|\[\s*[\[{])'
_Node = dict[str, Any]


def read(source: Source, timing: Timing) -> Chromatogram:
    with damage_reported("JSON"):
        root = json.loads(source.data.decode(text.encoding(source), errors="replace"))
        signals = list(
            _fusion(root, timing) if isinstance(root, dict) and "detectors" in root else _allotrope(root, timing)
        )
    if not signals:
        raise FileError("it is JSON, but no Fusion run and no Allotrope chromatogram; export the trace as CSV or AIA")
    return choose([each._replace(load=partial(_guarded, each)) for each in signals], source.signal, first_is_best=True)


def _guarded(signal: Signal) -> Chromatogram:
    with damage_reported("JSON"):
        return signal.load()


def _fusion(root: _Node, timing: Timing) -> Iterator[Signal]:
    marks = root.get("annotations") or {}
    about = described(
        sample=marks.get("name"),
        injected=iso_time(root.get("runTimeStamp") or "", []),
        vial=marks.get("valcoPosition"),
        acquisition_method=root.get("methodName"),
    )
    for name in sorted(root["detectors"]):  # the file's own order varies from run to run
        yield Signal(name, partial(_fusion_trace, name, root["detectors"][name], about, timing))


def _fusion_trace(name: str, detector: _Node, about: About, timing: Timing) -> Chromatogram:
    values = np.array(detector["values"], dtype=np.float64)
    notes = count_note(int(detector.get("nValuesExpected") or len(values)), len(values))
    time_s = timing.seconds(np.arange(len(values)) / float(detector["nValuesPerSecond"]), "seconds", None, notes)
    peaks = [
        VendorPeak(
            peak["top"] / 60,
            stated(peak.get("area")),
            stated(peak.get("height")),
            str(peak.get("label") or ""),
            stated(peak.get("start"), 1 / 60),
            stated(peak.get("end"), 1 / 60),
            stated(peak.get("concentration")),
        )
        for peak in (detector.get("analysis") or {}).get("peaks") or ()
        if stated(peak.get("top")) is not None
    ]
    return chromatogram(time_s, values[:, None], notes, channels=(name,), about=about, vendor_peaks=peaks)


def _holders(node: object, key: str, above: tuple[_Node, ...] = ()) -> Iterator[tuple[_Node, ...]]:
    """Each object that has this key, and then those around it. The schemas differ in how deep things lie."""
    if isinstance(node, dict):
        if node.get(key):
            yield (node, *above)
        for name, child in node.items():
            if name != "data":
                yield from _holders(child, key, (node, *above))
    elif isinstance(node, list):
        for child in node:
            yield from _holders(child, key, above)


def _allotrope(root: object, timing: Timing) -> Iterator[Signal]:
    cubes = list(_holders(root, "cube-structure"))
    for number, (cube, *around) in enumerate(cubes, 1):
        dimensions, [measure, *_] = cube["cube-structure"]["dimensions"], cube["cube-structure"]["measures"]
        along = dimensions[0].get("unit", "")
        if unit_named_in(along) or along.lower() in headings.ML_IN:
            about, label = (
                _allotrope_about(around),
                str(cube.get("label") or measure.get("concept") or f"signal {number}"),
            )
            name = f"{about.get('sample', '')} {label}".strip() if cubes[1:] else label
            # A peak list further out is this cube's only if no other cube is there too.
            own = [each for each in around if sum(any(each is node for node in other) for other in cubes[:200]) <= 1]
            is_detector = headings.standing(label, measure.get("unit", "")) > headings.Standing.SECONDARY
            yield Signal(name, partial(_cube, cube, label, about, own[-1:], timing), is_detector)


def _allotrope_about(around: list[_Node]) -> About:
    def first(*path: str) -> Any:
        found = (node.get(path[0]) for node in around)
        return next(
            filter(None, (each.get(path[1]) if path[1:] and isinstance(each, dict) else each for each in found)), None
        )

    return described(
        sample=first("sample document", "written name") or first("sample document", "sample identifier"),
        injected=iso_time(str(first("injection document", "injection time") or first("measurement time") or ""), []),
        operator=first("analyst"),
        vial=first("sample document", "vial location identifier") or first("sample document", "location identifier"),
        acquisition_method=first("method name") or first("method identifier"),
    )


def _cube(cube: _Node, label: str, about: About, own: list[_Node], timing: Timing) -> Chromatogram:
    notes: list[str] = []
    dimensions, data = cube["cube-structure"]["dimensions"], cube["data"]
    along, *across = map(_dimension, data["dimensions"])
    values = np.array(data["measures"][0], dtype=np.float64).reshape(len(along), -1)
    unit, along_unit = str(cube["cube-structure"]["measures"][0].get("unit", "")), dimensions[0]["unit"]
    ml_a_unit = headings.ML_IN.get(along_unit.lower())
    if ml_a_unit:
        time_s = 60 * ml_a_unit * along / (timing.flow_ml_min or 1)
    else:
        time_s = timing.seconds(along, unit_named_in(along_unit), None, notes)
    if across:
        detector = "spectra" if dimensions[1].get("unit") == "nm" else "ions"
        return chromatogram(time_s, values, notes, detector, across[0], unit=unit, about=about)  # type: ignore[arg-type]
    lists = [holder["peak list"].get("peak") or () for holder, *_ in _holders(own, "peak list")]
    peaks = [found for peaks in lists for peak in peaks if (found := _allotrope_peak(peak))]
    run = chromatogram(time_s, values, notes, channels=(label,), unit=unit, about=about, vendor_peaks=peaks)
    if ml_a_unit and timing.flow_ml_min:
        return replace(run, notes=(*run.notes, f"Volumes were turned into times at {timing.flow_ml_min:g} ml/min."))
    return replace(run, time_s=run.time_s * np.nan, volume_ml=run.time_s / 60) if ml_a_unit else run


def _dimension(given: Any) -> Floats:
    """A list, or the start and step of one."""
    if not isinstance(given, dict):
        return np.array(given, dtype=np.float64)
    check_size(int(given["length"]))
    return np.asarray(given.get("start", 1) + given.get("incr", 1) * np.arange(given["length"]), dtype=np.float64)


def _allotrope_peak(peak: _Node) -> VendorPeak | None:
    def value(key: str) -> float | None:
        return stated((peak.get(key) or {}).get("value"))

    def minutes(key: str) -> float | None:
        unit = unit_named_in(str((peak.get(key) or {}).get("unit")))
        return stated(value(key), SECONDS_IN[unit] / 60) if unit else None

    if (time_min := minutes("retention time")) is None:
        return None
    name, limits = str(peak.get("written name") or ""), (minutes("peak start"), minutes("peak end"))
    return VendorPeak(time_min, value("peak area"), value("peak height"), name, *limits, value("peak analyte amount"))
