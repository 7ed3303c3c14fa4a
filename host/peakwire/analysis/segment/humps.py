"""Tells the summits that belong to the baseline: a gradient's humps, a wash's plateau, the swell under slow tails."""

import numpy as np

from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.feet import Span
from peakwire.analysis.segment.ladder import SHORTEST_WINDOW, smoothed
from peakwire.analysis.segment.summits import Summit
from peakwire.model.chromatogram import Floats, Mask


def humps_among(found: list[Summit], taken: list[Span], clipped: Mask) -> list[Summit]:
    """``taken`` is what earlier layers took off."""
    start, end, area = np.reshape([(each.start, each.end, each.area) for each in taken], (-1, 3)).T
    peers = [*found, *(each for span in taken for each in span.summits)]
    heights, widths = np.reshape([(each.sign * each.height, each.width) for each in peers], (-1, 2)).T
    narrowest = widths.min(initial=np.inf)
    return [
        each
        for at, each in enumerate(found)
        if each.area < tuning.LEFTOVER_SHARE * area[(start < each.apex) & (each.apex < end)].sum()
        or (
            each.width > tuning.NARROW_FIRST * narrowest
            and _is_unlike(each, at, heights, widths)
            and not _is_chain(each, found)
        )
        or _is_box(each, clipped)
    ]


def may_be_peak(hump: Summit) -> bool:
    """It is more than the baseline's own drift, so the chemist is told of it."""
    return hump.sign > 0 and hump.is_whole and hump.height > tuning.PLAIN_CLEARANCE * hump.noise


def _is_unlike(summit: Summit, at: int, heights: Floats, widths: Floats) -> bool:
    """Far broader than the run's other peaks, and not shaped like one."""
    weights = np.minimum(heights, summit.height) * (heights > tuning.CALM_SHARE * summit.height)
    weights[at] = 0  # its own
    if not weights.any():
        return False
    share = summit.height / heights[weights > 0].max()
    broad_times = tuning.NARROW_FIRST if summit.sign < 0 and share < tuning.DIP_SHARE else tuning.BROAD_TIMES
    if np.log(summit.width / widths) @ weights < np.log(broad_times) * weights.sum():
        return False
    # The taller it is beside them, the likelier that it is an overloaded one, of any shape.
    return summit.sign < 0 or not summit.is_whole or bool(_misfit(summit) * (1 - share) > tuning.BELL_MISFIT)


def _misfit(summit: Summit) -> float:
    """From a bell with its front and rear, on a straight line: the worst beyond the noise, as a share of its height."""
    scans = Span(summit.start - summit.width / 2, summit.end + summit.width / 2, ()).within(summit.rung.trace.size)
    offsets = np.arange(scans.start, scans.stop) - summit.apex
    trace = smoothed(summit.rung.trace[scans], round(summit.width / SHORTEST_WINDOW))
    bell = 0.5 ** (offsets / np.where(offsets < 0, summit.front, summit.rear)) ** 2
    terms = np.column_stack([bell, np.ones(offsets.size), offsets])
    sizes = np.linalg.lstsq(terms, trace)[0]
    return float((np.abs(trace - terms @ sizes).max() - summit.noise) / max(sizes[0], summit.noise))


def _is_box(summit: Summit, clipped: Mask) -> bool:
    """A valve or a wash leaves a flat top between two steps. Of peaks, only a clipped one has that."""
    scans = Span(summit.start, summit.end, ()).within(clipped.size)
    body = summit.rung.trace[scans] - summit.rung.trace[scans].max()
    top, half = (np.count_nonzero(body > -share * summit.height) for share in (tuning.CALM_SHARE, 0.5))
    return bool(summit.sign > 0 and top - 2 > tuning.BOX_SHARE * half and not clipped[scans].any())


def _is_chain(summit: Summit, found: list[Summit]) -> bool:
    """Of fused peaks: the maxima on its top are as narrow as its flanks are steep."""
    on_top = (each for each in found if -summit.front < each.apex - summit.apex < summit.rear and each.sign > 0)
    widths = [each.width for each in on_top if each is not summit]
    steepest = min(tuning.BROAD_TIMES * max(widths, default=0), summit.width / 2)
    return summit.sign > 0 and summit.is_whole and summit.part_width < steepest
