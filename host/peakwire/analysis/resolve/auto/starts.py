"""Where the peaks of a cluster may be."""

import numpy as np

from peakwire.analysis.filters import running_max, runs_of
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.fitting.soundness import CLAIMED_SIGMAS
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

FAINTEST_BEND = (3e-4, 3e-3)  # of the tallest, on one channel and on several, where spectra find the fainter ones


def visible_places(fitter: Fitter) -> Floats:
    """The trace's maxima and shoulders, tallest first, and then the times at which the user expects a peak."""
    cluster, trace = fitter.cluster, fitter.upright.values
    scans = _measured(cluster, fitter.upright.bends) or [cluster.core.start + int(trace[cluster.core].argmax())]
    scans = scans + _riders(cluster, fitter.upright.apexes, scans)
    faintest = FAINTEST_BEND[cluster.channels > 1] * trace[scans].max()
    scans = [scan for scan in scans if trace[scan] >= faintest] or scans
    places = fitter.places[sorted(scans, key=lambda scan: -trace[scan])]
    expected = fitter.expected
    # A maximum between two expected times is the two together, so each maximum stands for the nearest one only.
    for place in places:
        if expected.size and np.abs(expected - place).min() < CLAIMED_SIGMAS:
            expected = np.delete(expected, np.abs(expected - place).argmin())
    return np.append(places, expected)


def _riders(cluster: Cluster, apexes: list[int], bends: list[int]) -> list[int]:
    """Maxima too narrow to bend the trace at the cluster's own width."""
    return [apex for apex in apexes if np.abs(np.subtract(bends, apex)).min() > cluster.width_s / cluster.step_s / 2]


def _measured(cluster: Cluster, bends: list[int]) -> list[int]:
    """The corners of a flat top, or of a line across a gap, stand for one peak between them."""
    if not cluster.unmeasured.any():
        return bends
    hidden = runs_of(running_max(cluster.unmeasured, 5) > 0)
    middles = {scan: (run.start + run.stop - 1) // 2 for run in hidden for scan in range(run.start, run.stop)}
    return sorted({middles.get(scan, scan) for scan in bends})
