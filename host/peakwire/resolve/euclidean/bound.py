"""Lacey's bound on the error of the amounts, derived in docs/methods/euclidean.md."""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.resolve.ambiguity import misplaced
from peakwire.resolve.bilinear import Mixture


@dataclass(frozen=True)
class ErrorBound:
    """The terms of the bound. Amounts are areas of profiles whose noise-scaled spectra have unit length."""

    inverse_norm: float  # lub(A⁻¹): large where spectra are alike
    spectra_error: float  # lub(B)
    mixing_error: float  # lub(A⁻¹B), at most the product of those two
    noise: float  # ‖ΔY‖
    amount: float  # ‖X‖
    misfit: float  # between the total signal and its reconstruction

    @property
    def total(self) -> float:
        """Lacey's bound on ‖ΔX‖; infinite where the spectra's error could make them dependent."""
        return self._bound(self.inverse_norm * self.spectra_error)

    @property
    def sharp(self) -> float:
        """The same bound without splitting lub(A⁻¹B), which in a long chain gives away a great deal."""
        return self._bound(self.mixing_error)

    def _bound(self, mixing: float) -> float:
        if mixing >= 1:
            return np.inf
        return (self.inverse_norm * self.noise + mixing * self.amount) / (1 - mixing) + self.misfit


def error_bound(mixture: Mixture) -> ErrorBound:
    space, cluster = mixture.space, mixture.space.cluster
    # A spectrum that holds a share of another is off by that share of the difference between them.
    shares = misplaced(mixture).T / np.maximum(np.abs(mixture.amounts), 1e-300)
    mixing = np.diag(shares.sum(axis=0)) - shares
    outside = space.signal - space.scores @ space.axes
    unfitted: Floats = (space.scores - mixture.profiles @ mixture.spectra).sum(axis=1)
    return ErrorBound(
        inverse_norm=float(np.linalg.norm(mixture.unmixing, 2)),
        spectra_error=float(np.linalg.norm(mixture.spectra.T @ mixing, 2)),
        mixing_error=float(np.linalg.norm(mixing, 2)),
        noise=float(np.linalg.norm(cluster.durations_s @ outside)),
        amount=float(np.linalg.norm(mixture.amounts)),
        misfit=float(np.linalg.norm(cluster.durations_s * unfitted)),
    )
