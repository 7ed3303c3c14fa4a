"""Where a run has the compounds of other runs, when retention has drifted by many peak widths.

Drift is smooth: it grows along the run, and neighbours move together. So the tall peaks of both are paired in order, by
dynamic programming. A pair earns the more, the taller and the more alike its peaks are, and pays for an offset that
differs from that of the pair before. A smooth curve through the offsets (a Gaussian process) then moves every time.
"""

from typing import NamedTuple

import numpy as np

from peakwire.model.chromatogram import Floats

MOST_LANDMARKS = 50
JITTER_WIDTHS = 0.25  # by which a peak strays from the curve
SHIFT_WIDTHS, STRETCH, BENDING = 3.0, 0.03, 0.025  # sds: of the whole run's delay, of its scale, and of any part's
FARTHEST_SDS = 3.5
STUDENT_TERMS = 3.0  # now and then one part of a run drifts far more than the rest
TALL_REWARD = 4.0  # beside the 1 that any pair earns
HEIGHT_SD = 0.8  # of the logarithm, from run to run
SPECK_SHARE = 0.02  # of the other's height
SAME_SPECTRUM = 0.9


class Landmarks(NamedTuple):
    times_s: Floats
    heights: Floats


def moved_times_s(usual: Landmarks, run: Landmarks, width_s: float, matches: Floats | None = None) -> Floats:
    """For each of ``usual``. ``matches`` (usual, run) are the cosines of their spectra, NaN where there are none."""
    first, second = _paired(usual, run, width_s, matches)
    at_s, times_s = usual.times_s[first], usual.times_s[:, None]

    def covariance(one_s: Floats, other_s: Floats) -> Floats:
        wander = BENDING**2 * np.maximum(np.minimum(one_s, other_s), 0) * usual.times_s.max(initial=0) / 4
        return np.asarray((SHIFT_WIDTHS * width_s) ** 2 + STRETCH**2 * one_s * other_s + wander)

    between = covariance(at_s[:, None], at_s) + (JITTER_WIDTHS * width_s) ** 2 * np.eye(at_s.size)
    return np.asarray(usual.times_s + covariance(times_s, at_s) @ np.linalg.solve(between, run.times_s[second] - at_s))


def _paired(usual: Landmarks, run: Landmarks, width_s: float, matches: Floats | None) -> tuple[list[int], list[int]]:
    tall = [np.argsort(-each.heights)[: min(MOST_LANDMARKS, (each.heights > 0).sum())] for each in (usual, run)]
    first, second = (
        each.ravel() for each in np.meshgrid(tall[0][usual.times_s[tall[0]].argsort()], tall[1], indexing="ij")
    )
    times_s, offsets_s = usual.times_s[first], run.times_s[second] - usual.times_s[first]
    sds = np.abs(offsets_s) / np.hypot(SHIFT_WIDTHS * width_s, STRETCH * times_s)
    ratios = run.heights[second] / usual.heights[first]
    possible = (sds < FARTHEST_SDS) & (ratios > SPECK_SHARE)
    if matches is not None:
        possible &= ~(matches[first, second] < SAME_SPECTRUM)
    if not possible.any():
        return [], []
    first, second, times_s, offsets_s = first[possible], second[possible], times_s[possible], offsets_s[possible]
    stature = np.minimum(usual.heights[first] / usual.heights.max(), run.heights[second] / run.heights.max()) ** 0.25
    rewards = 1 + TALL_REWARD * stature * np.exp(-0.5 * (np.log(ratios[possible]) / HEIGHT_SD) ** 2)

    best, before = rewards - sds[possible] ** 2 / 2, np.full(rewards.size, -1)
    for pair in range(1, rewards.size):
        apart_s, change_s = times_s[pair] - times_s[:pair], offsets_s[pair] - offsets_s[:pair]
        squares = change_s**2 / (2 * (JITTER_WIDTHS * width_s) ** 2 + (BENDING * apart_s) ** 2)
        costs = STUDENT_TERMS / 2 * np.log1p(squares / STUDENT_TERMS)
        totals = np.where((apart_s > 0) & (apart_s + change_s > 0), best[:pair] - costs + rewards[pair], -np.inf)
        if totals.max() > best[pair]:
            best[pair], before[pair] = totals.max(), totals.argmax()
    chain = [int(best.argmax())] if best.max() > 0 else []
    while chain and before[chain[-1]] >= 0:
        chain.append(int(before[chain[-1]]))
    return first[chain].tolist(), second[chain].tolist()
