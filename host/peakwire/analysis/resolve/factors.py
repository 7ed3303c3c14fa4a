"""Scales a cluster by its noise, and judges its rank: how many spectra it holds. Every method asks here.

Noise alone has no singular value much above √scans + √channels (the Marchenko–Pastur edge). But a real detector is
not bilinear. It reads its channels at different moments and its response bends, so a pure peak has further factors
far above the noise. Those faults have the shape of each channel's own slope and powers, and are taken out. What
they leave grows with the signal and comes as a slowly fading series. A compound stands clear of that series.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakwire.analysis.filters import blurred, running_max
from peakwire.analysis.resolve.detector_faults import LARGEST_BEND, detector_faults
from peakwire.analysis.resolve.whitening import Whitening
from peakwire.analysis.svd import down_to, strongest, without
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

EDGE_ALLOWANCE = 1.15  # for chance, and for error in the measured noise
BACKGROUND_WIDTHS = 4.0  # the background is a parabola, with one more term for each stretch of this many widths
UNTRUSTED_SHARE = 0.3  # of the faults that were taken out: as much may remain in other shapes
LARGEST_STRAY, LARGEST_ION_STRAY = 0.02, 0.05  # of the signal: a larger factor of no fault's shape is a compound
STRAY_TIMES, STRAY_FLOOR = 1.5, 0.1  # a scan's allowance for it, which on the baseline is this share of the top's
CLEAR_STEP = 3.0  # between a compound's singular value and the series under it
LEVEL_FLOOR = 1.3  # between two singular values of noise
FAULTLESS_EDGES, FAINT_EDGES = 1000, 1.5  # times the noise edge: under so tall a peak, faults would not be so faint
WAVES_PER_WIDTH = 1.5  # cosines that it takes to draw any peak
LINEAR_SHARE = 1 / 3  # of the tallest reading: stray light hardly bends the channels that stay lower


def noise_edge(scans: int, channels: int) -> float:
    """The highest singular value that unit noise reaches."""
    return float(EDGE_ALLOWANCE * (np.sqrt(scans) + np.sqrt(channels)) + 1)


@dataclass(frozen=True, eq=False)
class Factors:
    """The space of a cluster's compounds. Sizes are in units of the noise."""

    whiten: Whitening
    signal: Floats  # (scans, channels), over whiten.channel_sd
    spectra: Floats  # (rank, channels), orthonormal, strongest first
    strengths: Floats  # (rank,): singular values
    fault_share: float  # of the signal: what the detector puts outside that space, beyond its noise
    wander: float  # and what lies outside it where there is no signal, for each scan

    @property
    def rank(self) -> int:
        return len(self.spectra)

    def expected_stray(self, baseline_sd: Floats) -> Floats:
        """(scans,): the square of how far noise, baseline and faults take each scan from the compounds' spectra."""
        noise = (self.signal.shape[1] - 1) * self.whiten.scan_sd**2
        baseline = ((baseline_sd / self.whiten.channel_sd) ** 2).sum()
        return np.asarray(noise + baseline + self.fault_share**2 * (self.signal**2).sum(axis=1))


def envelope(cluster: Cluster, sizes: Floats) -> Floats:
    """Along the first axis: the largest nearby, since an error that grows with a peak does so on its flanks too."""
    scans = cluster.finest_scans / 2
    return blurred(running_max(np.abs(sizes), 2 * round(scans / 2) + 1), scans / 4)


def background_shapes(cluster: Cluster, terms: int) -> Floats:
    """(scans, terms): Legendre's polynomials."""
    time_s, shapes = cluster.time_s, np.ones((terms + 1, cluster.time_s.size))
    shapes[1] = (time_s - time_s[0]) * (2 / (time_s[-1] - time_s[0])) - 1
    for order in range(2, terms):
        shapes[order] = (2 - 1 / order) * shapes[1] * shapes[order - 1] - (1 - 1 / order) * shapes[order - 2]
    return shapes[:terms].T


@lru_cache(2)  # the methods, Lacey's evidence and the purity angle all ask in turn
def factor_analysis(cluster: Cluster) -> Factors:
    """Takes one more factor for as long as what the others leave holds a compound. There is at least one."""
    whiten = Whitening(cluster)
    signal = cluster.signal / whiten.channel_sd
    if cluster.channels == 1:
        return Factors(whiten, signal, np.ones((1, 1)), np.array([np.linalg.norm(whiten(signal)) + 1e-300]), 0, 0)
    judge = _Judge(cluster, whiten, signal)
    space = judge.spectra[:1]
    verdict = judge.further(space)
    if verdict.space is not None and (bend := judge.bend()):
        verdict = _Verdict(None, bend)
    while verdict.space is not None:
        space, verdict = verdict.space, judge.further(verdict.space)
    space = judge.denoised(space)
    strengths, turn = strongest(judge.plain @ space.T, len(space))
    return Factors(whiten, signal, turn @ space, np.maximum(strengths, 1e-300), verdict.fault_share, verdict.wander)


class _Verdict(NamedTuple):
    space: Floats | None  # with one more spectrum, if there is another compound
    fault_share: float = 0.0
    wander: float = 0.0


def _padded(strengths: Floats) -> Floats:
    return np.concatenate([strengths, np.zeros(3)])


