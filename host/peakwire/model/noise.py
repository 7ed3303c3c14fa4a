"""A detector's noise, and what is left of it in sums and means."""

from dataclasses import dataclass

import numpy as np

from peakwire.model.chromatogram import Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """Noise as a detector's low-pass filter leaves it: each scan keeps a share of the one before."""

    sd: Floats  # (channels,), on the baseline
    correlation: float = 0.0  # between consecutive scans
    gain: float = 0.0  # variance for each unit of signal above the baseline: 1 for ion counts, 0 for most detectors

    def variance(self, signal: Floats) -> Floats:
        """For each reading of a signal that stands above the baseline."""
        if not self.gain:
            return np.broadcast_to(self.sd**2, signal.shape)
        return self.sd**2 + self.gain * np.maximum(signal, 0)

    def trace_variance(self, signal: Floats, weights: Floats) -> Floats:
        """(scans,): for the trace that weighs the channels so."""
        steady = self.sd**2 @ weights**2
        return steady + self.gain * (np.maximum(signal, 0) @ weights**2) if self.gain else np.full(len(signal), steady)

    def stabilised(self, signal: Floats) -> Floats:
        """On a scale where its noise is 1 at every height (for counts, Anscombe's square root)."""
        return 2 * signal / (self.sd + np.sqrt(self.variance(signal))) if self.gain else signal / self.sd

    def sum_variance(self, scans: int) -> float:
        """The variance of a sum of consecutive scans, in variances of one."""
        kept, fresh = self.correlation, 1 - self.correlation
        return float((scans * (1 + kept) - 2 * kept * (1 - kept**scans) / fresh) / fresh)

    def filtered_variance(self, kernel: Floats) -> float:
        """The variance of a weighted sum of consecutive scans, in variances of one."""
        lags = np.abs(np.arange(1 - kernel.size, kernel.size))
        return float(np.correlate(kernel, kernel, "full") @ self.correlation**lags)

    def bunched(self, scans: int) -> "Noise":
        """The noise that is left in means of that many scans."""
        one, two = self.sum_variance(scans), self.sum_variance(2 * scans)
        return Noise(self.sd * np.sqrt(one) / scans, two / (2 * one) - 1, self.gain * one / scans**2)
