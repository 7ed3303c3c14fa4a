"""A message as news of a growing run, in the units that the stored run is read in."""

from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from peakwire.chromatogram import EdgePeak
from peakwire.station.news import ClusterClosed, Growth, PeakJudged, TraceGrew
from peakwire_edge import events
from peakwire_edge.link import messages
from peakwire_edge.report import KIND_NAMES


def growth(path: Path, about: dict[str, Any], message: messages.Message) -> list[Growth]:
    """``about`` is the description of the message's signal."""
    if message.kind is messages.SUMMARY:
        time_us, codes = np.frombuffer(message.values[1], "<i8").reshape(-1, 2).T
        mean = about["offset"] + codes * (about["per_code"] / len(about["channels"]))
        return [TraceGrew(path, message.signal, (time_us - about["delay_us"]) / 1e6, mean)]
    if message.kind is messages.PEAK:
        return [PeakJudged(path, message.signal, _peak(about, message))]
    if message.kind is messages.CLUSTER:
        start_s, end_s = ((time_us - about["delay_us"]) / 1e6 for time_us in message.values[1:3])
        return [ClusterClosed(path, message.signal, message.values[0], start_s, end_s)]
    return []


def _peak(about: dict[str, Any], message: messages.Message) -> EdgePeak:
    cluster, *times_us, width_us, height, area, kind, purity = message.values
    time_min, start_min, end_min = ((time_us - about["delay_us"]) / 1e6 / 60 for time_us in times_us)
    return EdgePeak(
        cluster=cluster,
        time_min=time_min,
        start_min=start_min,
        end_min=end_min,
        height=height * about["per_code"],
        area=area * about["per_code"],
        width_s=width_us / 1e6,
        kind=cast(Literal["major", "front shoulder", "rear shoulder"], KIND_NAMES[kind]),
        fused=None if purity == events.RANK_NOT_APPLICABLE else purity == events.FUSED,
    )
