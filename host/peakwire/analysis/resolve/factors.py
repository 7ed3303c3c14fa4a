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
from numpy.polynomial.legendre import legvander
from scipy import fft, ndimage

from peakwire.analysis.svd import svd
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

EDGE_ALLOWANCE = 1.15  # for chance, and for error in the measured noise
BACKGROUND_WIDTHS = 4.0  # the background is a parabola, with one more term for each stretch of this many widths
LAG_SCANS, ION_LAG_SCANS = 0.1, 0.7  # the most that a channel is read early or late: a quadrupole sweeps for a scan
LARGEST_BEND = 0.4  # of the tallest reading: what stray light may take from it
UNTRUSTED_SHARE = 0.3  # of the faults that were taken out: as much may remain in other shapes
LARGEST_STRAY, LARGEST_ION_STRAY = 0.02, 0.05  # of the signal: a larger factor of no fault's shape is a compound
STRAY_TIMES, STRAY_FLOOR = 1.5, 0.1  # a scan's allowance for it, which on the baseline is this share of the top's
CLEAR_STEP = 3.0  # between a compound's singular value and the series under it
LEVEL_FLOOR = 1.3  # between two singular values of noise
FAULT_ROUNDS = 6
FAULTLESS_EDGES, FAINT_EDGES = 1000, 1.5  # times the noise edge: under so tall a peak, faults would not be so faint
WAVES_PER_WIDTH = 1.5  # cosines that it takes to draw any peak
LINEAR_SHARE = 1 / 3  # of the tallest reading: stray light hardly bends the channels that stay lower


def noise_edge(scans: int, channels: int) -> float:
    """The highest singular value that unit noise reaches."""
    return float(EDGE_ALLOWANCE * (np.sqrt(scans) + np.sqrt(channels)) + 1)


class Whitening:
    """Brings a cluster's noise to 1, and makes it independent from scan to scan. Unmeasured scans become 0."""

    def __init__(self, cluster: Cluster) -> None:
        self.scan_sd, self.channel_sd = _noise_scales(cluster)
        carried = cluster.noise.correlation * ~cluster.unmeasured[:-1, None]
        self._own = (~cluster.unmeasured / self.scan_sd)[:, None]
        self._own[1:] /= np.sqrt(1 - carried**2)
        self._carried = carried * self._own[1:] * (self.scan_sd[1:] / self.scan_sd[:-1])[:, None]

    def __call__(self, columns: Floats) -> Floats:
        """``columns`` is (scans, any). Only time is acted on, so this serves for data and trial profiles alike."""
        white: Floats = columns * self._own
        white[1:] -= columns[:-1] * self._carried
        return white


def _noise_scales(cluster: Cluster) -> tuple[Floats, Floats]:
    """(scans,) and (channels,): a reading's noise is the product of the two.

    Counting noise is not such a product, but scales that bring every row and column to unit variance
    restore the noise edge all the same (Sinkhorn scaling).
    """
    by_scan, by_channel = np.ones(cluster.time_s.size), cluster.noise.sd**2
    if cluster.noise.gain:
        variance = cluster.noise.variance(cluster.signal)
        for _ in range(8):
            by_channel = (variance / by_scan[:, None]).mean(axis=0)
            by_scan = (variance / by_channel).mean(axis=1)
    return np.sqrt(by_scan), np.sqrt(by_channel)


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
    widened = ndimage.maximum_filter1d(np.abs(sizes), 2 * round(scans / 2) + 1, axis=0)
    return np.asarray(ndimage.gaussian_filter1d(widened, scans / 4, axis=0))


def background_shapes(cluster: Cluster, terms: int) -> Floats:
    """(scans, terms)."""
    return np.asarray(legvander(np.interp(cluster.time_s, cluster.time_s[[0, -1]], [-1, 1]), terms - 1), float)


