"""How many of a cluster's factors are compounds.

A real detector is not bilinear: it reads its channels at slightly different times and its response bends, so
even a pure peak has further factors far above the noise. Those faults are small beside the scan that they
spoil, have the shape of each channel's own slope and square, and come as a slowly fading series. A factor is a
compound if it is too large to be a fault, or if it has another shape and stands clear of those below it.
Whatever is much broader than a peak is background, and is taken out before counting.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from peakwire.analysis.resolve.factors import BASELINE_TERMS, Factors, noise_edge
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

BACKGROUND_WIDTHS = 4.0  # the background gets one more term for each stretch of this many peak widths
FAULT_SHARE = 0.03  # of a scan: the most that a detector's faults put outside the compounds' spectra
WANDER_SHARE = 0.01  # of the tallest scan: what a wandering baseline may put there
LARGEST_FAULT = 0.02  # of the first factor: above this, what looks like a lag is a close pair
CLEAR_STEP = 3.0  # between the last compound's singular value and the next
CLEAR_OF_NOISE = 1.3  # times the noise edge, since noise that neighbouring channels share reaches past it
FAULT_ROUNDS = 8
LEAST_UNEXPLAINED = 0.3  # of a compound's factor, once the faults' shapes are taken out


class PeakFactors:
    """A cluster's factors, without its background."""

    def __init__(self, cluster: Cluster, factors: Factors) -> None:
        self._time_s, self._whitening = cluster.time_s, factors.whitening
        self._signal = cluster.signal / factors.whitening.channel_sd
        self._edge = noise_edge(*self._signal.shape)
        terms = BASELINE_TERMS + np.ptp(self._time_s) / (BACKGROUND_WIDTHS * cluster.width_s)
        span = np.interp(self._time_s, self._time_s[[0, -1]], [-1, 1])
        shapes = legvander(span, int(min(terms, span.size / 4)) - 1)
        self._background = np.linalg.qr(self._whitening.decorrelate(np.asarray(shapes, float))).Q

        leading = factors.spectra[: factors.rank + 1]
        self._elution, self.strengths, turn = np.linalg.svd(self._peaks(self._signal @ leading.T), full_matrices=False)
        self.spectra: Floats = turn @ leading

    def chemical_rank(self) -> int:
        """At least one, since a cluster holds a peak."""
        significant = int((self.strengths > CLEAR_OF_NOISE * self._edge).sum())
        found = self._evident_rank(significant)
        for rank in range(found + 1, significant + 1):
            if self.strengths[rank - 1] < LARGEST_FAULT * self.strengths[0] and self._is_fault(rank - 1):
                break
            if significant == found + 1 or self.strengths[rank - 1] > CLEAR_STEP * np.append(self.strengths, 0)[rank]:
                found = rank
        return found

    def _peaks(self, columns: Floats) -> Floats:
        white = self._whitening.decorrelate(columns)
        return np.asarray(white - self._background @ (self._background.T @ white))

    def _evident_rank(self, significant: int) -> int:
        """The fewest factors that leave no scan with more than faults could explain."""
        scores = (self._elution * self.strengths)[:, :significant]
        size = np.linalg.norm(self._whitening.decorrelate(self._signal), axis=1)
        allowed = FAULT_SHARE * size + WANDER_SHARE * size.max() + np.sqrt(self._signal.shape[1])
        for rank in range(1, significant):
            if (np.linalg.norm(scores[:, rank:], axis=1) < allowed).all():
                return rank
        return max(significant, 1)

    def _is_fault(self, compounds: int) -> bool:
        """Whether a lag and a bend for each channel explain what that many compounds leave."""
        elution, spectra = self._elution[:, :compounds], self.spectra[:compounds]

        def unexplained(columns: Floats) -> Floats:
            white = self._peaks(columns)
            return np.asarray(white - elution @ (elution.T @ white))

        smooth = self._signal @ spectra.T @ spectra
        shapes = np.stack([unexplained(np.gradient(smooth, self._time_s, axis=0)), unexplained(smooth**2)])
        basis = np.linalg.qr(shapes.T).Q  # (channels, scans, shapes)
        left = unexplained(self._signal)
        faults = np.zeros_like(left)
        for _ in range(FAULT_ROUNDS):  # the part of a fault that looks like the compounds' spectra has gone into them
            target = left + faults @ spectra.T @ spectra
            faults = (basis @ (basis.mT @ target.T[:, :, None]))[:, :, 0].T
        remainder = np.linalg.norm(left - faults + faults @ spectra.T @ spectra, 2)
        return bool(remainder < max(self._edge, LEAST_UNEXPLAINED * self.strengths[compounds]))
