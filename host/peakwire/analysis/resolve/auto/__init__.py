"""The default method: starts from Lacey's vertices and the visible peaks, counts the compounds, and fits them."""

from peakwire.analysis.resolve.auto.explaining import AutoEvidence
from peakwire.analysis.resolve.auto.method import resolve

__all__ = ["AutoEvidence", "resolve"]