@lru_cache(2)  # the methods, Lacey's evidence and the purity angle all ask in turn
def factor_analysis(cluster: Cluster) -> Factors:
    """Takes one more factor for as long as what the others leave holds a compound. There is at least one."""
    judge = _Judge(cluster)
    space, signal = judge.decomposed(judge.signal)[1][:1], judge.signal
    verdict = judge.further(space)
    if verdict.space is not None and (bend := judge.bend()):
        verdict = _Verdict(None, bend)
    while verdict.space is not None:
        space, verdict = verdict.space, judge.further(verdict.space)
    space = judge.denoised(space)
    strengths, turn = judge.decomposed(signal @ space.T)
    strengths = np.maximum(strengths[: len(turn)], 1e-300)
    return Factors(judge.whiten, signal, turn @ space, strengths, verdict.fault_share, verdict.wander)


class _Verdict(NamedTuple):
    space: Floats | None  # with one more spectrum, if there is another compound
    fault_share: float = 0.0
    wander: float = 0.0


class _Judge:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self.whiten = cluster, Whitening(cluster)
        self.signal: Floats = cluster.signal / self.whiten.channel_sd
        terms = min(3 + np.ptp(cluster.time_s) / (BACKGROUND_WIDTHS * cluster.width_s), cluster.time_s.size / 4)
        self._background = self.whiten(background_shapes(cluster, max(int(terms), 1)))
        self._edge = noise_edge(*self.signal.shape)
        self._strengths, self._spectra = self.decomposed(self.signal)

    def decomposed(self, columns: Floats, error: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Singular values and spectra, of the scans over their error (scans, 1) and without the background."""
        basis, weighted = np.linalg.qr(self._background / error).Q, self.whiten(columns) / error
        found = svd(weighted - basis @ (basis.T @ weighted))
        return np.append(found.strengths, [0, 0, 0]), found.spectra

    def denoised(self, space: Floats) -> Floats:
        """Much of a long chain has gone with the background. The whole signal shows its spectra more sharply."""
        _, strengths, spectra = svd(self.whiten(self.signal))
        spectra = spectra[: int((strengths > self._edge).sum())]
        return space if len(spectra) < len(space) else np.linalg.qr((space @ spectra.T).T).Q.T @ spectra

    def _with_trace(self, rank: int) -> Floats | None:
        """A compound is smooth in time, so it stands higher above the noise among the slow cosines alone."""
        cluster, basis, white = self._cluster, np.linalg.qr(self._background).Q, self.whiten(self.signal)
        waves = 2 + int(WAVES_PER_WIDTH * len(white) / cluster.finest_scans)
        slow = np.asarray(fft.dct(white - basis @ (basis.T @ white), axis=0, norm="ortho"))[:waves]
        _, strengths, spectra = svd(slow)
        return spectra[: rank + 1] if (strengths > noise_edge(*slow.shape)).sum() == rank + 1 else None

    def further(self, space: Floats) -> _Verdict:
        cluster, signal, edge, strongest = self._cluster, self.signal, self._edge, self._strengths[0]
        is_faint = self._strengths[len(space)] < FAINT_EDGES * edge and strongest > FAULTLESS_EDGES * edge
        if is_faint and (wider := self._with_trace(len(space))) is not None:
            return _Verdict(wider)
        if self._strengths[len(space)] <= edge:
            return _Verdict(None)
        faults = _faults(cluster, signal, space, self.whiten)
        left = signal - signal @ space.T @ space - faults
        series, fault_size = self.decomposed(left)[0], float(np.linalg.norm(self.whiten(faults)))
        clear = np.sqrt(np.maximum(series**2 - edge**2, 0))
        if self._is_faultless(len(space)) and clear[0] > UNTRUSTED_SHARE * self._strengths[len(space)]:
            return _Verdict(self._spectra[: len(space) + 1])
        largest = (LARGEST_ION_STRAY if cluster.noise.gain else LARGEST_STRAY) * strongest
        if series[0] > max(largest, UNTRUSTED_SHARE * fault_size):
            return _Verdict(self._without_faults(self.decomposed(signal - faults)[1][: len(space) + 1]))

        # A small compound shows best away from the tall ones, where their faults are small too.
        level = envelope(cluster, np.linalg.norm(self.whiten(signal), axis=1))[:, None]
        stray = min(np.hypot(clear[2], UNTRUSTED_SHARE * fault_size), largest) / strongest
        weighted, spectra = self.decomposed(
            left, np.hypot(1, STRAY_TIMES * stray * (level + STRAY_FLOOR * level.max()))
        )
        if weighted[0] > edge and (weighted[1] < edge or weighted[0] > CLEAR_STEP * weighted[2]):
            return _Verdict(np.linalg.qr(np.vstack([space, spectra[0]]).T).Q.T)
        wander = np.sqrt(max(weighted[0] ** 2 - edge**2, 0) / len(signal))
        return _Verdict(None, float(np.linalg.norm([fault_size, *clear[:2]]) / strongest), float(wander))

    def bend(self) -> float:
        """The second factor's share, if it is only heavy stray light, and else 0.

        Then the low channels have one profile, and the tall ones fall short of it by a smooth curve.
        """
        tops = self._cluster.signal.max(axis=0)
        low = tops < LINEAR_SHARE * tops.max()
        if self._cluster.noise.gain or low.sum() < 3:
            return 0.0
        strengths, spectra = self.decomposed(self.signal[:, low])
        if strengths[1] > LARGEST_STRAY * strengths[0]:
            return 0.0
        level = self.signal[:, low] @ spectra[0]
        level /= level[np.abs(level).argmax()] or 1
        terms = np.hstack([self.whiten(level[:, None] ** [1, 2, 3, 4]), self._background])
        sizes = np.linalg.lstsq(terms, self.whiten(self.signal))[0]
        left = np.linalg.norm(self.whiten(self.signal) - terms @ sizes, 2)
        at_half, at_top = np.array([[0.5], [1.0]]) ** [1, 2, 3, 4] @ sizes[:4, tops.argmax()]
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
            faults = _faults(self._cluster, self.signal, space, self.whiten)
            space = self.decomposed(self.signal - faults)[1][: len(space)]
        return space


def _faults(cluster: Cluster, signal: Floats, space: Floats, whiten: Whitening) -> Floats:
    """(scans, channels): what a lag and a bend for each channel explain of the signal outside that space."""
    inside = signal @ space.T @ space
    level = inside * whiten.channel_sd / max(np.abs(inside * whiten.channel_sd).max(), 1e-300)  # of the tallest reading
    slope = np.gradient(inside, cluster.time_s, axis=0) * cluster.scan_step_s
    shapes = np.stack([slope, inside * level, inside * level**2])  # (3, scans, channels)
    # Whatever has the compounds' own profiles, or is the background, has gone into their spectra.
    taken = np.hstack([signal @ space.T, background_shapes(cluster, 3)])
    shapes -= taken @ (np.linalg.pinv(whiten(taken)) @ np.array([whiten(each) for each in shapes]))
    white = np.array([whiten(each) for each in shapes]).transpose(2, 0, 1)  # (channels, 3, scans)
    gram = white @ white.mT
    solver = np.linalg.solve(gram + np.eye(3) * (1e-9 * gram.max() + 1e-300), white)
    faults, largest_lag = np.zeros_like(signal), ION_LAG_SCANS if cluster.noise.gain else LAG_SCANS
    for _ in range(FAULT_ROUNDS):  # the part of a fault that looks like the compounds' spectra must be guessed
        sizes = (solver @ whiten(signal - inside + faults @ space.T @ space).T[:, :, None])[:, :, 0].T
        sizes[0] = np.clip(sizes[0], -largest_lag, largest_lag)
        sizes[1:] *= LARGEST_BEND / np.maximum(
            np.abs(sizes[1]) + np.abs(sizes[2]) * np.abs(level).max(axis=0), LARGEST_BEND
        )
        faults = (shapes * sizes[:, None]).sum(axis=0)
    return np.asarray(faults - faults @ space.T @ space)
