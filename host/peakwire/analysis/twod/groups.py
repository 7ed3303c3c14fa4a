"""Divides a map into groups of fused spots, and says where in each to start looking.

Every cell clear of the noise climbs to a summit. A summit that hardly rises above the pass to a higher one is part of
that one; the others are spots that anyone would see. Spots joined by a high pass are fitted together. Maxima of the
sharpened map add the spots that hide on the flanks (Hanke et al., J. Chromatogr. A, 2015).
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet

from peakwire.analysis.resolve.sharpening import Blur, sharpen
from peakwire.analysis.twod.background import Levelled
from peakwire.analysis.twod.folding import Indices, dilated, widened
from peakwire.model.chromatogram import Floats

FOOT = 2.5  # standard deviations of the smoothed map
CLEAR_OF_NOISE = 6.0
SMALLEST_DIP = 0.1  # of a summit's height
RAGGED_DIP = 0.5
LOWEST_PASS = 0.02  # of the lower summit: below this, two spots are fitted apart
LARGEST_GROUP = 6  # visible spots; a longer chain is cut at its lowest passes, which bounds the cost of a fit
MARGIN_SIGMAS = 1.5
BLUR = 0.8  # of the usual widths: undoing more than a spot's own width makes it ring


@dataclass(frozen=True, eq=False)
class Group:
    """Places are (row, column), with columns counted on past the ends of a row so that the group is in one piece."""

    cells: Indices  # into the flattened map
    places: Indices  # (cells, 2)
    summits: Indices  # (spots, 2)
    shoulders: Indices  # (spots, 2): maxima of the sharpened map alone


def sharpened_map(levelled: Levelled) -> tuple[Floats, Indices]:
    """And the cells of its maxima that are neither noise nor side lobes."""
    blurs = [Blur(BLUR * sigma, 0.3 * sigma) for sigma in levelled.sigmas]
    margin, columns = blurs[1].reach, levelled.above.shape[1]
    sharp = sharpen(widened(levelled.above, margin), blurs, levelled.slow_sd)
    tops = [row * columns + column - margin for row, column in sharp.maxima() if 0 <= column - margin < columns]
    return sharp.values[:, margin:-margin].copy(), np.array(tops, np.intp)


def find_groups(levelled: Levelled, sharp_tops: Indices) -> list[Group]:
    """Tallest first."""
    height = levelled.smooth.ravel()
    sd = np.hypot(levelled.smooth_sd, levelled.streak_sd * 0.8).ravel()
    known = dilated(levelled.folded.measured.astype(float), (1, 0)) > 0  # a short gap does not part a spot
    raised = np.flatnonzero((height > FOOT * sd) & known.ravel())
    steps = _steps(levelled)
    summit_of = _climb(height, raised, steps)
    passes = _passes(height, summit_of, raised, steps)
    spot_of = _spots(height, sd, _least_dips(levelled, sd), np.unique(summit_of[raised]).tolist(), passes)
    groups = _join(height, spot_of, passes)

    number_of = {spot: number for number, spots in enumerate(groups, 1) for spot in spots}
    numbers = np.zeros(height.size + 1, np.intp)  # the last is for cells without a summit
    numbers[list(spot_of)] = [number_of[spot] for spot in spot_of.values()]
    owner = _with_margins(numbers[summit_of].reshape(levelled.above.shape), levelled).ravel()
    cells = {int(number): found for number, (found,) in ndimage.value_indices(owner, ignore_value=0).items()}
    sharp_tops = sharp_tops[height[sharp_tops] > CLEAR_OF_NOISE * sd[sharp_tops]]
    return [
        _group(levelled, cells[number], np.array(spots), sharp_tops[owner[sharp_tops] == number])
        for number, spots in enumerate(groups, 1)
        if number in cells
    ]


def _steps(levelled: Levelled) -> list[int]:
    """To a cell's later neighbours. Those in the next row reach as far as a spot may drift."""
    columns, drift = levelled.above.shape[1], max(round(0.7 * levelled.sigmas[1]), 1)
    return [1, columns - drift, columns, columns + drift]


def _climb(height: Floats, raised: Indices, steps: list[int]) -> Indices:
    """For each cell the summit above it, or -1."""
    around = np.add.outer(raised, np.array([0, *steps, *(-step for step in steps)]), dtype=np.intp)
    is_raised = np.isin(around, raised)
    highest = np.where(is_raised, height[around.clip(0, height.size - 1)], -np.inf).argmax(axis=1)
    summit_of = np.full(height.size, -1)
    summit_of[raised] = around[np.arange(raised.size), highest]
    while ((further := summit_of[summit_of[raised]]) != summit_of[raised]).any():
        summit_of[raised] = further
    return summit_of