class _Judge:
    def __init__(self, cluster: Cluster, whiten: Whitening, signal: Floats) -> None:
        self._cluster, self._whiten, self._signal, self._white = cluster, whiten, signal, whiten(signal)
        terms = min(3 + np.ptp(cluster.time_s) / (BACKGROUND_WIDTHS * cluster.width_s), cluster.time_s.size / 4)
        shapes = whiten(background_shapes(cluster, max(int(terms), 3)))
        self._parabola, self._background = shapes[:, :3], np.linalg.qr(shapes[:, : max(int(terms), 1)]).Q
        self._edge, self.plain = noise_edge(*signal.shape), without(self._background, self._white)
        strengths, self.spectra = down_to(self.plain, self._edge)
        self._strengths = _padded(strengths)

    def denoised(self, space: Floats) -> Floats:
        """Much of a long chain has gone with the background. The whole signal shows its spectra more sharply."""
        strengths, spectra = down_to(self._white, self._edge)
        spectra = spectra[strengths > self._edge]
        return space if len(spectra) < len(space) else np.linalg.qr(spectra @ space.T).Q.T @ spectra

    def _with_trace(self, rank: int) -> Floats | None:
        """A compound is smooth in time, so it stands higher above the noise among the slow cosines alone."""
        scans = len(self.plain)
        waves = min(2 + int(WAVES_PER_WIDTH * scans / self._cluster.finest_scans), scans)
        cosines = np.cos(np.arange(4 * scans) * (np.pi / 2 / scans)) * (2 / scans) ** 0.5
        slow = cosines[np.arange(waves)[:, None] * np.arange(1, 2 * scans, 2) % cosines.size] @ self.plain
        slow[0] /= 2**0.5
        strengths, spectra = strongest(slow, rank + 2)
        return spectra[: rank + 1] if (strengths > noise_edge(*slow.shape)).sum() == rank + 1 else None

    def further(self, space: Floats) -> _Verdict:
        cluster, rank, edge, first = self._cluster, len(space), self._edge, self._strengths[0]
        is_faint = self._strengths[rank] < FAINT_EDGES * edge and first > FAULTLESS_EDGES * edge
        if is_faint and (wider := self._with_trace(rank)) is not None:
            return _Verdict(wider)
        if self._strengths[rank] <= edge:
            return _Verdict(None)
        faults = self._faults(space)
        mended, fault_size = self.plain - without(self._background, faults), float(np.linalg.norm(faults))
        left = mended - self.plain @ space.T @ space
        series = _padded(strongest(left, 3).strengths)
        clear = np.sqrt(np.maximum(series**2 - edge**2, 0))
        if self._is_faultless(rank) and clear[0] > UNTRUSTED_SHARE * self._strengths[rank]:
            return _Verdict(self.spectra[: rank + 1])
        largest = (LARGEST_ION_STRAY if cluster.noise.gain else LARGEST_STRAY) * first
        if series[0] > max(largest, UNTRUSTED_SHARE * fault_size):
            return _Verdict(self._without_faults(strongest(mended, rank + 1).spectra))

        # A small compound shows best away from the tall ones, where their faults are small too.
        level = envelope(cluster, np.linalg.norm(self._white, axis=1))[:, None]
        stray = min(np.hypot(clear[2], UNTRUSTED_SHARE * fault_size), largest) / first
        error = np.hypot(1, STRAY_TIMES * stray * (level + STRAY_FLOOR * level.max()))
        weighted, spectra = strongest(without(np.linalg.qr(self._background / error).Q, left / error), 3)
        weighted = _padded(weighted)
        if weighted[0] > edge and (weighted[1] < edge or weighted[0] > CLEAR_STEP * weighted[2]):
            return _Verdict(np.linalg.qr(np.vstack([space, spectra[0]]).T).Q.T)
        wander = np.sqrt(max(weighted[0] ** 2 - edge**2, 0) / len(left))
        return _Verdict(None, float(np.linalg.norm([fault_size, *clear[:2]]) / first), float(wander))

    def bend(self) -> float:
        """The second factor's share, if it is only heavy stray light, and else 0.

        Then the low channels have one profile, and the tall ones fall short of it by a smooth curve.
        """
        tops = self._cluster.signal.max(axis=0)
        low = tops < LINEAR_SHARE * tops.max()
        if self._cluster.noise.gain or low.sum() < 3:
            return 0.0
        strengths, spectra = strongest(self.plain[:, low], 2)
        if _padded(strengths)[1] > LARGEST_STRAY * strengths[0]:
            return 0.0
        level = self._signal[:, low] @ spectra[0]
        level /= level[np.abs(level).argmax()] or 1
        terms = without(self._background, self._whiten(level[:, None] ** [1, 2, 3, 4]))
        sizes = np.linalg.pinv(terms) @ self.plain
        left = strongest(self.plain - terms @ sizes, 1).strengths[0]
        at_half, at_top = np.array([[0.5], [1.0]]) ** [1, 2, 3, 4] @ sizes[:, tops.argmax()]
        is_bent = left < STRAY_FLOOR * self._strengths[1] and at_top < (2 - LARGEST_BEND / 2) * at_half
        return float(is_bent * self._strengths[1] / self._strengths[0])

    def _is_faultless(self, rank: int) -> bool:
        """The factors beyond that many end in one clear step down to a level floor of noise."""
        significant = int((self._strengths > self._edge).sum())
        last, first_noise, second_noise = self._strengths[significant - 1 :][:3]
        is_step = significant == rank + 1 or last > CLEAR_STEP * first_noise
        return bool(is_step and first_noise <= LEVEL_FLOOR * second_noise)

    def _without_faults(self, space: Floats) -> Floats:
        """The strongest factors once the faults are out, so that a large fault is not taken before a small compound."""
        for _ in range(2):
            space = strongest(self.plain - without(self._background, self._faults(space)), len(space)).spectra
        return space

    def _faults(self, space: Floats) -> Floats:
        # Whatever has the compounds' own profiles, or is the background, has gone into their spectra.
        taken = np.linalg.qr(np.hstack([self._white @ space.T, self._parabola])).Q
        return detector_faults(self._cluster, self._whiten, self._signal, space, taken)
