"""Takes the peaks off a run in layers, riders before what carries them. What is left at last is the baseline."""

from dataclasses import dataclass, replace
from itertools import compress, filterfalse

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.feet import NEIGHBOURS, Span, with_feet
from peakwire.analysis.segment.floors import CHANNELS, TRACE, Floor, draw_floor
from peakwire.analysis.segment.humps import humps_among, may_be_peak
from peakwire.analysis.segment.ladder import MOST_POINTS, smoothed
from peakwire.analysis.segment.stretches import Stretch, in_blocks
from peakwire.analysis.segment.summits import Summit, find_summits
from peakwire.model.chromatogram import Floats


@dataclass(frozen=True, eq=False)
class Peeled:
    floors: list[Floor]
    humps: list[Floor]  # that were left in the baseline
    rest: Floats  # the stretch's table, without its peaks


def peel(stretch: Stretch, *, in_place: bool = False) -> Peeled:
    table = stretch.table if in_place else stretch.table.copy()
    ladder, clipped = stretch.ladder, np.asarray(stretch.clipped.any(axis=1))
    floors, waiting = list[Floor](), list[Summit]()
    for layers_left in reversed(range(tuning.MOST_LAYERS)):
        taken = [floor.span for floor in floors]
        found = _without_seams(find_summits(ladder, clipped), taken, waiting)
        humps = humps_among(found, taken, clipped)
        if not (peaks := _without(found, humps)):
            break
        waiting = _carriers(peaks) if layers_left else []
        layer = _layer(table, _without(peaks, waiting), [*waiting, *(each for each in humps if each.sign > 0)])
        for floor in layer:
            floor.lay(table)
        floors += layer
        trace = table[:, TRACE].copy()
        ladder = [replace(rung, trace=trace) for rung in ladder]
    return Peeled(floors, [floor for hump in humps if may_be_peak(hump) for floor in _layer(table, [hump], [])], table)


def with_few_ion_peaks(stretch: Stretch, peeled: Peeled) -> Peeled:
    """A second look at the open scans. A compound with few ions is lost in the sum of all, but not in their length."""
    table = peeled.rest.copy()
    is_open = stretch.measured & (table[:, TRACE] == stretch.table[:, TRACE])
    if is_open.sum() < MOST_POINTS:
        return peeled

    def length_of(rows: Floats) -> Floats:
        ions = rows[:, CHANNELS]
        rises = np.maximum(smoothed(ions, tuning.BURST_SCANS) - smoothed(ions, MOST_POINTS), 0)
        return np.asarray(np.sqrt(rises**2 @ stretch.noise.sd**-2))

    length = in_blocks(length_of, table, MOST_POINTS, np.empty(len(table)))
    table[:, TRACE] = np.where(is_open, length, np.median(length[is_open]))
    found = peel(replace(stretch, table=table, measured=is_open), in_place=True).floors
    # One ion's chance burst is narrower than any peak.
    clear = (each for each in found if each.span.sign > 0 and each.span.width > 2 * tuning.BURST_SCANS)
    return replace(
        peeled, floors=[*peeled.floors, *(each for each in clear if is_open[each.span.within(is_open.size)].all())]
    )


def _without(summits: list[Summit], left_out: list[Summit]) -> list[Summit]:
    return list(filterfalse(set(left_out).__contains__, summits))


def _without_seams(found: list[Summit], taken: list[Span], waiting: list[Summit]) -> list[Summit]:
    """What is new, narrow, and at a floor that was laid, is one of its corners."""
    start, end, width = np.reshape([(each.start, each.end, each.width) for each in taken], (-1, 3)).T
    apex, sign, own_width = np.reshape([(each.apex, each.sign, each.width) for each in waiting], (-1, 3)).T

    def is_seam(summit: Summit) -> bool:
        at_floor = (start - width <= summit.apex) & (summit.apex <= end + width) & (summit.width < 2 * width)
        was_there = (sign == summit.sign) & (np.abs(apex - summit.apex) < np.minimum(own_width, summit.width) / 2)
        return bool(at_floor.any() and not was_there.any())

    return list(filterfalse(is_seam, found))


def _carriers(summits: list[Summit]) -> list[Summit]:
    """Those that must wait for a later layer: what others ride on, and what shares a baseline with that."""
    start, end, area, width = np.transpose([(each.start, each.end, each.area, each.width) for each in summits])
    # Each is paired with its neighbours in time. The first axis has each pair both ways round.
    first, later = np.nonzero(np.add.outer(range(area.size), range(1, NEIGHBOURS + 1)) < area.size)
    rider, carrier = np.array([first, first + later + 1]), np.array([first + later + 1, first])
    gap = np.maximum(start[rider] - end[carrier], start[carrier] - end[rider]) / width[carrier]
    broader = np.array([each.part_width for each in summits])[carrier] / width[rider]
    larger, is_near = area[carrier] / area[rider], gap < tuning.SHARING_GAP
    is_swell = (gap > 0) & (larger < tuning.RIDER_AREA * broader)  # beside it, and far lower
    on_body = is_near & (broader > np.where(is_swell, tuning.NARROW_FIRST, tuning.BROAD_TIMES))
    on_tail = (larger > 1 / tuning.RIDER_AREA) & (gap > tuning.RIDER_GAP) & (gap < tuning.RIDER_REACH * np.log(larger))
    rides = on_body | (on_tail & ~on_body[::-1])
    shares = is_near & ~rides.any(axis=0)
    groups = _connected(rider[shares], carrier[shares], area.size)
    waits = np.isin(groups, groups[carrier[rides & (groups[rider] != groups[carrier])]])
    return [] if waits.all() else list(compress(summits, waits))


def _connected(ones: NDArray[np.intp], others: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """For each, the first that it is linked to by any chain."""
    firsts = np.arange(count)
    while (firsts[ones] != firsts[others]).any():
        np.minimum.at(firsts, np.append(ones, others), firsts[np.append(others, ones)])
        firsts = firsts[firsts]
    return firsts


def _layer(table: Floats, summits: list[Summit], others: list[Summit]) -> list[Floor]:
    spans = with_feet(summits, sorted(others, key=lambda each: each.apex))
    bodies: list[Span | Summit] = [*spans, *others]
    starts, ends = np.transpose([(np.inf, -np.inf), *((each.start, each.end) for each in bodies)])
    rooms = ((ends[ends < span.summits[0].apex].max(), starts[starts > span.summits[-1].apex].min()) for span in spans)
    return [draw_floor(table, span, room) for span, room in zip(spans, rooms, strict=True)]
