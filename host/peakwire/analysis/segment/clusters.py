"""Cuts the peaks that stand on a floor into clusters, of a size and a sampling that suit the resolver."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from peakwire.analysis.filters import runs_of
from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.feet import Span
from peakwire.analysis.segment.floors import CHANNELS, TRACE, Floor
from peakwire.analysis.segment.stretches import Stretch
from peakwire.analysis.segment.summits import Summit
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import FWHM_PER_SIGMA, Cluster, evenly
from peakwire.model.quantiles import median

STEEPEST_FLANK = 1.43  # of a Gaussian, in heights for each width


def pieces_of(floor: Floor) -> Iterator[Floor]:
    """Here it is settled what is a peak: a summit that stands clear of the baseline as it was drawn."""
    heights = {
        each: each.sign * floor.trace.take(each.apex - floor.scans.start, mode="clip") for each in floor.span.summits
    }
    standing = tuple(
        replace(each, height=height)
        for each, height in heights.items()
        if height > max((tuning.CLEARANCE - 1) * each.noise, tuning.CALM_SHARE * each.height)
        and (each.sign > 0 or height < each.height / tuning.DIP_SHARE)  # or it is a wiggle in a sag of the baseline
    )
    pending = [_with_clean_margins(replace(floor, span=replace(floor.span, summits=standing)))] if standing else []
    while pending:
        piece = pending.pop()
        if halves := _cut(piece):
            pending += reversed(halves)
        elif min(piece.span.end, piece.scans.stop - 1) - max(piece.span.start, piece.scans.start) >= 2:
            yield piece


def _part(floor: Floor, span: Span, first: int, stop: int) -> Floor:
    own = slice(first - floor.scans.start, stop - floor.scans.start)
    return Floor(span, slice(first, stop), floor.level[own], floor.above[own], floor.doubt[own])


def _with_clean_margins(floor: Floor) -> Floor:
    main, core = floor.span.main, floor.span.within(floor.scans.stop)
    strays = floor.scans.start + np.flatnonzero(np.abs(floor.trace) > main.tolerance)
    first = strays[strays < core.start].max(initial=floor.scans.start - 1) + 1
    return _part(floor, floor.span, int(first), int(strays[strays >= core.stop].min(initial=floor.scans.stop)))


def _cut(floor: Floor) -> tuple[Floor, Floor] | None:
    """Where the trace crosses or reaches its baseline, or else at the deepest valley of a cluster that is too long."""
    summits, valleys, parted = floor.span.summits, [], []
    for left, right in pairwise(summits):
        between = left.sign * floor.trace[left.apex + 1 - floor.scans.start : right.apex + 1 - floor.scans.start]
        if not between.size:
            continue
        if left.sign != right.sign:
            return _uncancelled(floor, left, right, left.apex + 1 + int((between <= 0).argmax()))
        lift = max(between.min() - min(left.noise, right.noise) / 2, 0)
        valleys.append((lift / min(left.height, right.height), left.apex + 1 + int(between.argmin())))
        if left.end < right.start and lift < tuning.HIGH_VALLEY_SHARE * np.sqrt(left.height * right.height):
            parted.append(valleys[-1])
    if not valleys:
        return None
    share, scan = min(parted or valleys)
    most = tuning.MOST_PARTED if parted else tuning.MOST_SUMMITS * (1 + min(share / tuning.HIGH_VALLEY_SHARE, 1))
    if len(summits) > most or share < tuning.RESTING_SHARE:
        return _before(floor, scan, scan), _after(floor, scan, scan)
    return None


def _before(floor: Floor, scan: int, end: int) -> Floor:
    summits = tuple(each for each in floor.span.summits if each.apex < scan)
    return _part(floor, Span(floor.span.start, end, summits), floor.scans.start, end + 1)


def _after(floor: Floor, scan: int, start: int) -> Floor:
    summits = tuple(each for each in floor.span.summits if each.apex >= scan)
    return _part(floor, Span(start, floor.span.end, summits), start, floor.scans.stop)


def _uncancelled(floor: Floor, left: Summit, right: Summit, scan: int) -> tuple[Floor, Floor]:
    """Where a peak meets a dip, each cancels some of the other's flank. Both get that back.

    At the crossing the two flanks are equal, and the slope there tells their size. The product of two Gaussians
    is a Gaussian, and their sum and their product give each of them.
    """
    offsets, at = np.arange(floor.scans.start, floor.scans.stop) - scan, scan - floor.scans.start
    curvatures = (FWHM_PER_SIGMA / np.array([left.width, right.width])) ** 2
    rate = curvatures @ np.abs([left.apex - scan, right.apex - scan])
    is_bell = (curvatures * np.square([left.apex - scan, right.apex - scan])).min() > 2  # and no box or sawtooth
    size = (
        min(abs(np.gradient(floor.trace)[at]) / rate, tuning.MOST_CANCELLED * min(left.height, right.height)) * is_bell
    )
    product = size**2 * np.exp(-curvatures.sum() * offsets**2 / 2)
    cancelled = np.sqrt(floor.trace**2 / 4 + product) - np.abs(floor.trace) / 2
    reach = round(3 / np.sqrt(curvatures.sum()))
    halves = []
    for summit, beyond in ((left, offsets >= 0), (right, offsets < 0)):
        spectrum = floor.above[summit.apex - floor.scans.start]
        given = np.outer(summit.sign * cancelled, spectrum / (spectrum[TRACE] or np.inf))
        above = np.where(beyond[:, None], 0, floor.above) + given
        halves.append(replace(floor, above=above, doubt=floor.doubt + given[:, CHANNELS] / 2))
    last, first = min(scan + reach, floor.scans.stop - 1), max(scan - reach, floor.scans.start)
    return _before(halves[0], scan, last), _after(halves[1], scan, first)


def make_cluster(stretch: Stretch, floor: Floor, reported: Floats, *, every_scan: bool = False) -> Cluster:
    """Dense scans are bunched, unless ``every_scan`` is asked for."""
    span, scans, core = floor.span, floor.scans, floor.span.within(floor.scans.stop)
    step_s, by_flank = median(np.diff(stretch.time_s[scans])), _width_by_flank(floor)
    narrowest = min(each.width for each in span.summits if each.height >= tuning.RESTING_SHARE * span.main.height)
    finest = min(max(min(narrowest, by_flank), span.width / 3), len(floor.above) / 3)
    bunch = 1 if every_scan else max(int(finest / tuning.BUNCHED_WIDTH_SCANS), 1)
    # Bunches are counted from the apex where a margin allows it, so that they do not hang on the first scan.
    first = scans.start + (span.main.apex - scans.start) % bunch * (core.start >= scans.start + bunch)
    bunches = (scans.stop - first) // bunch
    start, stop = (core.start - first) // bunch, -((first - core.stop) // bunch)

    def bunched(values: Floats | Mask, kind: type = float) -> Floats:
        kept = values[first - scans.start :][: bunches * bunch]
        if bunch == 1:
            return kept.astype(kind)  # a copy, so that the floor can be freed
        return np.asarray(kept.reshape(bunches, bunch, *values.shape[1:]).mean(axis=1), kind)

    noise = replace(stretch.noise, sd=stretch.noise.sd * float(stretch.excess[scans].mean()))
    drawn = floor.doubt[max(core.start - scans.start, 0) : core.stop - scans.start].mean(axis=0)
    wander = stretch.channel_units * span.main.noise * tuning.WANDER_SD / noise.sd.size
    gaps, clipped = runs_of(~stretch.measured[scans]), stretch.clipped[scans]
    points = min(bunches, 2 + int(2 * len(floor.level) / narrowest)) if stretch.is_wide else bunches
    return Cluster(
        time_s=bunched(stretch.time_s[scans]),
        signal=bunched(floor.above[:, CHANNELS], stretch.kept_as),
        baseline_points=evenly(bunched(floor.level[:, CHANNELS]), points).astype(stretch.kept_as, copy=False),
        baseline_sd=np.hypot(drawn, np.maximum(noise.bunched(max(round(span.width), 2)).sd, wander)),
        baseline_wander=np.array([drawn, wander]),
        noise=noise.bunched(bunch),
        core=slice(min(max(start, 0), bunches - 1), min(stop, bunches)),
        width_s=max(by_flank, span.width / 2) * step_s,
        reported=reported,
        clipped=bunched(clipped) > 0 if clipped.any() else np.broadcast_to(False, (bunches, reported.size)),
        known_spectra=np.zeros((0, reported.size)),
        gaps_s=tuple(tuple(stretch.time_s[[scans.start + gap.start - 1, scans.start + gap.stop]]) for gap in gaps),
        narrowest_s=narrowest * step_s,
        bunch=bunch,
        apexes_s=tuple(stretch.time_s[[each.apex for each in span.summits]]),
        widths_s=tuple(each.width * step_s for each in span.summits),
        is_cut_off=(span.summits[0].start < 0, span.summits[-1].end > len(stretch.table) - 1),
    )


def _width_by_flank(floor: Floor) -> float:
    """Fused peaks make one wide summit, but their sum rises about as steeply as one of them."""
    trace, lag = floor.trace, min(max(round(floor.span.width / 8), 1), floor.trace.size - 1)
    steepest = (np.abs(trace[lag:] - trace[:-lag]).max() - floor.span.main.noise) / lag
    return min(float(STEEPEST_FLANK * np.abs(trace).max() / steepest) if steepest > 0 else np.inf, floor.span.width)
