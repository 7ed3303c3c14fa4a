"""The baselines that a chemist draws: clusters that are set by hand, and a method's timed events."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from peakwire.analysis.filters import runs_of
from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.feet import Span, joined, valley_between
from peakwire.analysis.segment.floors import CHANNELS, TIME, TRACE, Floor, draw_floor, through
from peakwire.analysis.segment.layers import Peeled, peel
from peakwire.analysis.segment.stretches import Stretch
from peakwire.analysis.segment.summits import Summit
from peakwire.model.chromatogram import Floats
from peakwire.model.hints import Event, Override

FEWEST_SCANS = 5


def scans_of(stretch: Stretch, limits: Override | Event) -> slice | None:
    """None if this stretch holds too little of it."""
    start = int(stretch.time_s.searchsorted(60 * limits.start_min))
    stop = int(stretch.time_s.searchsorted(60 * limits.end_min, "right"))
    return slice(start, stop) if stop - start >= FEWEST_SCANS else None


def overridden(stretch: Stretch, peeled: Peeled, scans: slice, override: Override, weights: Floats) -> Floor:
    """``weights`` give the channel on which the override's levels were read."""
    limits = [scans.start, scans.stop - 1]
    ends = stretch.table[limits]
    if override.levels:
        ends = _at_levels(stretch, ends, peeled.rest[limits], np.array(override.levels), weights)
    line = _under(stretch, peeled, scans, ends)
    if override.baseline == "straight":
        return line
    margin = min(tuning.MARGIN_WIDTHS * line.span.width, (scans.stop - scans.start) / 4)
    return draw_floor(stretch.table, line.span, (scans.start - margin, scans.stop + margin))


def _at_levels(stretch: Stretch, signal: Floats, background: Floats, levels: Floats, weights: Floats) -> Floats:
    """Between the background and the signal an end has a mixture of their spectra. Beyond, all channels move alike."""
    below, above = background[:, CHANNELS] @ weights, signal[:, CHANNELS] @ weights
    shares = np.divide(levels - below, above - below, out=np.ones(2), where=above != below).clip(0, 1)
    ends = signal.copy()
    ends[:, TRACE:] += (1 - shares[:, None]) * (background - signal)[:, TRACE:]
    lifts = (levels - ends[:, CHANNELS] @ weights) / weights.sum()
    ends[:, CHANNELS] += lifts[:, None]
    ends[:, TRACE] += lifts * (1 / stretch.channel_units).sum()
    return ends


def event_floors(
    stretch: Stretch, peeled: Peeled, baseline: Floats, scans: slice, event: Event
) -> Iterator[tuple[Floor, str]]:
    """Each with the code that its peaks get, if they are to be integrated and not resolved."""
    ends = stretch.table[[scans.start, scans.stop - 1]]
    if event.kind == "hold_baseline":
        ends[:, TRACE:] = baseline[scans.start, TRACE:]
    if event.kind in ("hold_baseline", "force_baseline"):
        yield _under(stretch, peeled, scans, ends), ""
        return
    is_skim, parents, skimmed = event.kind == "tangent_skim", [], stretch.table.copy()
    for group in joined(floor.span for floor in peeled.floors):
        valleys = [group.start, *(valley_between(*pair) for pair in pairwise(group.summits)), group.end]
        for summit, limits in zip(group.summits, pairwise(valleys), strict=True):
            if not scans.start <= summit.apex < scans.stop or limits[1] - limits[0] < 2:
                continue
            if is_skim and summit is max(group.summits, key=lambda each: each.height):
                parents.append(summit.apex)
                continue
            # With no room for margins a floor is straight, and comes down to touch the trace: a tangent.
            floor = draw_floor(stretch.table, Span(*limits, (summit,)), limits)
            floor.lay(skimmed)
            yield floor, "T" if is_skim else "VV"
    for floor in peel(replace(stretch, table=skimmed)).floors if parents else ():
        if any(abs(floor.span.main.apex - apex) < floor.span.main.width for apex in parents):
            yield floor, "BB"


def _under(stretch: Stretch, peeled: Peeled, scans: slice, ends: Floats) -> Floor:
    """A straight floor. Whatever stands clear of it is a peak, though no summit was found there before."""
    level = through(ends, stretch.table[scans, TIME])
    above, rung = stretch.table[scans] - level, stretch.ladder[0]
    summits = [each for floor in peeled.floors for each in floor.span.summits if scans.start <= each.apex < scans.stop]
    for sign in (1, -1):
        for lobe in runs_of(sign * above[:, TRACE] > 0):
            heights, first = sign * above[lobe, TRACE], scans.start + lobe.start
            is_known = any(each.sign == sign and 0 <= each.apex - first < heights.size for each in summits)
            if not is_known and heights.max() > tuning.CLEARANCE * rung.noise[first]:
                half = np.count_nonzero(heights > heights.max() / 2) / 2
                summits.append(Summit(first + int(heights.argmax()), sign, float(heights.max()), half, half, rung))
    middle, eighth = (scans.start + scans.stop) // 2, (scans.stop - scans.start) / 8
    ordered = sorted(summits, key=lambda each: each.apex) or [Summit(middle, 1, 1, eighth, eighth, rung)]
    doubt = np.broadcast_to(stretch.noise.sd, (len(level), stretch.noise.sd.size))  # it hangs on two scans
    return Floor(Span(scans.start, scans.stop - 1, tuple(ordered)), scans, level, above, doubt)
