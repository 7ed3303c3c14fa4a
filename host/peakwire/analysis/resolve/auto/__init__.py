"""The default method: counts the compounds, and fits them with as much freedom of shape as the evidence supports."""

from peakwire.analysis.resolve.auto.method import AutoEvidence, resolve

__all__ = ["AutoEvidence", "resolve"]
