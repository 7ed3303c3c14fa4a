"""Fourier-assisted peak fitting, after Hanke et al., J. Chromatogr. A, 2015."""

from peakwire.resolve.fit.estimates import Estimates
from peakwire.resolve.fit.method import FitEvidence, resolve

__all__ = ["Estimates", "FitEvidence", "resolve"]
