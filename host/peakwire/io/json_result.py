"""A result as plain data, and plain data as JSON."""

from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from peakwire.model.chromatogram import Chromatogram
from peakwire.model.results import Amount, Group, Peak, Result

to_json = msgspec.json.Encoder(enc_hook=lambda value: value.tolist()).encode
"""Takes numpy's numbers too. One that is not finite becomes null."""


def result_to_json(result: Result) -> dict[str, Any]:
    run = result.chromatogram
    fields = {
        "sample": run.sample,
        "injected": run.injected or None,
        "operator": run.operator or None,
        "vial": run.vial or None,
        "acquisition_method": run.acquisition_method or None,
        "assumed_time_unit": run.assumed_time_unit or None,
        "unit": run.unit,
        "area_unit": area_unit(run),
        "channel": result.channel,
        "method": result.method,
        "version": _version(),
        "checksum": run.checksum,
        "notes": list(result.notes),
        "axis": None if run.axis is None else run.axis.tolist(),
        "peaks": [peak_to_json(peak) for peak in result.peaks],
        "missing": list(result.missing),
        "not_reached": list(result.not_reached),
        "shortfall": run.shortfall or None,
        "groups": [group_to_json(group) for group in result.groups],
        "checks": [check.to_json() for check in result.checks],
        "clusters": [
            {
                **_limits(result, index),
                "method": found.method,
                "explanation": found.explanation,
                "euclidean": found.euclidean and asdict(found.euclidean),
            }
            for index, found in enumerate(result.clusters)
        ],
        "vendor_peaks": [asdict(peak) for peak in run.vendor_peaks],
    }
    if result.map is not None:
        fields["modulation_s"] = result.map.period_s
    if run.edge is not None:
        fields["edge_peaks"] = [asdict(peak) for peak in run.edge.peaks]
    return fields


def area_unit(run: Chromatogram) -> str:
    return f"{run.unit or 'signal'}·{'s' if run.volume_ml is None else 'ml'}"


def _limits(result: Result, index: int) -> dict[str, float | None]:
    data = (result.as_timed or result).clusters[index].data
    start, end = (data.time_s[data.core][[0, -1]] / 60).tolist()
    if result.as_timed:
        return {"start_min": None, "end_min": None, "start_ml": start, "end_ml": end}
    return {"start_min": start, "end_min": end}


@cache
def _version() -> str:
    return version("peakwire")


def peak_to_json(peak: Peak) -> dict[str, Any]:
    return {
        "time_min": peak.time_min,
        "area": peak.area,
        "area_interval": list(peak.area_interval),
        "height": peak.height,
        "width_s": peak.width_s,
        "start_min": peak.start_min,
        "end_min": peak.end_min,
        "spectrum": None if peak.spectrum is None else peak.spectrum.tolist(),
        "cluster": peak.cluster,
        "baseline_code": peak.baseline_code,
        "flags": list(peak.flags),
        "purity": peak.purity and {**asdict(peak.purity), "verdict": peak.purity.verdict},
        "area_percent": peak.area_percent,
        "name": peak.name or None,
        "match": peak.match,
        **_stated("amount", peak.amount),
        **_stated("content", peak.content),
        "response": peak.response,
        "signal_to_noise": peak.signal_to_noise,
        "relative_retention": peak.relative_retention,
        "retention_index": peak.retention_index,
        "qualifiers": peak.qualifiers,
        "hits": [asdict(hit) for hit in peak.hits],
        **second_dimension(peak),
        **(
            dict.fromkeys(("time_min", "start_min", "end_min", "width_s")) | asdict(peak.elution)
            if peak.elution
            else {}
        ),
    }


def group_to_json(group: Group) -> dict[str, Any]:
    return {**asdict(group), **_stated("amount", group.amount), **_stated("content", group.content)}


def _stated(name: str, amount: Amount | None) -> dict[str, Any]:
    values = (amount.value, list(amount.interval), amount.unit) if amount else (None, None, None)
    return dict(zip((name, f"{name}_interval", f"{name}_unit"), values, strict=True))


def second_dimension(peak: Peak) -> dict[str, float]:
    """Nothing, for a peak of an ordinary run."""
    if peak.second is None:
        return {}
    fields = {"time2_s": peak.second.time_s, "width2_s": peak.second.width_s}
    for name, (value, sd) in peak.second.moments.items():
        fields |= {name: value, f"{name}_sd": sd}
    return fields
