"""Fourier-assisted peak fitting, after Hanke et al., J. Chromatogr. A, 2015."""

from peakwire.analysis.resolve.hanke.estimates import Estimates
from peakwire.analysis.resolve.hanke.method import FitEvidence, resolve

__all__ = ["Estimates", "FitEvidence", "resolve"]