def _passes(height: Floats, summit_of: Indices, raised: Indices, steps: list[int]) -> list[tuple[float, int, int]]:
    """The highest pass between each two neighbouring summits, highest first."""
    here = np.repeat(raised, len(steps))
    there = (raised[:, None] + steps).ravel().clip(max=height.size - 1)
    border = (summit_of[there] >= 0) & (summit_of[there] != summit_of[here])
    levels = np.minimum(height[here], height[there])[border]
    pairs = np.sort(np.column_stack([summit_of[here], summit_of[there]])[border], axis=1)
    order = np.argsort(-levels, kind="stable")
    firsts = order[np.sort(np.unique(pairs[order], axis=0, return_index=True)[1])]
    return [(float(levels[each]), int(pairs[each, 0]), int(pairs[each, 1])) for each in firsts]


def _least_dips(levelled: Levelled, sd: Floats) -> Floats:
    """By how much a summit must stand out. A saturated detector gives one spot a top that is ragged, scan by scan."""
    trace, (sigma1, sigma2) = levelled.above.ravel(), levelled.sigmas
    notch = np.minimum(np.roll(trace, 1), np.roll(trace, -1)) - trace
    notched = (notch > 10 * levelled.noise_sd) & (trace > trace.max() / 2)
    ragged = ndimage.convolve1d(notched.astype(float), np.ones(round(4 * sigma2) | 1)) >= 2
    near = dilated(ragged.reshape(levelled.above.shape).astype(float), (round(2 * sigma1), round(6 * sigma2)))
    near *= levelled.above > trace.max() / 2
    return np.maximum(0.8 * CLEAR_OF_NOISE * sd, (np.where(near, RAGGED_DIP, SMALLEST_DIP) * levelled.smooth).ravel())


def _spots(
    height: Floats, sd: Floats, dips: Floats, summits: list[int], passes: list[tuple[float, int, int]]
) -> dict[int, int]:
    """For each summit, that of the spot which it is part of. Those that are only noise are left out."""
    above = {summit: summit for summit in summits}

    def top(summit: int) -> int:
        while above[summit] != summit:
            above[summit] = summit = above[above[summit]]
        return summit

    for level, one, other in passes:
        lower, higher = sorted((top(one), top(other)), key=lambda summit: height[summit])
        if height[lower] - level < dips[lower]:
            above[lower] = higher
    return {summit: spot for summit in summits if height[spot := top(summit)] > CLEAR_OF_NOISE * sd[spot]}


def _join(height: Floats, spot_of: dict[int, int], passes: list[tuple[float, int, int]]) -> list[list[int]]:
    links = [
        (level / min(height[spot_of[one]], height[spot_of[other]]), spot_of[one], spot_of[other])
        for level, one, other in passes
        if one in spot_of and other in spot_of
    ]
    joined = DisjointSet(spot_of.values())
    for share, one, other in sorted(links, reverse=True):
        if share > LOWEST_PASS and joined.subset_size(one) + joined.subset_size(other) <= LARGEST_GROUP:
            joined.merge(one, other)
    groups = [sorted(spots, key=lambda spot: -height[spot]) for spots in joined.subsets()]
    return sorted(groups, key=lambda spots: -height[spots[0]])


def _with_margins(owner: Indices, levelled: Levelled) -> Indices:
    """Empty cells go to the nearest group, whose fit needs to see its spots come down."""
    margin = round(MARGIN_SIGMAS * levelled.sigmas[1]) + 1
    wide = widened(owner.astype(float), margin)
    scales = [1 / max(sigma, 1) for sigma in levelled.sigmas]
    distance, nearest = ndimage.distance_transform_edt(wide == 0, scales, return_indices=True)
    grown = np.where(distance <= MARGIN_SIGMAS, wide[tuple(nearest)], 0)[:, margin:-margin]
    return np.asarray(grown * levelled.folded.measured, np.intp)


def _group(levelled: Levelled, cells: Indices, summits: Indices, sharp_tops: Indices) -> Group:
    columns = levelled.above.shape[1]
    # The map is cut open at a column where the group is absent, or else lowest.
    load = np.bincount(cells % columns, np.abs(levelled.smooth.flat[cells]) + levelled.smooth_sd, columns)
    cut = int(load.argmin())

    def places(flat: Indices) -> Indices:
        rows, beyond = np.divmod(flat - cut, columns)
        return np.column_stack([rows, beyond + cut])

    apart = np.linalg.norm((places(sharp_tops)[:, None] - places(summits)) / levelled.sigmas, axis=2)
    return Group(cells, places(cells), places(summits), places(sharp_tops)[(apart > 1.8).all(axis=1)][:LARGEST_GROUP])
